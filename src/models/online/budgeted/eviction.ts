// Which of the dictionary's rows give way to the newcomers.
//
// A row's worth is the scatter that would be lost without it, per trial that it has been held. By
// total loss, old rows would soon outweigh any newcomer, and the dictionary would stop renewing itself.
// Rounding here can only lead to a poorer choice: none of these numbers enters the factor or the sketch.
import { uniformAt } from '../../../core/random.js';
import { indexOfLargest, range } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { productOf } from '../../../linalg/dense.js';
import { withScratch } from '../../../linalg/heap.js';
import {
  addOuterProduct,
  type HeapRows,
  rowOf,
  rowsIn,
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
export function estimateWorths(state: BudgetedState, factor: Cholesky): Float64Array {
  const { vectors, values } = state.sketch;
  const size = vectors.columns;
  const [loads, inverse] = [new Float64Array(size), new Float64Array(size)];
  const addSquares = (target: Float64Array, vector: Float64Array, weight: number): void => {
    for (let j = 0; j < size; j++) target[j] += weight * vector[j] * vector[j];
  };
  for (let i = 0; i < vectors.rows; i++)
    addSquares(loads, vectors.row(i), i < values.length ? 1 : state.trials);
  withScratch((scratch) => {
    const signs = scratch.take(PROBES * size);
    const entries = signs.view();
    for (let at = 0; at < entries.length; at++)
      entries[at] = uniformAt(state.trials, at) < 0.5 ? -1 : 1;
    const probes = rowsIn(signs, PROBES, size);
    factor.toCoefficients(probes);
    for (let i = 0; i < PROBES; i++) addSquares(inverse, rowOf(probes, i), 1 / PROBES);
  });
  return loads.map((load, j) => load / (inverse[j] || Number.MIN_VALUE) / ageOf(state, j));
}

/**
 * The `count` of the rows at `positions` that the scatter would miss least, each chosen with the
 * earlier ones gone. The last of `vectors` is the mean, and the others make the scatter.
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
    factor.toCoordinates(duals);
    const overlaps = productOf(scratch, duals, duals, { transposed: true });
    const loads = productOf(scratch, duals, vectors, { transposed: true });
    const shares = scratch.take(listed);
    const pivot = scratch.take(Math.max(listed, vectors.rows));
    const inverse = range(listed).map((i) => rowOf(overlaps, i));
    const before = inverse.map((row, i) => row[i]);
    for (let i = 0; i < listed; i++) rowOf(loads, i)[vectors.rows - 1] *= Math.sqrt(state.trials);

    const evicted: number[] = [];
    while (evicted.length < count) {
      const savings = Float64Array.from(positions, (position, i) => {
        if (evicted.includes(position)) return -Infinity;
        if (!(inverse[i][i] * LARGEST_CANCELLATION > before[i])) return -Number.MAX_VALUE;
        return -squaredLength(loads, i) / inverse[i][i] / ageOf(state, position);
      });
      const least = indexOfLargest(savings);
      evicted.push(positions[least]);
      if (savings[least] === -Number.MAX_VALUE) continue;
      shares.write(inverse[least].map((overlap) => overlap / inverse[least][least]));
      for (const matrix of [overlaps, loads]) {
        pivot.write(rowOf(matrix, least));
        addOuterProduct(matrix, -1, [shares.address(), pivot.address()]);
      }
    }
    return evicted;
  });
}
