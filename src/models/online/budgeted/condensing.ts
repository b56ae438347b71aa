// A long block is condensed to a few orthonormal combinations of its rows before it is merged. They
// keep its mean, all of its scatter along the directions that trials follow, and the scatter around
// a few chosen rows. What they leave out is what the sketch's weakest directions would have lost.
import { range, sum } from '../../../core/vector.js';
import { orthonormalize, productOf } from '../../../linalg/dense.js';
import { kernels, type Scratch } from '../../../linalg/heap.js';
import { type HeapRows, rowOf, rowsIn, sliceOf, spanOf } from '../../../linalg/products.js';
import { strideFor } from '../../../linalg/tridiagonal.js';
import type { BlockRow, SketchedRows } from './products.js';

/** More combinations than this share of the rows would save too little. */
const LARGEST_SHARE = 0.5;

/** The rows of a block, or combinations of them. */
export interface Condensed {
  /** Their products with the dictionary's rows. */
  readonly values: HeapRows;
  /** A row for each candidate: its products with them. */
  readonly withCandidates: HeapRows;
  /** The sum of each one's weights. */
  readonly sums: Float64Array;
}

/** Writes the products of each row at the ascending `positions` with all of the block's. */
function writeProducts(
  target: HeapRows,
  rows: readonly BlockRow[],
  positions: readonly number[],
): void {
  const [entries, stride] = [spanOf(target), target.stride ?? target.columns];
  positions.forEach((i, c) => {
    const { table, slot, self } = rows[i];
    kernels().copy(sliceOf(target, c).address, table.block.address(table.indexOf(slot)), i);
    entries[c * stride + i] = self;
  });
  rows.forEach(({ table, slot }, j) => {
    const products = rowOf(table.withBlock(slot, 1, j), 0);
    for (let c = 0; c < positions.length && positions[c] < j; c++)
      entries[c * stride + j] = products[positions[c]];
  });
}

/** `candidates` and `peaks` are positions in the block. */
export function condense(
  { rows, values, withFollowed }: SketchedRows,
  { candidates, peaks }: { candidates: readonly number[]; peaks: readonly number[] },
  scratch: Scratch,
): Condensed {
  const [count, stride] = [rows.length, strideFor(rows.length)];
  const address = scratch.take(candidates.length * stride).address();
  const withCandidates = { address, rows: candidates.length, columns: count, stride };
  writeProducts(withCandidates, rows, candidates);
  const known = 1 + withFollowed.rows;
  const wanted = known + peaks.length;
  if (wanted > LARGEST_SHARE * count)
    return { values, withCandidates, sums: new Float64Array(count).fill(1) };

  const spanning = rowsIn(scratch.take(wanted * count), wanted, count);
  rowOf(spanning, 0).fill(1);
  spanOf(sliceOf(spanning, 1)).set(spanOf(withFollowed));
  writeProducts(sliceOf(spanning, known), rows, peaks);
  const weights = orthonormalize(spanning);
  return {
    values: productOf(scratch, weights, values),
    withCandidates: productOf(scratch, withCandidates, weights, { transposed: true }),
    sums: Float64Array.from(range(weights.rows), (i) => sum(rowOf(weights, i))),
  };
}
