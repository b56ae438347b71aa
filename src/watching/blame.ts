// Splits a score among the columns. It knows nothing of how the score was made.
import type { Matrix } from '../core/matrix.js';
import { addScaled, sum } from '../core/vector.js';
import { nearestRow } from './rows.js';

/** Squared differences from the nearest normal row. Unlike a gradient, they never fade far out. */
export function offsetsFromNearest(row: Float64Array, examples: Matrix): Float64Array {
  const nearest = nearestRow(row, examples);
  return row.map((value, j) => (value - nearest[j]) ** 2);
}

/** Adds `amount` to `blame`, split in proportion to `weights`. */
export function addBlame(blame: Float64Array, weights: Float64Array, amount: number): void {
  const total = sum(weights);
  if (total > 1e-200) addScaled(blame, weights, amount / total);
}

/** Each column's share of the blames, in which it has `span` values side by side. */
export function sharesOf(blames: readonly Float64Array[], span: number): Float64Array {
  const shares = new Float64Array(blames[0].length / span);
  for (const blame of blames) {
    for (let j = 0; j < blame.length; j++) shares[Math.floor(j / span)] += blame[j];
  }
  const total = sum(shares);
  return total > 0 ? shares.map((share) => share / total) : shares.fill(1 / shares.length);
}
