// Block Gram-Schmidt on long rows, twice over (Barlow and Smoktunowicz, 2013).
import type { Task } from '../core/task.js';
import { kernels, withScratch } from './heap.js';
import {
  addCombinations,
  type HeapRows,
  multiplyInto,
  rowOf,
  rowsIn,
  sliceOf,
} from './products.js';
import { SLICE_WORK } from './tridiagonal.js';

/** Below so many multiply-adds, threads and matrix products have nothing to gain on the plain form. */
const BLOCKED_WORK = 2e5;
/** From this many vectors on, a matrix product combines the basis sooner than `addCombinations`. */
const WIDE_BLOCK = 9;
/** A row that a pass leaves less of than this share of its square needs another (Kahan and Parlett). */
const SURVIVING_SHARE = 0.25;

/** Takes from `vectors` their parts along orthonormal rows, a slice at a time for the event loop. */
async function deflate(vectors: HeapRows, basis: HeapRows, task: Task): Promise<void> {
  const step = 4 * Math.ceil(SLICE_WORK / (2 * vectors.rows * vectors.columns));
  for (let start = 0; start < basis.rows; start += step) {
    const slice = sliceOf(basis, start, Math.min(basis.rows, start + step));
    withScratch((scratch) => {
      const parts = rowsIn(scratch.take(vectors.rows * slice.rows), vectors.rows, slice.rows);
      multiplyInto(parts, vectors, slice, { transposed: true });
      kernels().scale(parts.address, -1, parts.rows * parts.columns);
      if (vectors.rows < WIDE_BLOCK) addCombinations(vectors, 1, parts.address, slice);
      else multiplyInto(vectors, parts, slice, { adds: true });
    });
    await task.checkpoint();
  }
}

/** The plain form, for one row. */
function orthonormalizeRow(basis: HeapRows, row: number): void {
  if (!kernels().orthonormalize(basis.address, row, basis.columns)) rowOf(basis, row).fill(0);
}

/**
 * Makes the rows from `known` on orthonormal to all before them. One that lies in their span becomes
 * 0. The first pass takes only what a Lanczos step mostly holds: row 0, and the last two blocks.
 */
export async function orthonormalizeFrom(
  basis: HeapRows,
  known: number,
  task: Task,
): Promise<void> {
  const { rows, columns } = basis;
  const block = sliceOf(basis, known);
  if (block.rows * rows * columns < BLOCKED_WORK) {
    for (let row = known; row < rows; row++) orthonormalizeRow(basis, row);
    return;
  }
  const recent = Math.max(0, known - 2 * block.rows);
  const first = [sliceOf(basis, 0, Math.min(1, recent)), sliceOf(basis, recent, known)];
  for (const earlier of [first, [sliceOf(basis, 0, known)]]) {
    for (const part of earlier) await deflate(block, part, task);
    for (let i = 0; i < block.rows; i++) {
      const row = sliceOf(block, i, i + 1);
      await deflate(row, sliceOf(block, 0, i), task);
      const square = kernels().dot(row.address, row.address, columns);
      kernels().scale(row.address, square > 1e-280 ? square ** -0.5 : 0, columns);
      if (earlier !== first && square < SURVIVING_SHARE) orthonormalizeRow(basis, known + i);
    }
  }
}
