import { describeBytes, LimitError } from '../../core/errors.js';
import type { Formula } from '../../core/formula.js';
import type { Tensor } from '../engine.js';
import type { CommandQueue } from './command-queue.js';
import { isSplit } from './shaders/formula.js';

/** Bands hold a multiple of so many rows where they can, as Jacobi's tiles need. */
export const TILE = 32;

export function roundUp(value: number, multiple: number): number {
  return Math.ceil(value / multiple) * multiple;
}

/** How many rows of so many floats fit one binding, if that is at least `needed`. */
export function requireRowsFit(limit: number, label: string, stride: number, needed = 1): number {
  const fitting = Math.floor(limit / (4 * stride));
  if (fitting >= needed) return fitting;
  throw new LimitError(
    `A band of ${label} takes at least ${describeBytes(4 * needed * stride)}, and this device binds ${describeBytes(limit)} at a time. Use backend 'cpu', or a device with a larger maxStorageBufferBindingSize.`,
  );
}

/** Whole rows in one binding, from `skipped` floats into it. */
export interface Band extends GPUBufferBinding {
  readonly skipped: number;
}

interface Storage {
  readonly bands: readonly Band[];
  readonly bandRows: number;
  /** Floats from one row to the next. */
  readonly stride: number;
  /** Present for points. */
  readonly formula?: Formula;
}

/** A point's floats. A compact one has its squared norm after them, and is padded for aligned reads. */
function strideOf(columns: number, formula?: Formula): number {
  if (formula?.isCompact) return roundUp(columns + 1, 8);
  return formula && isSplit(formula) ? 2 * columns : columns;
}

/** A block of a row-major f32 matrix that is cut into bands, and so may be larger than a binding. */
export class GpuMatrix implements Tensor {
  constructor(
    readonly storage: Storage,
    readonly rows: number,
    readonly columns: number,
    private readonly top = 0,
    private readonly left = 0,
  ) {}

  /** Its entries are not set. */
  static create(
    queue: CommandQueue,
    label: string,
    rows: number,
    columns: number,
    formula?: Formula,
  ): GpuMatrix {
    const stride = strideOf(columns, formula);
    const fitting = requireRowsFit(queue.bindingLimit, label, stride);
    const multiple = fitting < TILE ? 1 : TILE;
    // Bands are of about equal size, as a short last one would get dispatches of few threads.
    const count = Math.ceil(rows / (fitting - (fitting % multiple)));
    const bandRows = fitting >= rows ? rows : roundUp(rows / count, multiple);
    const bands: Band[] = [];
    for (let row = 0; row < rows; row += bandRows) {
      const buffer = queue.allocate(label, Math.min(bandRows, rows - row) * stride);
      bands.push({ buffer, skipped: 0 });
    }
    return new GpuMatrix({ bands, bandRows, stride, formula }, rows, columns);
  }

  get stride(): number {
    return this.storage.stride;
  }

  /** The band of the first row. */
  get band(): Band {
    return this.storage.bands[Math.floor(this.top / this.storage.bandRows)];
  }

  /** Where in that band the first entry is, in floats. */
  get offset(): number {
    return this.band.skipped + (this.top % this.storage.bandRows) * this.stride + this.left;
  }

  /** The floats that stand for each row, as a plain matrix. */
  get floats(): GpuMatrix {
    const { formula } = this.storage;
    return formula && isSplit(formula) ? this.sliceColumns(0, 2 * this.columns) : this;
  }

  slice(start: number, end = this.rows): GpuMatrix {
    return new GpuMatrix(this.storage, end - start, this.columns, this.top + start, this.left);
  }

  sliceColumns(start: number, end = this.columns): GpuMatrix {
    return new GpuMatrix(this.storage, this.rows, end - start, this.top, this.left + start);
  }

  rowsLeftInBand(row: number): number {
    return this.storage.bandRows - ((this.top + row) % this.storage.bandRows);
  }

  /** Gives its buffers back to the queue that made them. */
  free(queue: CommandQueue): void {
    for (const { buffer } of this.storage.bands) queue.free(buffer);
  }
}

/** Cuts `total` lines into runs of at most `most`. The same rows of `matrices` each lie in one band. */
export function* runsOf(
  total: number,
  most: number,
  ...matrices: GpuMatrix[]
): Generator<[start: number, end: number]> {
  for (let start = 0, end; start < total; start = end) {
    const count = Math.min(most, ...matrices.map((matrix) => matrix.rowsLeftInBand(start)));
    yield [start, (end = Math.min(total, start + count))];
  }
}
