// A long block is condensed to a few orthonormal combinations of its rows before it is merged. They
// keep its mean, all of its scatter along the directions that trials follow, and the scatter around
// a few chosen rows. What they leave out is what the sketch's weakest directions would have lost.
import { copyOut, copyRows, orthonormalize, productOf } from '../../../linalg/dense.js';
import type { Scratch } from '../../../linalg/heap.js';
import { type HeapRows, rowOf, rowsIn, sliceOf } from '../../../linalg/products.js';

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

/** These have a column for each of the block's rows. */
export interface BlockColumns {
  /** The rows' coordinates along each followed direction. */
  readonly followed: HeapRows;
  /** Their products with each candidate, and with each row around which the scatter is kept. */
  readonly candidates: HeapRows;
  readonly peaks: HeapRows;
}

/** `values` are the rows' products with the dictionary's. */
export function condense(
  values: HeapRows,
  { followed, candidates, peaks }: BlockColumns,
  scratch: Scratch,
): Condensed {
  const count = values.rows;
  const known = 1 + followed.rows;
  const wanted = known + peaks.rows;
  if (wanted > LARGEST_SHARE * count)
    return { values, withCandidates: candidates, sums: new Float64Array(count).fill(1) };

  const spanning = rowsIn(scratch.take(wanted * count), wanted, count);
  const ones = rowsIn(scratch.take(count), 1, count);
  rowOf(ones, 0).fill(1);
  copyRows(spanning, ones);
  copyRows(sliceOf(spanning, 1), followed);
  copyRows(sliceOf(spanning, known), peaks);
  const weights = orthonormalize(spanning);
  return {
    values: productOf(scratch, weights, values),
    withCandidates: productOf(scratch, candidates, weights, { transposed: true }),
    sums: copyOut(productOf(scratch, ones, weights, { transposed: true })).data,
  };
}
