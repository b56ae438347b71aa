import { describeBytes, LimitError } from '../../core/errors.js';
import { Matrix } from '../../core/matrix.js';
import type { Span, CommandQueue } from './command-queue.js';

/** The side of a shader's tile. */
export const TILE = 32;

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** How many rows fit one binding, if that is at least `needed`. */
export function requireRowsFit(
  queue: CommandQueue,
  label: string,
  stride: number,
  needed: number,
): number {
  const fitting = Math.floor(queue.bindingLimit / (4 * stride));
  if (fitting >= needed) return fitting;
  throw new LimitError(
    `A band of ${label} takes at least ${describeBytes(4 * needed * stride)}, and this device binds ${describeBytes(queue.bindingLimit)} at a time. Use backend 'cpu', or a device with a larger maxStorageBufferBindingSize.`,
  );
}

function withoutPadding(floats: Float32Array, stride: number, columns: number): Matrix {
  const values = new Matrix(floats.length / stride, columns);
  for (let i = 0, at = 0; i < values.rows; i++) {
    for (let j = 0; j < columns; j++) values.data[at++] = floats[i * stride + j];
  }
  return values;
}

/** Rows `start` up to `end` of a device matrix. */
export interface RowRange {
  readonly matrix: BandedMatrix;
  readonly start: number;
  readonly end: number;
}

/**
 * A row-major f32 matrix, cut into bands of whole rows that each fit one binding. It starts as 0,
 * or without `zeroed` as any finite numbers.
 */
export class BandedMatrix {
  /** Floats from one row to the next: a multiple of 4, for vec4 loads. */
  readonly stride: number;
  readonly bandRows: number;
  readonly bands: GPUBuffer[] = [];

  constructor(
    readonly queue: CommandQueue,
    label: string,
    readonly rows: number,
    columns: number,
    { zeroed = true } = {},
  ) {
    this.stride = roundUp(columns, 4);
    const fitting = requireRowsFit(queue, label, this.stride, 1);
    const multiple = [TILE, 4, 1].find((count) => count <= fitting)!;
    // Bands are of about equal size, as a short last one would get dispatches of few threads.
    const count = Math.ceil(rows / (fitting - (fitting % multiple)));
    this.bandRows = fitting >= rows ? rows : roundUp(rows / count, multiple);
    for (let row = 0; row < rows; row += this.bandRows) {
      const floats = Math.min(this.bandRows, rows - row) * this.stride;
      this.bands.push(queue.allocate(label, floats, { zeroed }));
    }
  }

  range(start = 0, end = this.rows): RowRange {
    return { matrix: this, start, end };
  }

  /** The band that holds `row`, and the row's offset there in floats. */
  locate(row: number): { buffer: GPUBuffer; offset: number } {
    const buffer = this.bands[Math.floor(row / this.bandRows)];
    return { buffer, offset: (row % this.bandRows) * this.stride };
  }

  rowsLeftInBand(row: number): number {
    return this.bandRows - (row % this.bandRows);
  }

  /** Cuts `start` up to `end` into runs of at most `most` rows that each lie in one band. */
  *pieces(start: number, end: number, most = Infinity): Generator<[row: number, count: number]> {
    for (let row = start, count; row < end; row += count) {
      count = Math.min(end - row, this.rowsLeftInBand(row), most);
      yield [row, count];
    }
  }

  /** Sets whole rows from `start` on. They are 0 past the columns of `values`. */
  write(start: number, { rows, columns, data }: Matrix): void {
    const { stride } = this;
    const floats = new Float32Array(rows * stride);
    for (let i = 0, at = 0; i < rows; i++) {
      for (let j = 0; j < columns; j++) floats[i * stride + j] = data[at++];
    }
    this.writeFloats(start, floats);
  }

  /** The same for rows that already have this stride. */
  writeFloats(start: number, floats: Float32Array<ArrayBuffer>): void {
    const { stride } = this;
    for (const [row, count] of this.pieces(start, start + floats.length / stride)) {
      const { buffer, offset } = this.locate(row);
      const from = (row - start) * stride;
      this.queue.write(buffer, offset, floats.subarray(from, from + count * stride));
    }
  }

  clear(): void {
    this.queue.transfer((encoder) => this.bands.forEach((band) => encoder.clearBuffer(band)));
  }

  spans(start: number, end: number): Span[] {
    return [...this.pieces(start, end)].map(([row, count]) => ({
      ...this.locate(row),
      length: count * this.stride,
    }));
  }

  /** Reads spans of whole rows of this stride, and keeps the first `columns` of each. */
  async readSpans(spans: readonly Span[], columns: number): Promise<Matrix> {
    return withoutPadding(await this.queue.read(spans), this.stride, columns);
  }

  read(rows: number, columns: number): Promise<Matrix> {
    return this.readSpans(this.spans(0, rows), columns);
  }

  dispose(): void {
    for (const band of this.bands) this.queue.free(band);
  }
}

/** The first `columns` of each range, whatever their shapes, in one readback through one queue. */
export async function readTogether(
  ...parts: (readonly [range: RowRange, columns: number])[]
): Promise<Matrix[]> {
  const spans = parts.flatMap(([{ matrix, start, end }]) => matrix.spans(start, end));
  const floats = await parts[0][0].matrix.queue.read(spans);
  let used = 0;
  return parts.map(([{ matrix, start, end }, columns]) => {
    const own = floats.subarray(used, (used += (end - start) * matrix.stride));
    return withoutPadding(own, matrix.stride, columns);
  });
}

/** The temporary matrices of one operation. Their buffers serve the queue's next operation. */
export class Temporaries {
  private readonly made: BandedMatrix[] = [];

  constructor(private readonly queue: CommandQueue) {}

  zeros(label: string, rows: number, columns: number): BandedMatrix {
    return this.keep(new BandedMatrix(this.queue, label, rows, columns));
  }

  /** For values that will be written before they are read. Its padding is not 0. */
  unset(label: string, rows: number, columns: number): BandedMatrix {
    return this.keep(new BandedMatrix(this.queue, label, rows, columns, { zeroed: false }));
  }

  upload(label: string, values: Matrix): BandedMatrix {
    const matrix = this.unset(label, values.rows, values.columns);
    matrix.write(0, values);
    return matrix;
  }

  dispose(): void {
    for (const matrix of this.made) matrix.dispose();
  }

  private keep(matrix: BandedMatrix): BandedMatrix {
    this.made.push(matrix);
    return matrix;
  }
}
