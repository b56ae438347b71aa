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
  squaredLength,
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
    const entries = signs.view();
    for (let at = 0; at < entries.length; at++)
      entries[at] = uniformAt(state.trials, at) < 0.5 ? -1 : 1;
    factor.toCoefficients(rowsIn(signs, PROBES, size));
    addSquares(inverse.address(), signs.address(), PROBES, size, 1 / PROBES);
    const worths = new Float64Array(size);
    for (let j = 0; j < size; j++)
      worths[j] = loads.at(j) / (inverse.at(j) || Number.MIN_VALUE) / ageOf(state, j);
    return worths;
  });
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
    const shares = scratch.take(listed);
    const pivot = scratch.take(Math.max(listed, vectors.rows));
    const inverse = range(listed).map((i) => rowOf(overlaps, i));
    const before = inverse.map((row, i) => row[i]);
    for (let i = 0; i < listed; i++) rowOf(loads, i)[vectors.rows - 1] *= Math.sqrt(state.trials);

    const ages = positions.map((position) => ageOf(state, position));
    const staying = range(listed);
    const evicted: number[] = [];
    while (evicted.length < count) {
      let [least, lowest] = [staying[0], Infinity];
      for (const i of staying) {
        if (!(inverse[i][i] * LARGEST_CANCELLATION > before[i])) continue;
        const worth = squaredLength(loads, i) / inverse[i][i] / ages[i];
        if (worth < lowest) [least, lowest] = [i, worth];
      }
      staying.splice(staying.indexOf(least), 1);
      evicted.push(positions[least]);
      if (lowest === Infinity) continue;
      const entries = shares.view().fill(0);
      for (const i of staying) entries[i] = inverse[least][i] / inverse[least][least];
      for (const matrix of [overlaps, loads]) {
        pivot.write(rowOf(matrix, least));
        addOuterProduct(matrix, -1, [shares.address(), pivot.address()]);
      }
    }
    return evicted;
  });
}
