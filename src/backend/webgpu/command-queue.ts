import { BackendError, messageOf } from '../../core/errors.js';
import { pipelineFor, type Program } from './programs.js';

// GPUBufferUsage and GPUMapMode, which are not globals in Node.
const MAP_READ = 0x1;
const COPY_SOURCE = 0x4;
const COPY_TARGET = 0x8;
const UNIFORM = 0x40;
const STORAGE = 0x80;

/** Multiply-adds in one dispatch and in one submission: milliseconds on a weak GPU. */
export const WORK_LIMIT = 2 ** 28;
const DISPATCH_LIMIT = 256;
const PARAMETER_WORDS = 64;
const ERROR_FILTERS = ['validation', 'out-of-memory', 'internal'] as const;

export interface Dispatch {
  readonly program: Program;
  /** The shader's `Parameters`: its whole numbers, then its floats. */
  readonly integers: readonly number[];
  readonly floats?: readonly number[];
  /** Bindings 1 and up. */
  readonly buffers: readonly GPUBuffer[];
  readonly groups: readonly [x: number, y?: number];
  readonly work: number;
}

/** A run of floats in a buffer. */
export interface Span {
  readonly buffer: GPUBuffer;
  readonly offset: number;
  readonly length: number;
}

/**
 * One owner's buffers and commands. Whatever error the device reports for them comes out of the
 * next `read`, so a failure never passes for a result and never lands on another model.
 */
export class CommandQueue {
  private readonly buffers = new Set<GPUBuffer>();
  private parameters?: GPUBuffer;
  private staging?: GPUBuffer;
  private pending: Dispatch[] = [];
  private pendingWork = 0;
  private reports: Promise<void>[] = [];
  private failure?: string;

  constructor(readonly device: GPUDevice) {}

  /** Bytes that one storage binding may hold. */
  get bindingLimit(): number {
    const { maxStorageBufferBindingSize, maxBufferSize } = this.device.limits;
    return Math.min(maxStorageBufferBindingSize, maxBufferSize);
  }

  allocate(label: string, floats: number): GPUBuffer {
    return this.createBuffer(label, 4 * floats, STORAGE | COPY_SOURCE | COPY_TARGET);
  }

  free(buffer: GPUBuffer): void {
    this.submit();
    this.buffers.delete(buffer);
    buffer.destroy();
  }

  write(buffer: GPUBuffer, offset: number, values: Float32Array<ArrayBuffer>): void {
    this.submit();
    this.guarded(() => this.device.queue.writeBuffer(buffer, 4 * offset, values));
  }

  dispatch(dispatch: Dispatch): void {
    const full = this.pending.length === DISPATCH_LIMIT;
    if (full || this.pendingWork + dispatch.work > WORK_LIMIT) this.submit();
    this.pending.push(dispatch);
    this.pendingWork += dispatch.work;
  }

  submit(append?: (encoder: GPUCommandEncoder) => void): void {
    const dispatches = this.pending;
    if (dispatches.length === 0 && !append) return;
    this.pending = [];
    this.pendingWork = 0;
    this.guarded(() => {
      const encoder = this.device.createCommandEncoder({ label: 'kpca' });
      if (dispatches.length > 0) this.encode(encoder, dispatches);
      append?.(encoder);
      this.device.queue.submit([encoder.finish()]);
    });
  }

  /** The spans, one after another. They share a round trip as far as a buffer holds them. */
  async read(spans: readonly Span[]): Promise<Float32Array> {
    const values = new Float32Array(spans.reduce((total, span) => total + span.length, 0));
    for (let next = 0, filled = 0; next < spans.length;) {
      const batch = [spans[next++]];
      let length = batch[0].length;
      while (next < spans.length && 4 * (length + spans[next].length) <= this.bindingLimit) {
        length += spans[next].length;
        batch.push(spans[next++]);
      }
      await this.readBatch(batch, values.subarray(filled, filled + length));
      filled += length;
    }
    return values;
  }

  dispose(): void {
    this.pending = [];
    for (const buffer of this.buffers) buffer.destroy();
    this.buffers.clear();
  }

  private async readBatch(spans: readonly Span[], target: Float32Array): Promise<void> {
    const staging = this.stagingFor(target.byteLength);
    this.submit((encoder) => {
      let filled = 0;
      for (const { buffer, offset, length } of spans) {
        encoder.copyBufferToBuffer(buffer, 4 * offset, staging, 4 * filled, 4 * length);
        filled += length;
      }
    });
    try {
      await staging.mapAsync(MAP_READ, 0, target.byteLength);
      target.set(new Float32Array(staging.getMappedRange(0, target.byteLength)));
      staging.unmap();
      await this.settle();
    } catch (error) {
      await this.settle();
      this.failure ??= `the device was lost (${messageOf(error).trim()})`;
    }
    if (!target.every(Number.isFinite)) this.failure ??= 'it returned a number that is not finite';
    if (this.failure) {
      throw new BackendError(
        `The GPU failed: ${this.failure}. Go on with a new backend, or with backend 'cpu'; a learner's save() still works.`,
      );
    }
  }

  private async settle(): Promise<void> {
    await Promise.all(this.reports.splice(0));
  }

  private stagingFor(bytes: number): GPUBuffer {
    if (this.staging && this.staging.size >= bytes) return this.staging;
    if (this.staging) this.free(this.staging);
    const roomy = Math.max(bytes, Math.min(2 * bytes, 2 ** 20, this.bindingLimit));
    return (this.staging = this.createBuffer('readback', roomy, MAP_READ | COPY_TARGET));
  }

  private encode(encoder: GPUCommandEncoder, dispatches: readonly Dispatch[]): void {
    const bytes = 4 * PARAMETER_WORDS * DISPATCH_LIMIT;
    const uniform = (this.parameters ??= this.createBuffer('jobs', bytes, UNIFORM | COPY_TARGET));
    const words = new Uint32Array(PARAMETER_WORDS * dispatches.length);
    const asFloats = new Float32Array(words.buffer);
    const pass = encoder.beginComputePass();
    dispatches.forEach(({ program, integers, floats = [], buffers, groups }, index) => {
      const start = PARAMETER_WORDS * index;
      words.set(integers, start);
      asFloats.set(floats, start + integers.length);
      const pipeline = pipelineFor(this.device, program);
      const entries = [
        { buffer: uniform, offset: 4 * start, size: 4 * PARAMETER_WORDS },
        ...buffers.map((buffer) => ({ buffer })),
      ].map((resource, binding) => ({ binding, resource }));
      const layout = pipeline.getBindGroupLayout(0);
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, this.device.createBindGroup({ layout, entries }));
      pass.dispatchWorkgroups(groups[0], groups[1] ?? 1);
    });
    pass.end();
    this.device.queue.writeBuffer(uniform, 0, words);
  }

  private createBuffer(label: string, size: number, usage: number): GPUBuffer {
    const buffer = this.guarded(() =>
      this.device.createBuffer({ label: `kpca ${label}`, size, usage }),
    );
    this.buffers.add(buffer);
    return buffer;
  }

  /** The scopes close before anything else runs, so a lender's own error handling is untouched. */
  private guarded<T>(call: () => T): T {
    for (const filter of ERROR_FILTERS) this.device.pushErrorScope(filter);
    try {
      return call();
    } catch (cause) {
      throw new BackendError(`The GPU refused a call: ${messageOf(cause)}. Use backend 'cpu'.`, {
        cause,
      });
    } finally {
      for (const filter of [...ERROR_FILTERS].reverse()) {
        const note = (error: { message: string } | null): void => {
          if (error) this.failure ??= `${filter} error: ${error.message.split('\n')[0]}`;
        };
        // A lost device may reject; the readback then reports it.
        this.reports.push(this.device.popErrorScope().then(note, () => undefined));
      }
    }
  }
}
