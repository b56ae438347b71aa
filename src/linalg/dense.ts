// Small and thin matrices, which stay on the host in f64 whatever the backend.
import { Matrix } from '../core/matrix.js';
import { allocateCopy } from '../core/recycling.js';
import { largestMagnitude } from '../core/vector.js';
import { kernels, type Scratch, viewAt, withScratch } from './heap.js';
import {
  type HeapRows,
  multiplyInto,
  type ProductOptions,
  rowOf,
  rowsIn,
  sliceOf,
  squaredLength,
} from './products.js';

const PANEL_ROWS = 12;
/** One pass of Gram-Schmidt is enough for a row that keeps this share of its squared length. */
const ONE_PASS = 1 / 16;

function product(left: Matrix, right: Matrix, transposed: boolean): Matrix {
  return withScratch((scratch) =>
    copyOut(productOf(scratch, copyIn(scratch, left), copyIn(scratch, right), { transposed })),
  );
}

/** `multiplyInto`, with a result of its own. */
export function productOf(
  scratch: Scratch,
  left: HeapRows,
  right: HeapRows,
  options: Omit<ProductOptions, 'adds'> = {},
): HeapRows {
  const [rows, columns] = [left.rows, options.transposed ? right.rows : right.columns];
  const out = rowsIn(scratch.take(rows * columns), rows, columns);
  multiplyInto(out, left, right, options);
  return out;
}

export function transposeOf(scratch: Scratch, source: HeapRows): HeapRows {
  const { address, rows, columns, stride = columns } = source;
  const out = rowsIn(scratch.take(stride * rows), columns, rows);
  kernels().transpose(out.address, rows, address, rows, stride);
  return out;
}

/** A copy of rows that lie end to end. */
export function copyOut({ address, rows, columns }: HeapRows): Matrix {
  return new Matrix(rows, columns, allocateCopy(viewAt(address, rows * columns)));
}

export function copyIn(scratch: Scratch, { rows, columns, data }: Matrix): HeapRows {
  return rowsIn(scratch.copy(data), rows, columns);
}

export function copyInto(target: HeapRows, source: Matrix): void {
  for (let i = 0; i < source.rows; i++) rowOf(target, i).set(source.row(i));
}

export function copyRows(target: HeapRows, source: HeapRows): void {
  const { copy } = kernels();
  for (let i = 0; i < source.rows; i++)
    copy(sliceOf(target, i).address, sliceOf(source, i).address, source.columns);
}

/** Writes a whole row of the symmetric matrix whose lower triangle is in `lower`. */
export function copySymmetricRow(target: number, lower: HeapRows, index: number): void {
  const { address, stride, rows } = sliceOf(lower, index);
  const { copy, copyStrided } = kernels();
  copy(target, address, index);
  copyStrided(target + 8 * index, 1, address + 8 * index, stride, rows);
}

/** left · right */
export function multiply(left: Matrix, right: Matrix): Matrix {
  return product(left, right, false);
}

/** left · rightᵀ */
export function dotRows(left: Matrix, right: Matrix): Matrix {
  return product(left, right, true);
}

/** Gram-Schmidt in row order. A row in the span of those before it becomes 0. */
export function orthonormalRows(matrix: Matrix): Matrix {
  const { rows, columns } = matrix;
  return withScratch((scratch) => {
    const block = scratch.copy(matrix.data);
    for (let i = 0; i < rows; i++) {
      const independent = kernels().orthonormalize(block.address(), i, columns);
      if (!independent) block.view(i * columns, (i + 1) * columns).fill(0);
    }
    return block.toMatrix(rows, columns);
  });
}

/** Makes a row a unit vector, however large or small it is. */
function normalize(rows: HeapRows, index: number): void {
  const { address, columns } = sliceOf(rows, index);
  const square = squaredLength(rows, index);
  if (square > 1e-280 && square < Infinity)
    return void kernels().scale(address, square ** -0.5, columns);
  const size = largestMagnitude(rowOf(rows, index));
  kernels().scale(address, size > 1e-300 ? 1 / size : 0, columns);
  if (size > 1e-300) normalize(rows, index);
}

/** Takes from each row its parts along an orthonormal basis. */
function deflateAll(rows: HeapRows, basis: HeapRows): void {
  withScratch((scratch) => {
    const parts = productOf(scratch, rows, basis, { transposed: true });
    kernels().scale(parts.address, -1, parts.rows * parts.columns);
    multiplyInto(rows, parts, basis, { adds: true });
  });
}

/** Gram-Schmidt on rows that lie end to end, a panel at a time. Those in the span of earlier ones are dropped. */
export function orthonormalize(rows: HeapRows): HeapRows {
  const [{ address, columns }, routines] = [rows, kernels()];
  let rank = 0;
  for (let first = 0; first < rows.rows; first += PANEL_ROWS) {
    const [panel, before] = [sliceOf(rows, first, Math.min(rows.rows, first + PANEL_ROWS)), rank];
    for (let i = 0; i < panel.rows; i++) normalize(panel, i);
    deflateAll(panel, sliceOf(rows, 0, before));
    for (let i = 0; i < panel.rows; i++) {
      const [row, newest] = [address + 8 * rank * columns, address + 8 * before * columns];
      routines.copy(row, sliceOf(panel, i).address, columns);
      const square = routines.deflate(row, newest, rank - before, columns);
      if (square > ONE_PASS) routines.scale(row, square ** -0.5, columns);
      if (square > ONE_PASS || routines.orthonormalize(address, rank, columns)) rank++;
    }
  }
  return sliceOf(rows, 0, rank);
}
