// Which of a block's rows enter the dictionary: the steps of a Cholesky factorisation with pivoting.
import type { Matrix } from '../../../core/matrix.js';
import { indexOfLargest, range } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copyRows, productOf } from '../../../linalg/dense.js';
import { withScratch } from '../../../linalg/heap.js';
import {
  addOuterProduct,
  addRows,
  columnsOf,
  type HeapRows,
  rowAt,
  rowOf,
  rowsIn,
  scaleRows,
  sliceOf,
  spanOf,
  squaredLength,
} from '../../../linalg/products.js';

/** In ridges: a row that is nearer to the span than this would add only rounding. */
const LEAST_PIVOT = 10;

/** These have an entry for each of a block's rows. */
export interface RowScores {
  /** Its squared distance from the directions of its trial. */
  readonly novelties: Float64Array;
  /** How much of it the block's own new directions explained, if those are known. */
  readonly learned?: Float64Array;
  /** Covers the rounding of its products. */
  readonly ridges: Float64Array;
}

/**
 * The ascending positions of at most `count` rows, one from each of equal runs. Half are the most novel, which
 * is how a rare kind gets in. The others are the most learned, or else the first. Without them, outliers
 * would take every place, and a new cluster among them would be forgotten at each merge.
 */
export function candidatesAmong(
  { novelties, learned, ridges }: RowScores,
  count: number,
): number[] {
  // In a small feature space, few rows reach past rounding, and those span all that is new.
  const novel: number[] = [];
  for (let i = 0; i < novelties.length && novel.length <= count; i++)
    if (novelties[i] > ridges[i]) novel.push(i);
  if (novel.length <= count) return novel;
  const edge = (run: number): number => Math.floor((run * novelties.length) / count);
  return range(count).map((run) => {
    const scores = run % 2 === 0 ? novelties : learned;
    return edge(run) + (scores ? indexOfLargest(scores.subarray(edge(run), edge(run + 1))) : 0);
  });
}

/** These have a row or an entry for each candidate. */
export interface CandidateProducts {
  /** With each other, and with the vectors of the block's scatter. */
  readonly withCandidates: Matrix;
  readonly withVectors: HeapRows;
  readonly ridges: Float64Array;
}

/**
 * Appends candidates to `factor`, each time the one with which the span gains the most of the block's
 * scatter, for as long as that is above the next of `prices`. Returns their numbers. `coordinates` are
 * the candidates' and then the vectors', and each newcomer adds a column to them.
 */
export function admitRows(
  { withCandidates, withVectors, ridges }: CandidateProducts,
  coordinates: Required<HeapRows>,
  factor: Cholesky,
  prices: readonly number[],
): number[] {
  const [count, all] = [ridges.length, coordinates.rows];
  const unit = Math.max(...ridges.map((ridge, c) => Math.abs(withCandidates.row(c)[c]) + ridge));
  return withScratch((scratch) => {
    // The products of the parts outside the span, in a unit in which their squares are safe.
    const candidates = sliceOf(coordinates, 0, count);
    const outside = productOf(scratch, candidates, coordinates, { transposed: true });
    const ofVectors = columnsOf(outside, count);
    scaleRows(outside, -1);
    addRows(outside, rowsIn(scratch.copy(withCandidates.data), count, count), 1);
    addRows(ofVectors, withVectors, 1);
    scaleRows(outside, 1 / unit);

    const [axis, gains] = [rowsIn(scratch.take(all), 1, all), new Float64Array(count)];
    const admitted = new Set<number>();
    for (const price of prices) {
      const entries = spanOf(outside);
      for (let c = 0; c < count; c++) {
        const pivot = entries[c * (all + 1)] + ridges[c] / unit;
        const isOpen = pivot > (LEAST_PIVOT * ridges[c]) / unit && !admitted.has(c);
        gains[c] = isOpen ? squaredLength(ofVectors, c) / pivot : -1;
      }
      const best = indexOfLargest(gains);
      if (!(gains[best] * unit > price)) break;
      const distance = Math.sqrt(entries[best * (all + 1)] * unit + ridges[best]);
      copyRows(axis, rowAt(outside, best));
      scaleRows(axis, unit / distance);
      const [target, { stride }, { size }] = [spanOf(coordinates), coordinates, factor];
      rowOf(axis, 0).forEach(
        (entry, i) => (target[i * stride + size] = i === best ? distance : entry),
      );
      factor.append(rowOf(columnsOf(coordinates, 0, size + 1), best));
      addOuterProduct(outside, -1 / unit, [axis.address, axis.address]);
      admitted.add(best);
    }
    return [...admitted];
  });
}
