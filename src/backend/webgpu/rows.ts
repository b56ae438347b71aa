// Raw float32 rows on the device: in a caller's buffer, or uploaded as they were given.
import gather from '../../../shaders/gather.wgsl';
import { InputError } from '../../core/errors.js';
import type { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { DeviceRows, FloatRows } from '../../core/table.js';
import { CommandQueue } from './command-queue.js';
import { deliverTo } from './deliver.js';
import { GpuMatrix, requireRowsFit, runsOf } from './matrix.js';
import { program } from './programs.js';
import { copyMatrix, MOST_COPIED, spansOf, writeMatrix } from './transfer.js';
import { bindingLimitOf } from './buffers.js';

/** The most that a device asks of a binding's offset. */
const BINDING_ALIGNMENT = 256;
const LARGEST_UPLOAD = 2 ** 29;
/** Floats that are downloaded at a time. */
const DOWNLOADED_FLOATS = 2 ** 24;

const GATHER = program('gather', {}, () => [gather]);

/** Whether rows are best put on the device whole. Larger ones go a tile at a time, for a small card's sake. */
export function suitsUpload(device: GPUDevice, { columns, data }: FloatRows): boolean {
  return data.byteLength <= LARGEST_UPLOAD && 4 * columns <= bindingLimitOf(device);
}

export class GpuRows extends DeviceRows {
  readonly rows: number;
  readonly columns: number;
  private probe?: Promise<string | undefined>;

  /** With an `owner`, the buffers are the library's. */
  private constructor(
    private readonly device: GPUDevice,
    readonly matrix: GpuMatrix,
    private readonly owner?: CommandQueue,
  ) {
    super();
    ({ rows: this.rows, columns: this.columns } = matrix);
  }

  /** Sends the rows before it returns, so the caller may then change them. */
  static upload(device: GPUDevice, { rows, columns, data }: FloatRows): GpuRows {
    const owner = new CommandQueue(device);
    try {
      const matrix = GpuMatrix.create(owner, 'the data', rows, columns);
      for (const [start, end] of runsOf(rows, Infinity, matrix))
        owner.fillNew(
          matrix.slice(start).band.buffer,
          data.subarray(start * columns, end * columns),
        );
      return new GpuRows(device, matrix, owner);
    } catch (error) {
      owner.dispose();
      throw error;
    }
  }

  /** A caller's buffer, which has room for the rows from the byte `start` on. */
  static within(
    device: GPUDevice,
    buffer: GPUBuffer,
    start: number,
    rows: number,
    columns: number,
  ): GpuRows {
    const bandRows = requireRowsFit(
      bindingLimitOf(device) - BINDING_ALIGNMENT,
      'the data',
      columns,
    );
    const bands = Array.from(runsOf(rows, bandRows), ([first, end]) => {
      const byte = start + 4 * first * columns;
      const [offset, skipped] = [byte - (byte % BINDING_ALIGNMENT), (byte % BINDING_ALIGNMENT) / 4];
      return { buffer, offset, size: 4 * (skipped + (end - first) * columns), skipped };
    });
    return new GpuRows(device, new GpuMatrix({ bands, bandRows, stride: columns }, rows, columns));
  }

  /** Refuses a caller's buffer that the device cannot use, and reports a failed upload. */
  async requireUsable(): Promise<void> {
    if (this.owner) return this.owner.requireSound();
    this.probe ??= using(new CommandQueue(this.device), (queue) => {
      const first = this.matrix.slice(0, 1).sliceColumns(0, 1);
      copyMatrix(queue, GpuMatrix.create(queue, 'a test float', 1, 1), first);
      return queue.firstFault();
    });
    const problem = await this.probe;
    if (!problem?.startsWith('validation')) return;
    throw new InputError(
      `The device cannot use this GPUBuffer (${problem}). Pass one of the device that was lent as backend, which is neither destroyed nor mapped.`,
    );
  }

  download(which: { start: number; end: number } | readonly number[]): Promise<FloatRows> {
    const { matrix, columns } = this;
    const count = 'start' in which ? which.end - which.start : which.length;
    const data = new Float32Array(
      new ArrayBuffer(8 * Math.ceil((count * columns) / 2)),
      0,
      count * columns,
    );
    return using(new CommandQueue(this.device), async (queue) => {
      await this.requireUsable();
      // A caller's buffer may not allow copies, so a shader fetches the rows.
      const most = Math.min(MOST_COPIED, Math.ceil(DOWNLOADED_FLOATS / columns));
      const held = GpuMatrix.create(queue, 'the data', Math.min(count, most), columns);
      for (const [start, end] of runsOf(count, held.rows)) {
        const part = held.slice(0, end - start);
        if ('start' in which)
          copyMatrix(queue, part, matrix.slice(which.start + start, which.start + end));
        else this.gather(queue, part, which.slice(start, end));
        await queue.read(spansOf(part, (floats, row) => data.set(floats, (start + row) * columns)));
      }
      return new FloatRows(count, columns, data);
    });
  }

  upload(start: number, values: Matrix): Promise<void> {
    return using(new CommandQueue(this.device), async (queue) => {
      await this.requireUsable();
      const source = GpuMatrix.create(queue, 'results', values.rows, values.columns);
      writeMatrix(queue, source, values);
      const [factors, offsets] = [1, 0].map((value) =>
        new Float64Array(values.columns).fill(value),
      );
      await deliverTo(queue, this.matrix.slice(start), source, { factors, offsets });
    });
  }

  dispose(): void {
    this.owner?.dispose();
  }

  private gather(queue: CommandQueue, out: GpuMatrix, indices: readonly number[]): void {
    const { matrix, columns } = this;
    for (let start = 0, end = 0; start < indices.length; start = end) {
      const [first, target] = [indices[start], out.slice(start)];
      const past = first + matrix.rowsLeftInBand(first);
      while (indices[end] < past && end - start < target.rowsLeftInBand(0)) end++;
      const positions = Uint32Array.from(indices.slice(start, end), (index) => index - first);
      const list = { buffer: queue.allocate('positions', positions.length) };
      queue.write(list.buffer, 0, positions);
      const source = matrix.slice(first);
      queue.dispatch({
        program: GATHER,
        integers: [end - start, columns, source.offset, target.offset],
        bindings: [source.band, list, target.band],
        groups: [Math.ceil(columns / 8), Math.ceil((end - start) / 8)],
        work: 32 * (end - start) * columns,
      });
    }
  }
}
