// Which of a block's rows enter the dictionary: the steps of a Cholesky factorisation with pivoting.
import { indexOfLargest } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { productOf } from '../../../linalg/dense.js';
import { kernels, viewAt, withScratch } from '../../../linalg/heap.js';
import {
  addOuterProduct,
  type HeapRows,
  rowOf,
  sliceOf,
  spanOf,
} from '../../../linalg/products.js';
import type { BlockRow } from './products.js';

/** In ridges: a row that is nearer to the span than this would add only rounding. */
const LEAST_PIVOT = 10;

export interface Candidates {
  readonly rows: readonly BlockRow[];
  /** These have a row for each: its products with the block's rows, and with the vectors of the block's scatter. */
  readonly withRows: HeapRows;
  readonly withVectors: HeapRows;
}

function addPicked(target: Float64Array, source: Float64Array, rows: readonly BlockRow[]): void {
  for (let c = 0; c < rows.length; c++) target[c] += source[rows[c].position];
}

/** Divides each square by its pivot, which is an entry of `diagonal`, `step` apart, and a ridge. */
function divideByPivots(
  squares: Float64Array,
  diagonal: Float64Array,
  step: number,
  ridges: Float64Array,
): void {
  for (let c = 0; c < squares.length; c++) {
    const pivot = diagonal[c * step] + ridges[c];
    squares[c] = pivot > LEAST_PIVOT * ridges[c] ? squares[c] / pivot : -1;
  }
}

/**
 * Appends candidates to `factor`, each time the one with which the span gains the most of the block's
 * scatter, for as long as that is above the next of `prices`. Returns those rows. `coordinates` are
 * the candidates' and then the vectors', and each newcomer adds a column to them.
 */
export function admitRows(
  { rows, withRows, withVectors }: Candidates,
  coordinates: Required<HeapRows>,
  factor: Cholesky,
  prices: readonly number[],
): BlockRow[] {
  const [count, all] = [rows.length, coordinates.rows];
  const { addScaled, copy, copyStrided, rowNorms, scale } = kernels();
  return withScratch((scratch) => {
    const [axis, gains] = [scratch.take(all).address(), scratch.take(count).address()];
    // The products of the parts outside the span, in a unit in which their squares are safe.
    const outside = productOf(scratch, sliceOf(coordinates, 0, count), coordinates, {
      transposed: true,
    });
    const unit = Math.max(...rows.map(({ self, ridge }) => Math.abs(self) + ridge));
    const ofVectors = outside.address + 8 * count;
    scale(outside.address, -1, count * all);
    for (let c = 0; c < count; c++) {
      addPicked(rowOf(outside, c), rowOf(withRows, c), rows);
      addScaled(ofVectors + 8 * c * all, sliceOf(withVectors, c).address, 1, all - count);
    }
    scale(outside.address, 1 / unit, count * all);
    // That of an admitted row is infinite, so it is not admitted again.
    const ridges = Float64Array.from(rows, ({ ridge }) => ridge / unit);

    const admitted: BlockRow[] = [];
    for (const price of prices) {
      rowNorms(gains, ofVectors, count, all - count, all);
      const [found, entries] = [viewAt(gains, count), spanOf(outside)];
      divideByPivots(found, entries, all + 1, ridges);
      const best = indexOfLargest(found);
      if (!(found[best] * unit > price)) break;
      const distance = Math.sqrt(entries[best * (all + 1)] * unit + rows[best].ridge);
      const column = coordinates.address + 8 * factor.size;
      copy(axis, sliceOf(outside, best).address, all);
      scale(axis, unit / distance, all);
      copyStrided(column, coordinates.stride, axis, 1, all);
      const own = viewAt(sliceOf(coordinates, best).address, factor.size + 1);
      own[factor.size] = distance;
      factor.append(own);
      addOuterProduct(outside, -1 / unit, [axis, axis]);
      ridges[best] = Infinity;
      admitted.push(rows[best]);
    }
    return admitted;
  });
}
