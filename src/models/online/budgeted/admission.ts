// Which of a block's rows enter the dictionary: the steps of a Cholesky factorisation with pivoting.
import { indexOfLargest, range, scale } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { productOf } from '../../../linalg/dense.js';
import { withScratch } from '../../../linalg/heap.js';
import {
  addOuterProduct,
  type HeapRows,
  rowOf,
  rowsIn,
  spanOf,
  squaredLength,
} from '../../../linalg/products.js';
import type { BlockRow } from './products.js';

/** The most rows that are weighed against each other. */
const CANDIDATES = 64;
/** In ridges: a row that is nearer to the span than this would add only rounding. */
const LEAST_PIVOT = 10;

/** The position of the largest value in each of `count` equal runs. */
export function peaksOf(values: Float64Array, count: number): number[] {
  const runs = Math.min(count, values.length);
  const edge = (run: number): number => Math.floor((run * values.length) / runs);
  return range(runs).map(
    (run) => edge(run) + indexOfLargest(values.subarray(edge(run), edge(run + 1))),
  );
}

function productOfRows(rows: readonly BlockRow[], i: number, j: number): number {
  return i === j ? rows[i].self : i > j ? rows[i].withRows[j] : rows[j].withRows[i];
}

/**
 * Appends rows to `factor`, each time the one with which the span gains the most of the block's
 * scatter, for as long as that is above the next of `prices`.
 * Returns their positions. Each adds a column to the `coordinates` of the block's rows.
 */
export function admitRows(
  rows: readonly BlockRow[],
  coordinates: HeapRows,
  factor: Cholesky,
  prices: readonly number[],
): number[] {
  const [count, size] = [rows.length, coordinates.columns];
  const distances = Float64Array.from(rows, ({ self }, i) => self - squaredLength(coordinates, i));
  const candidates = peaksOf(distances, CANDIDATES).filter(
    (i) => distances[i] > LEAST_PIVOT * rows[i].ridge,
  );
  if (candidates.length === 0) return [];

  return withScratch((scratch) => {
    const picked = rowsIn(scratch.take(candidates.length * size), candidates.length, size);
    const [axis, lengths] = [scratch.take(count), scratch.take(candidates.length)];
    candidates.forEach((i, c) => rowOf(picked, c).set(rowOf(coordinates, i)));
    // The products of the parts outside the span, in a unit in which their squares are safe.
    const outside = productOf(scratch, picked, coordinates, { transposed: true });
    const unit = Math.max(...candidates.map((i) => Math.abs(rows[i].self) + rows[i].ridge));
    const entries = candidates.map((_, c) => rowOf(outside, c));
    candidates.forEach((i, c) => {
      for (let j = 0; j < count; j++)
        entries[c][j] = (productOfRows(rows, i, j) - entries[c][j]) / unit;
    });
    const pivotOf = (c: number): number =>
      Math.max(0, entries[c][candidates[c]]) * unit + rows[candidates[c]].ridge;

    const admitted: number[] = [];
    for (const price of prices) {
      const gains = Float64Array.from(candidates, (i, c) => {
        if (admitted.includes(i)) return -1;
        const pivot = pivotOf(c);
        return pivot > LEAST_PIVOT * rows[i].ridge
          ? squaredLength(outside, c) * (unit / pivot) * unit
          : -1;
      });
      const best = indexOfLargest(gains);
      if (!(gains[best] > price)) break;
      const [distance, column] = [Math.sqrt(pivotOf(best)), size + admitted.length];
      const along = axis.view();
      along.set(entries[best]);
      scale(along, unit / distance);
      const wider = { ...coordinates, columns: column + 1 };
      const all = spanOf(wider);
      for (let j = 0; j < count; j++) all[j * wider.stride! + column] = along[j];
      const own = rowOf(wider, candidates[best]).slice();
      own[column] = distance;
      factor.append(own);
      lengths.write(Float64Array.from(candidates, (i) => along[i]));
      addOuterProduct(outside, -1 / unit, [lengths.address(), axis.address()]);
      admitted.push(candidates[best]);
    }
    return admitted;
  });
}
