// Which of the dictionary's rows give way to the newcomers.
//
// A row's worth is the scatter that would be lost without it, per trial that it has been held. By
// total loss, old rows would soon outweigh any newcomer, and the dictionary would stop renewing itself.
// Rounding here can only lead to a poorer choice: none of these numbers enters the factor or the sketch.
import { uniformAt } from '../../../core/random.js';
import { range } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { productOf } from '../../../linalg/dense.js';
import { kernels, withScratch } from '../../../linalg/heap.js';
import {
  addOuterProduct,
  type HeapRows,
  rowOf,
  rowsIn,
  sliceOf,
  spanOf,
} from '../../../linalg/products.js';
import type { BudgetedState } from './state.js';

/** Dictionaries' worth of trials added to every age, so that no row wins by being new alone. */
const AGE_PRIOR = 4;
/** Random vectors from which the diagonal of K⁻¹ is estimated. */
const PROBES = 12;
/** A row of the inverse that has shrunk by more than this factor is mostly rounding. */
const LARGEST_CANCELLATION = 1e6;

/** The age of the row at `position`, which is past the dictionary's end for a newcomer. */
export function ageOf({ admitted, trials }: BudgetedState, position: number): number {
  return trials - (admitted[position] ?? trials) + AGE_PRIOR * admitted.length;
}

/** One draw gives a row's sign in every probe. */
function drawSigns(signs: Float64Array, seed: number): void {
  const size = signs.length / PROBES;
  for (let j = 0; j < size; j++) {
    const bits = uniformAt(seed, j) * 2 ** PROBES;
    for (let probe = 0; probe < PROBES; probe++)
      signs[probe * size + j] = (bits >> probe) & 1 || -1;
  }
}

/** A rough worth of each row, by Hutchinson's estimate of its distance from the others' span. */
export function estimateWorths(
  state: BudgetedState,
  vectors: HeapRows,
  factor: Cholesky,
): Float64Array {
  const [size, directions] = [vectors.columns, vectors.rows - 1];
  return withScratch((scratch) => {
    const [loads, inverse, signs] = [
      scratch.zeros(size),
      scratch.zeros(size),
      scratch.take(PROBES * size),
    ];
    const { addSquares } = kernels();
    addSquares(loads.address(), vectors.address, directions, size, 1);
    addSquares(loads.address(), sliceOf(vectors, directions).address, 1, size, state.trials);
    drawSigns(signs.view(), state.trials);
    factor.toCoefficients(rowsIn(signs, PROBES, size));
    addSquares(inverse.address(), signs.address(), PROBES, size, 1 / PROBES);
    const worths = new Float64Array(size);
    for (let j = 0; j < size; j++)
      worths[j] = loads.at(j) / (inverse.at(j) || Number.MIN_VALUE) / ageOf(state, j);
    return worths;
  });
}

/** Of the rows `staying`, the one of least worth among those that rounding has spared, or −1. */
function leastWorthy(
  staying: readonly number[],
  losses: Float64Array,
  inverse: Float64Array,
  { before, ages }: { before: Float64Array; ages: Float64Array },
): number {
  let least = -1;
  for (let k = 0, lowest = Infinity; k < staying.length; k++) {
    const i = staying[k];
    const own = inverse[i * (losses.length + 1)];
    const worth = losses[i] / own / ages[i];
    if (!(worth < lowest && own * LARGEST_CANCELLATION > before[i])) continue;
    least = i;
    lowest = worth;
  }
  return least;
}

/**
 * The `count` of the rows at `positions` that the scatter would miss least, each chosen with the
 * earlier ones gone. The newcomers stand first. The last of `vectors` is the mean, and the others make the scatter.
 */
export function chooseEvictions(
  state: BudgetedState,
  factor: Cholesky,
  vectors: HeapRows,
  { positions, count }: { positions: readonly number[]; count: number },
): number[] {
  const [listed, { size }] = [positions.length, factor];
  return withScratch((scratch) => {
    // What each row alone adds to the span, how these overlap, and the vectors' parts along them.
    const duals = rowsIn(scratch.zeros(listed * size), listed, size);
    positions.forEach((position, i) => (rowOf(duals, i)[position] = 1));
    // The newcomers' are nearly all zeros, which a solve of their own passes over.
    factor.toCoordinates(sliceOf(duals, 0, count));
    factor.toCoordinates(sliceOf(duals, count));
    const overlaps = productOf(scratch, duals, duals, { transposed: true });
    const loads = productOf(scratch, duals, vectors, { transposed: true });
    const [shares, losses] = [scratch.take(listed), scratch.take(listed)];
    const pivot = scratch.take(Math.max(listed, vectors.rows)).address();
    const inverse = spanOf(overlaps);
    const before = Float64Array.from(positions, (_, i) => inverse[i * (listed + 1)]);
    const ages = Float64Array.from(positions, (position) => ageOf(state, position));
    for (let i = 0; i < listed; i++) rowOf(loads, i)[vectors.rows - 1] *= Math.sqrt(state.trials);

    const { copy, copyStrided, rowNorms, scale } = kernels();
    const staying = range(listed);
    const evicted: number[] = [];
    while (evicted.length < count) {
      rowNorms(losses.address(), loads.address, listed, loads.columns, loads.columns);
      const least = leastWorthy(staying, losses.view(), spanOf(overlaps), { before, ages });
      evicted.push(positions[staying.splice(Math.max(0, staying.indexOf(least)), 1)[0]]);
      if (least < 0) continue;
      copy(shares.address(), sliceOf(overlaps, least).address, listed);
      scale(shares.address(), 1 / shares.at(least), listed);
      shares.put(least, 1);
      for (const matrix of [overlaps, loads]) {
        copy(pivot, sliceOf(matrix, least).address, matrix.columns);
        addOuterProduct(matrix, -1, [shares.address(), pivot]);
      }
      // Its row is now 0. So is its column but for rounding, and a share of 0 costs nothing.
      copyStrided(
        overlaps.address + 8 * least,
        listed,
        sliceOf(overlaps, least).address,
        1,
        listed,
      );
    }
    return evicted;
  });
}
