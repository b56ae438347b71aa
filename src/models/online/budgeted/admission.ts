// Which of a block's rows enter the dictionary: the steps of a Cholesky factorisation with pivoting.
import { indexOfLargest, scale } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { productOf } from '../../../linalg/dense.js';
import { withScratch } from '../../../linalg/heap.js';
import {
  addOuterProduct,
  type HeapRows,
  rowOf,
  sliceOf,
  spanOf,
  squaredLength,
} from '../../../linalg/products.js';
import { type BlockRow, productOfRows } from './products.js';

/** In ridges: a row that is nearer to the span than this would add only rounding. */
const LEAST_PIVOT = 10;

export interface Candidates {
  readonly rows: readonly BlockRow[];
  readonly positions: readonly number[];
  /** A row for each: its products with the vectors of the block's scatter. */
  readonly withVectors: HeapRows;
}

/**
 * Appends candidates to `factor`, each time the one with which the span gains the most of the block's
 * scatter, for as long as that is above the next of `prices`. Returns those rows. `coordinates` are
 * the candidates' and then the vectors', and each newcomer adds a column to them.
 */
export function admitRows(
  { rows, positions, withVectors }: Candidates,
  coordinates: Required<HeapRows>,
  factor: Cholesky,
  prices: readonly number[],
): BlockRow[] {
  const [count, all] = [positions.length, coordinates.rows];
  return withScratch((scratch) => {
    const axis = scratch.take(all);
    // The products of the parts outside the span, in a unit in which their squares are safe.
    const outside = productOf(scratch, sliceOf(coordinates, 0, count), coordinates, {
      transposed: true,
    });
    const ofVectors = {
      ...outside,
      address: outside.address + 8 * count,
      columns: all - count,
      stride: all,
    };
    const unit = Math.max(...positions.map((i) => Math.abs(rows[i].self) + rows[i].ridge));
    const entries = positions.map((i, c) => {
      const [inside, products] = [rowOf(outside, c), rowOf(withVectors, c)];
      for (let j = 0; j < all; j++) {
        const product = j < count ? productOfRows(rows, i, positions[j]) : products[j - count];
        inside[j] = (product - inside[j]) / unit;
      }
      return inside;
    });
    const pivotOf = (c: number): number =>
      Math.max(0, entries[c][c]) * unit + rows[positions[c]].ridge;

    const admitted = new Set<BlockRow>();
    const gains = new Float64Array(count);
    for (const price of prices) {
      positions.forEach((i, c) => {
        const pivot = pivotOf(c);
        const isNew = pivot > LEAST_PIVOT * rows[i].ridge && !admitted.has(rows[i]);
        gains[c] = isNew ? squaredLength(ofVectors, c) * (unit / pivot) * unit : -1;
      });
      const best = indexOfLargest(gains);
      if (!(gains[best] > price)) break;
      const [distance, column] = [Math.sqrt(pivotOf(best)), factor.size];
      const [along, target] = [axis.view(), spanOf(coordinates)];
      along.set(entries[best]);
      scale(along, unit / distance);
      for (let j = 0; j < all; j++) target[j * coordinates.stride + column] = along[j];
      const own = rowOf({ ...coordinates, columns: column + 1 }, best);
      own[column] = distance;
      factor.append(own);
      addOuterProduct(outside, -1 / unit, [axis.address(), axis.address()]);
      admitted.add(rows[positions[best]]);
    }
    return [...admitted];
  });
}
