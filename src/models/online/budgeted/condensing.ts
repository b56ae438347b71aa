// A long block is condensed to a few orthonormal combinations of its rows before it is merged. They
// keep its mean, all of its scatter along the directions that trials follow, and the scatter around
// a few chosen rows. What they leave out is what the sketch's weakest directions would have lost.
import { copyOut, copyRows, orthonormalize, productOf } from '../../../linalg/dense.js';
import type { Scratch } from '../../../linalg/heap.js';
import { type HeapRows, rowOf, rowsIn, sliceOf } from '../../../linalg/products.js';
import type { ProductTable } from './product-table.js';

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

/** `followed` has the rows' coordinates along each direction, and `candidates` their products with each candidate. `peaks` are positions. */
export function condense(
  table: ProductTable,
  { followed, candidates }: { followed: HeapRows; candidates: HeapRows },
  peaks: readonly number[],
  scratch: Scratch,
): Condensed {
  const count = followed.columns;
  const values = table.withDictionary(0, count);
  const known = 1 + followed.rows;
  const wanted = known + peaks.length;
  if (wanted > LARGEST_SHARE * count)
    return { values, withCandidates: candidates, sums: new Float64Array(count).fill(1) };

  const spanning = rowsIn(scratch.take(wanted * count), wanted, count);
  const ones = rowsIn(scratch.take(count), 1, count);
  rowOf(ones, 0).fill(1);
  copyRows(spanning, ones);
  copyRows(sliceOf(spanning, 1), followed);
  copyRows(sliceOf(spanning, known), table.gather(peaks, count, scratch));
  const weights = orthonormalize(spanning);
  return {
    values: productOf(scratch, weights, values),
    withCandidates: productOf(scratch, candidates, weights, { transposed: true }),
    sums: copyOut(productOf(scratch, ones, weights, { transposed: true })).data,
  };
}
