import { messageOf } from '../../core/errors.js';
import { platform } from '../platform.js';
import { bindingLimitOf, BufferPool } from './buffers.js';
import {
  type BindGroups,
  bindGroups,
  type Command,
  COMMAND_LIMIT,
  type Dispatch,
  PARAMETER_BYTES,
  submitCommands,
  type Transfer,
} from './commands.js';
import { FaultLog } from './faults.js';
import { type DeviceProfile, profileOf } from './profile.js';
import { pipelineFor, type Program } from './programs.js';
import { type Timeline, timelineOf } from './timeline.js';

/** GPUMapMode.READ, which is not a global in Node. */
const MAP_READ = 0x1;

/** Bytes in one `writeBuffer`. On an H100, parts of 1 MB went up six times as fast as parts of 4 MB. */
const UPLOAD_BYTES = 2 ** 20;

/** A run of floats in a buffer, and who is shown them while they are mapped. */
export interface Span {
  readonly buffer: GPUBuffer;
  readonly offset: number;
  readonly length: number;
  readonly take: (floats: Float32Array) => void;
}

/**
 * One owner's buffers and commands. Whatever error the device reports for them comes out of the
 * next `read`, so a failure never passes for a result and never lands on another model.
 * Only `read` and `keepPace` wait, and one call of them must end before the next starts.
 */
export class CommandQueue {
  readonly profile: DeviceProfile;
  /** Bytes that one storage binding may hold. */
  readonly bindingLimit: number;
  /** Whether work has gone to the device since the host last waited for it. */
  hasSubmitted = false;
  private readonly timeline: Timeline;
  private readonly faults: FaultLog;
  private readonly pool: BufferPool;
  private readonly reusable: { uniform?: GPUBuffer; readback?: GPUBuffer } = {};
  /** They outlast a submission, as a stream sends the same dispatches again and again. */
  private bound?: { parameters: GPUBuffer; groupFor: BindGroups };
  private recorded: Command[] = [];
  private recordedWork = 0;
  /** Each resolves when the device has caught up with one call of `keepPace`. */
  private readonly fences: Promise<unknown>[] = [];

  constructor(readonly device: GPUDevice) {
    this.profile = profileOf(device);
    this.bindingLimit = bindingLimitOf(device);
    this.timeline = timelineOf(device);
    this.faults = new FaultLog(device);
    this.pool = new BufferPool(device, this.faults);
  }

  /** A buffer of at least so many floats, which may hold anything. */
  allocate(label: string, floats: number): GPUBuffer {
    const size = this.pool.roomFor(4 * floats);
    return this.pool.reuse(size) ?? this.pool.create(label, size, 'storage');
  }

  free(buffer: GPUBuffer): void {
    for (const surplus of this.pool.release(buffer)) this.destroy(surplus);
  }

  /** The queue keeps `values`, which must not change afterwards. */
  write(buffer: GPUBuffer, offset: number, values: Float32Array | Uint32Array): void {
    const { hasSubmitted } = this;
    this.submit();
    this.hasSubmitted = hasSubmitted;
    this.schedule(() => this.send(buffer, offset, values));
  }

  /** Writes at once, and keeps nothing. No command may have used the buffer yet. */
  fillNew(buffer: GPUBuffer, values: Float32Array): void {
    this.faults.attempt(() => this.send(buffer, 0, values));
  }

  async compile(program: Program): Promise<void> {
    await platform.waitFor(
      Promise.resolve(pipelineFor(this.device, program, this.faults).compiling),
    );
  }

  dispatch(dispatch: Dispatch): void {
    const pipeline = pipelineFor(this.device, dispatch.program, this.faults);
    this.record({ dispatch, pipeline }, dispatch.work);
  }

  transfer(command: Transfer): void {
    this.record(command, 0);
  }

  /** Starts the device on what has been recorded. */
  submit(): void {
    const commands = this.recorded;
    if (commands.length === 0) return;
    this.recorded = [];
    this.recordedWork = 0;
    this.hasSubmitted = true;
    const parameters = this.bufferFor('uniform', PARAMETER_BYTES * commands.length);
    if (this.bound?.parameters !== parameters)
      this.bound = { parameters, groupFor: bindGroups(this.device, parameters) };
    const { bound } = this;
    const compiling = commands.flatMap((command) =>
      typeof command === 'function' ? [] : (command.pipeline.compiling ?? []),
    );
    const run = (): void => this.faults.attempt(() => submitCommands(this.device, commands, bound));
    const ready = compiling.length > 0 ? Promise.all(compiling) : undefined;
    this.timeline.add({ owner: this, run, ready });
  }

  /** Waits while the host is far ahead of the device, so that a long job can report and stop. */
  async keepPace(): Promise<void> {
    if (!this.hasSubmitted) return;
    this.hasSubmitted = false;
    await this.timeline.reached();
    // A lost device may reject; the readback then reports it.
    this.fences.push(this.device.queue.onSubmittedWorkDone().catch(() => undefined));
    if (this.fences.length > this.profile.submissionsAhead)
      await platform.waitFor(this.fences.shift()!);
    this.faults.throwIfAny();
  }

  /** The spans share a round trip as far as a buffer holds them. */
  async read(spans: readonly Span[]): Promise<void> {
    for (let next = 0; next < spans.length;) {
      const batch = [spans[next++]];
      let length = batch[0].length;
      while (next < spans.length && 4 * (length + spans[next].length) <= this.bindingLimit) {
        length += spans[next].length;
        batch.push(spans[next++]);
      }
      await this.readBatch(batch, 4 * length);
    }
  }

  /** For whoever takes a span, to say whether its results are finite. */
  requireFinite(isFinite: boolean): void {
    if (!isFinite) this.faults.note('it returned a number that is not finite');
  }

  /** What the device has found wrong with the calls so far, if anything. It reads nothing back. */
  async firstFault(): Promise<string | undefined> {
    this.submit();
    await this.timeline.reached();
    return this.faults.settle();
  }

  async requireSound(): Promise<void> {
    await this.faults.settle();
    this.faults.throwIfAny();
  }

  dispose(): void {
    this.recorded = [];
    this.timeline.retire(this, () => this.pool.dispose());
  }

  private record(command: Command, work: number): void {
    this.timeline.claim(this);
    const isFull = this.recorded.length === COMMAND_LIMIT;
    const isLong = work > 0 && this.recordedWork + work > this.profile.submissionWork;
    if (isFull || (isLong && this.recordedWork > 0)) this.submit();
    this.recorded.push(command);
    this.recordedWork += work;
  }

  private send(buffer: GPUBuffer, offset: number, values: Float32Array | Uint32Array): void {
    const { queue } = this.device;
    for (let at = 0; at < values.length; at += UPLOAD_BYTES / 4) {
      // A submission lets the device recycle the memory through which the last part went.
      if (at > 0) queue.submit([]);
      const part = values.subarray(at, at + UPLOAD_BYTES / 4);
      // Dawn crashes on a view of shared memory.
      const own = part.buffer instanceof ArrayBuffer ? part : part.slice();
      queue.writeBuffer(buffer, 4 * (offset + at), own as BufferSource);
    }
  }

  private schedule(call: () => void): void {
    this.timeline.claim(this);
    this.timeline.add({ owner: this, run: () => this.faults.attempt(call) });
  }

  private destroy(buffer: GPUBuffer): void {
    this.submit();
    this.schedule(() => this.pool.destroy(buffer));
  }

  private bufferFor(kind: 'uniform' | 'readback', bytes: number): GPUBuffer {
    const current = this.reusable[kind];
    if (current && current.size >= bytes) return current;
    // Whatever used it has been submitted, so no other owner's commands need go first.
    if (current) this.timeline.add({ owner: this, run: () => this.pool.destroy(current) });
    return (this.reusable[kind] = this.pool.create(kind, this.pool.roomFor(bytes), kind));
  }

  private async readBatch(spans: readonly Span[], bytes: number): Promise<void> {
    const staging = this.bufferFor('readback', bytes);
    this.transfer((encoder) => {
      let filled = 0;
      for (const { buffer, offset, length } of spans) {
        encoder.copyBufferToBuffer(buffer, 4 * offset, staging, 4 * filled, 4 * length);
        filled += length;
      }
    });
    this.submit();
    await this.timeline.reached();
    let loss: string | undefined;
    try {
      await platform.waitFor(staging.mapAsync(MAP_READ, 0, bytes));
      // The device's own report of a fault comes first, as it names the cause.
      if (!(await this.faults.settle())) {
        const floats = new Float32Array(staging.getMappedRange(0, bytes));
        let at = 0;
        for (const { length, take } of spans) take(floats.subarray(at, (at += length)));
      }
      staging.unmap();
    } catch (error) {
      loss = `the device was lost (${messageOf(error).trim()})`;
    }
    this.fences.length = 0;
    this.hasSubmitted = false;
    await this.faults.settle();
    if (loss) this.faults.note(loss);
    this.faults.throwIfAny();
  }
}
