// A long block is condensed to a few orthonormal combinations of its rows before it is merged. They
// keep its mean, all of its scatter along the directions that trials follow, and the scatter around
// its most novel rows. What they leave out is what the sketch's weakest directions would have lost.
import { indexOfLargest, range, sum } from '../../../core/vector.js';
import { orthonormalize, productOf } from '../../../linalg/dense.js';
import type { Scratch } from '../../../linalg/heap.js';
import { type HeapRows, multiplyInto, rowOf, rowsIn, sliceOf } from '../../../linalg/products.js';
import type { BlockRow } from './products.js';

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

/** The position of the largest value in each of `count` equal runs. */
export function peaksOf(values: Float64Array, count: number): number[] {
  const runs = Math.min(count, values.length);
  const edge = (run: number): number => Math.floor((run * values.length) / runs);
  return range(runs).map(
    (run) => edge(run) + indexOfLargest(values.subarray(edge(run), edge(run + 1))),
  );
}

export function productOfRows(rows: readonly BlockRow[], i: number, j: number): number {
  return i === j ? rows[i].self : i > j ? rows[i].withRows[j] : rows[j].withRows[i];
}

/** `followed` are coefficients of the dictionary's rows, and `candidates` are positions in the block. */
export function condense(
  rows: readonly BlockRow[],
  followed: HeapRows,
  candidates: readonly number[],
  scratch: Scratch,
): Condensed {
  const [count, size] = [rows.length, followed.columns];
  const block = scratch.take(count * size);
  const values = rowsIn(block, count, size);
  const withCandidates = rowsIn(scratch.take(candidates.length * count), candidates.length, count);
  rows.forEach((row, i) => block.write(row.values, i * size));
  candidates.forEach((i, c) => {
    const products = rowOf(withCandidates, c);
    products.set(rows[i].withRows.subarray(0, i));
    for (let j = i; j < count; j++) products[j] = productOfRows(rows, i, j);
  });
  const known = 1 + followed.rows;
  const wanted = known + candidates.length;
  if (wanted > LARGEST_SHARE * count)
    return { values, withCandidates, sums: new Float64Array(count).fill(1) };

  const spanning = rowsIn(scratch.take(wanted * count), wanted, count);
  rowOf(spanning, 0).fill(1);
  multiplyInto(sliceOf(spanning, 1, known), followed, values, { transposed: true });
  candidates.forEach((_, c) => rowOf(spanning, known + c).set(rowOf(withCandidates, c)));
  const weights = orthonormalize(spanning);
  return {
    values: productOf(scratch, weights, values),
    withCandidates: productOf(scratch, withCandidates, weights, { transposed: true }),
    sums: Float64Array.from(range(weights.rows), (i) => sum(rowOf(weights, i))),
  };
}
