// Softmin and capping, on logarithms so that nothing overflows. See docs/algorithm.md.
import { allocate } from '../core/recycling.js';

/** A chance below this is rounding. */
const NEGLIGIBLE_CHANCE = 1e-14;

/**
 * Algorithm 5, on the weights e^(−η·λ) of eigenvalues from the largest down, with the cap 1/(n − r).
 * Gives −ln of each capped weight over the cap, which is max(0, η·(λ − τ)) for one threshold τ.
 * Needs more than r values and a finite η. Only differences are exponentiated, all of them ≤ 0.
 */
export function capLogWeights(
  values: Float64Array,
  components: number,
  learningRate: number,
): Float64Array {
  // The sum of the weights that stay below the cap, over the largest of them.
  let total = 1;
  let above = 1;
  for (; above < values.length; above++) {
    const gap = values[above - 1] - values[above];
    const extended = (gap === 0 ? total : total * Math.exp(-learningRate * gap)) + 1;
    if (extended < above + 1 - components) break;
    total = extended;
  }
  const margin = Math.log(total / (above - components));
  const least = values[above - 1];
  const excess = allocate(values.length);
  for (let i = 0; i < above; i++) excess[i] = learningRate * (values[i] - least) + margin;
  return excess;
}

/** An eigenvector's chance of being kept is 1 less its capped weight over the cap. */
export function chanceOfExcess(excess: number): number {
  return excess > NEGLIGIBLE_CHANCE ? -Math.expm1(-excess) : 0;
}

/** Each eigenvector's chance of being kept, for eigenvalues from the largest down. */
export function keepChances(
  values: Float64Array,
  components: number,
  learningRate: number,
): Float64Array {
  if (values.length <= components || learningRate === Infinity) {
    return values.map((_, i) => (i < components ? 1 : 0));
  }
  const chances = capLogWeights(values, components, learningRate);
  // Hundreds of zeros may tie.
  for (let i = 0; i < chances.length; i++)
    chances[i] = i > 0 && values[i] === values[i - 1] ? chances[i - 1] : chanceOfExcess(chances[i]);
  return chances;
}

/** How many of the descending chances are above 0. */
export function countPossible(chances: Float64Array): number {
  const firstZero = chances.indexOf(0);
  return firstZero < 0 ? chances.length : firstZero;
}
