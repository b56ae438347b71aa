// Which of the dictionary's rows give way to the newcomers.
//
// A row's worth is the scatter that would be lost without it, per trial that it has been held. By
// total loss, old rows would soon outweigh any newcomer, and the dictionary would stop renewing itself.
// Rounding here can only lead to a poorer choice: none of these numbers enters the factor or the sketch.
import { uniformAt } from '../../../core/random.js';
import { range } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copySymmetricRow, productOf } from '../../../linalg/dense.js';
import { kernels, type Scratch, withScratch } from '../../../linalg/heap.js';
import {
  addCombinations,
  columnsOf,
  type HeapRows,
  multiplyInto,
  rowOf,
  rowsIn,
  sliceOf,
} from '../../../linalg/products.js';
import type { BudgetedState } from './state.js';

/** Dictionaries' worth of trials added to every age, so that no row wins by being new alone. */
const AGE_PRIOR = 4;
/** Random vectors from which the diagonal of K⁻¹ is estimated. */
const PROBES = 12;
/** A row of the inverse that has shrunk by more than this factor is mostly rounding. */
const LARGEST_CANCELLATION = 1e6;

/** The positions of `count` newcomers, which are the dictionary's last, and then of the older rows that may go. */
interface Shortlist {
  readonly positions: readonly number[];
  readonly count: number;
}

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

/** The products of each listed row's dual vector with the others', and of the scatter's parts along them. Lower triangles. */
function dualProducts(
  scratch: Scratch,
  trials: number,
  factor: Cholesky,
  vectors: HeapRows,
  { positions, count }: Shortlist,
): { inverse: HeapRows; losses: HeapRows } {
  const [listed, { size }] = [positions.length, factor];
  const duals = rowsIn(scratch.zeros(listed * size), listed, size);
  positions.forEach((position, i) => (rowOf(duals, i)[position] = 1));
  // The newcomers' are 0 but for the last `count` columns, so they are kept out of the long sums.
  factor.toCoordinates(sliceOf(duals, 0, count));
  factor.toCoordinates(sliceOf(duals, count));
  const [older, newer] = [
    columnsOf(sliceOf(duals, count), 0, size - count),
    columnsOf(duals, size - count),
  ];
  const lower = { transposed: true, lower: 'result' } as const;
  const inverse = productOf(scratch, newer, newer, lower);
  multiplyInto(columnsOf(sliceOf(inverse, count), count), older, older, { ...lower, adds: true });
  const loads = productOf(scratch, newer, columnsOf(vectors, size - count), { transposed: true });
  multiplyInto(sliceOf(loads, count), older, vectors, { transposed: true, adds: true });
  for (let i = 0; i < listed; i++) rowOf(loads, i)[vectors.rows - 1] *= Math.sqrt(trials);
  return { inverse, losses: productOf(scratch, loads, loads, lower) };
}

/** The diagonals of those two as rows are evicted, the inverse's at first, and each row's age. */
interface Worths {
  readonly inverse: Float64Array;
  readonly losses: Float64Array;
  readonly before: Float64Array;
  readonly ages: Float64Array;
}

/** Of the rows `staying`, the one of least worth among those that rounding has spared, or −1. */
function leastWorthy(
  staying: readonly number[],
  { inverse, losses, before, ages }: Worths,
): number {
  let least = -1;
  for (let k = 0, lowest = Infinity; k < staying.length; k++) {
    const i = staying[k];
    const worth = losses[i] / inverse[i] / ages[i];
    if (!(worth < lowest && inverse[i] * LARGEST_CANCELLATION > before[i])) continue;
    least = i;
    lowest = worth;
  }
  return least;
}

function downdate({ inverse, losses }: Worths, s: Float64Array, h: Float64Array): void {
  for (let i = 0; i < s.length; i++) {
    inverse[i] -= s[i] * s[i];
    losses[i] -= 2 * s[i] * h[i];
  }
}

/**
 * The `count` of the rows at `positions` that the scatter would miss least, each chosen with the
 * earlier ones gone. The last of `vectors` is the mean, and the others make the scatter.
 */
export function chooseEvictions(
  state: BudgetedState,
  factor: Cholesky,
  vectors: HeapRows,
  shortlist: Shortlist,
): number[] {
  const { positions, count } = shortlist;
  const listed = positions.length;
  return withScratch((scratch) => {
    const { inverse, losses } = dualProducts(scratch, state.trials, factor, vectors, shortlist);
    const diagonalOf = (matrix: HeapRows): Float64Array =>
      new Float64Array(listed).map((_, i) => rowOf(matrix, i)[i]);
    const worths = {
      inverse: diagonalOf(inverse),
      losses: diagonalOf(losses),
      before: diagonalOf(inverse),
      ages: Float64Array.from(positions, (position) => ageOf(state, position)),
    };
    // An eviction takes s·sᵀ from the inverse, and s·hᵀ + h·sᵀ from the losses. Those are kept as rows,
    // and taken only from the diagonals and from the row that is evicted next.
    const [s, h] = [0, 1].map(() => rowsIn(scratch.take(count * listed), count, listed));
    const weights = scratch.take(count).address();
    const { addScaled, copyStrided, scale } = kernels();
    const staying = range(listed);
    const evicted: number[] = [];
    for (let done = 0; evicted.length < count;) {
      const least = leastWorthy(staying, worths);
      evicted.push(positions[staying.splice(Math.max(0, staying.indexOf(least)), 1)[0]]);
      if (least < 0) continue;
      const [ofInverse, ofLosses] = [sliceOf(s, done, done + 1), sliceOf(h, done, done + 1)];
      const subtract = (row: HeapRows, left: HeapRows, right: HeapRows): void => {
        copyStrided(weights, 1, left.address + 8 * least, listed, done);
        addCombinations(row, -1, weights, sliceOf(right, 0, done));
      };
      copySymmetricRow(ofInverse.address, inverse, least);
      copySymmetricRow(ofLosses.address, losses, least);
      subtract(ofInverse, s, s);
      subtract(ofLosses, s, h);
      subtract(ofLosses, h, s);
      const own = worths.inverse[least];
      scale(ofInverse.address, own ** -0.5, listed);
      scale(ofLosses.address, own ** -0.5, listed);
      addScaled(ofLosses.address, ofInverse.address, -worths.losses[least] / own / 2, listed);
      downdate(worths, rowOf(s, done), rowOf(h, done));
      done++;
    }
    return evicted;
  });
}
