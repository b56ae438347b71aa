import { describe, InputError } from './errors.js';
import { allocate, allocateCopy } from './recycling.js';
import { largestMagnitude, powerOfTwoNear, scale } from './vector.js';

/**
 * A dense matrix of doubles, in which the library returns rows. It can be passed back wherever rows
 * are accepted, also after a round trip through JSON.
 *
 * @example
 * ```ts
 * const embedding = await model.transform(rows);
 * for (const [x, y] of embedding) draw(x, y);
 * ```
 */
export class Matrix {
  /** The number of rows. */
  readonly rows: number;
  /** The number of columns. */
  readonly columns: number;
  /** The entries, row after row: entry (i, j) is `data[i * columns + j]`. */
  readonly data: Float64Array;

  /** @internal */
  constructor(rows: number, columns: number, data: Float64Array = allocate(rows * columns)) {
    this.rows = rows;
    this.columns = columns;
    this.data = data;
  }

  /** Row `index`, counted from 0, as a view of `data`. */
  row(index: number): Float64Array {
    if (!Number.isInteger(index) || index < 0 || index >= this.rows) {
      throw new InputError(`There is no row ${describe(index)}: use 0 to ${this.rows - 1}.`);
    }
    return this.data.subarray(index * this.columns, (index + 1) * this.columns);
  }

  /** A copy as nested arrays. */
  toArray(): number[][] {
    return Array.from({ length: this.rows }, (_, index) => Array.from(this.row(index)));
  }

  /** What `JSON.stringify` writes: the same fields, with `data` as a plain array. */
  toJSON(): { rows: number; columns: number; data: number[] } {
    return { rows: this.rows, columns: this.columns, data: Array.from(this.data) };
  }

  /** The rows in order, each as a view of `data`. */
  *[Symbol.iterator](): IterableIterator<Float64Array> {
    for (let index = 0; index < this.rows; index++) yield this.row(index);
  }
}

export function asRow(vector: Float64Array): Matrix {
  return new Matrix(1, vector.length, vector);
}

/** A matrix of copies of at least one row. */
export function fromRows(rows: readonly Float64Array[]): Matrix {
  const matrix = new Matrix(rows.length, rows[0].length);
  rows.forEach((row, i) => matrix.data.set(row, i * matrix.columns));
  return matrix;
}

/** A view of rows `start` up to `end`, which is clipped to the matrix. */
export function sliceRows(matrix: Matrix, start: number, end: number = matrix.rows): Matrix {
  const stop = Math.min(end, matrix.rows);
  const { columns, data } = matrix;
  return new Matrix(stop - start, columns, data.subarray(start * columns, stop * columns));
}

export function pickRows(matrix: Matrix, indices: readonly number[]): Matrix {
  const picked = new Matrix(indices.length, matrix.columns);
  indices.forEach((index, i) => picked.row(i).set(matrix.row(index)));
  return picked;
}

export function stackRows(...parts: Matrix[]): Matrix {
  const rows = parts.reduce((total, part) => total + part.rows, 0);
  const stacked = new Matrix(rows, parts[0].columns);
  let offset = 0;
  for (const { data } of parts) {
    stacked.data.set(data, offset);
    offset += data.length;
  }
  return stacked;
}

/** A copy cut or zero-padded to the given shape. */
export function resize(matrix: Matrix, rows: number, columns: number): Matrix {
  const resized = new Matrix(rows, columns);
  const width = Math.min(columns, matrix.columns);
  for (let i = 0; i < Math.min(rows, matrix.rows); i++) {
    const start = i * matrix.columns;
    resized.data.set(matrix.data.subarray(start, start + width), i * columns);
  }
  return resized;
}

export function copyOf(matrix: Matrix): Matrix {
  return new Matrix(matrix.rows, matrix.columns, allocateCopy(matrix.data));
}

/** Visits a matrix, or its lower half, in squares whose mirror images also stay in the cache. */
export function inSquares(
  rows: number,
  columns: number,
  isLower: boolean,
  visit: (top: number, bottom: number, left: number, right: number) => void,
): void {
  const side = 32;
  for (let top = 0; top < rows; top += side) {
    for (let left = 0; left < (isLower ? top + 1 : columns); left += side)
      visit(top, Math.min(rows, top + side), left, Math.min(columns, left + side));
  }
}

export function transpose({ rows, columns, data }: Matrix): Matrix {
  const flipped = allocate(data.length);
  inSquares(rows, columns, false, (top, bottom, left, right) => {
    for (let j = left; j < right; j++) {
      for (let i = top; i < bottom; i++) flipped[j * rows + i] = data[i * columns + j];
    }
  });
  return new Matrix(columns, rows, flipped);
}

/** Copies the lower triangle of a square matrix over the upper one, in place. */
export function mirrorLower(matrix: Matrix): Matrix {
  const { rows, data } = matrix;
  inSquares(rows, rows, true, (top, bottom, left, right) => {
    for (let i = top; i < bottom; i++) {
      for (let j = left; j < right && j < i; j++) data[j * rows + i] = data[i * rows + j];
    }
  });
  return matrix;
}

/** Copies floats to doubles from `offset` on, and says whether all are finite. */
export function widen(
  source: Float64Array | Float32Array,
  target: Float64Array,
  offset: number,
): boolean {
  target.set(source, offset);
  // A value times 0 is 0, unless it is not finite.
  const end = offset + source.length;
  let even = end > offset ? target[end - 1] * 0 : 0;
  let odd = 0;
  for (let i = offset + 1; i < end; i += 2) {
    even += target[i - 1] * 0;
    odd += target[i] * 0;
  }
  return even + odd === 0;
}

export function diagonalMatrix(values: ArrayLike<number>): Matrix {
  const size = values.length;
  const matrix = new Matrix(size, size);
  for (let i = 0; i < size; i++) matrix.data[i * (size + 1)] = values[i];
  return matrix;
}

export function diagonalOf({ rows, data }: Matrix): Float64Array {
  return new Float64Array(rows).map((_, i) => data[i * (rows + 1)]);
}

/** Averaged as differences from the first row, so a constant column's mean is exact. */
export function columnMeans({ rows, columns, data }: Matrix): Float64Array {
  const sums = new Float64Array(columns);
  for (let i = 1; i < rows; i++) {
    for (let j = 0; j < columns; j++) sums[j] += data[i * columns + j] - data[j];
  }
  return sums.map((sum, j) => data[j] + sum / rows);
}

/** A copy with `origin` taken from each row, times `factor`. */
export function shiftRows(
  { rows, columns, data }: Matrix,
  origin: Float64Array,
  factor = 1,
): Matrix {
  const shifted = allocate(data.length);
  for (let i = 0, at = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++, at++) shifted[at] = (data[at] - origin[j]) * factor;
  }
  return new Matrix(rows, columns, shifted);
}

/** A copy with each row near 1 in size, and what each was divided by. */
export function scaleEachRow(matrix: Matrix): { rows: Matrix; units: Float64Array } {
  const rows = copyOf(matrix);
  const units = new Float64Array(rows.rows);
  for (let i = 0; i < rows.rows; i++) {
    const row = rows.row(i);
    units[i] = powerOfTwoNear(largestMagnitude(row));
    scale(row, 1 / units[i]);
  }
  return { rows, units };
}
