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

/** Rows `start` up to `end` of a device matrix. */
export interface RowRange {
  readonly matrix: BandedMatrix;
  readonly start: number;
  readonly end: number;
}

/** A zeroed row-major f32 matrix, cut into bands of whole rows that each fit one binding. */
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
  ) {
    this.stride = roundUp(columns, 4);
    const fitting = requireRowsFit(queue, label, this.stride, 1);
    const whole = fitting < TILE ? fitting : fitting - (fitting % TILE);
    this.bandRows = fitting >= rows ? rows : whole;
    for (let row = 0; row < rows; row += this.bandRows) {
      this.bands.push(queue.allocate(label, Math.min(this.bandRows, rows - row) * this.stride));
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

  /** The first row and the row count of each band's part of `start` up to `end`. */
  *pieces(start: number, end: number): Generator<[row: number, count: number]> {
    for (let row = start; row < end; row += this.rowsLeftInBand(row)) {
      yield [row, Math.min(end - row, this.rowsLeftInBand(row))];
    }
  }

  write(start: number, values: Matrix): void {
    for (const [row, count] of this.pieces(start, start + values.rows)) {
      const floats = new Float32Array(count * this.stride);
      for (let i = 0; i < count; i++) floats.set(values.row(row - start + i), i * this.stride);
      const { buffer, offset } = this.locate(row);
      this.queue.write(buffer, offset, floats);
    }
  }

  spans(start: number, end: number): Span[] {
    return [...this.pieces(start, end)].map(([row, count]) => ({
      ...this.locate(row),
      length: count * this.stride,
    }));
  }

  /** Reads spans of whole rows of this stride, and keeps the first `columns` of each. */
  async readSpans(spans: readonly Span[], columns: number): Promise<Matrix> {
    const floats = await this.queue.read(spans);
    const values = new Matrix(floats.length / this.stride, columns);
    for (let i = 0; i < values.rows; i++) {
      values.data.set(floats.subarray(i * this.stride, i * this.stride + columns), i * columns);
    }
    return values;
  }

  read(rows: number, columns: number): Promise<Matrix> {
    return this.readSpans(this.spans(0, rows), columns);
  }

  dispose(): void {
    for (const band of this.bands) this.queue.free(band);
  }
}

/** The temporary matrices of one operation. */
export class Temporaries {
  private readonly made: BandedMatrix[] = [];

  constructor(private readonly queue: CommandQueue) {}

  zeros(label: string, rows: number, columns: number): BandedMatrix {
    const matrix = new BandedMatrix(this.queue, label, rows, columns);
    this.made.push(matrix);
    return matrix;
  }

  upload(label: string, values: Matrix, rows = values.rows): BandedMatrix {
    const matrix = this.zeros(label, rows, values.columns);
    matrix.write(0, values);
    return matrix;
  }

  dispose(): void {
    for (const matrix of this.made) matrix.dispose();
  }
}
