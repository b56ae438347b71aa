// Softmin followed by capping, as the one threshold they amount to. See docs/algorithm.md.
import { range } from '../core/vector.js';
import { peelCorners } from './weights.js';

/** A chance below this is rounding. */
const NEGLIGIBLE_CHANCE = 1e-14;

/**
 * max(0, η·(λ − τ)) for eigenvalues from the largest down, where τ makes the chances sum to r.
 * Needs more than r values and a finite η. Only differences are exponentiated, all of them ≤ 0.
 */
export function excessOverThreshold(
  values: Float64Array,
  components: number,
  learningRate: number,
): Float64Array {
  // The sum of e^(−η(λᵢ − λ)) over the eigenvalues above τ, where λ is the least of them.
  let total = 1;
  let above = 1;
  for (; above < values.length; above++) {
    const extended = total * Math.exp(-learningRate * (values[above - 1] - values[above])) + 1;
    if (extended < above + 1 - components) break;
    total = extended;
  }
  const margin = Math.log(total / (above - components));
  const least = values[above - 1];
  return values.map((value, i) => (i < above ? learningRate * (value - least) + margin : 0));
}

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
  return excessOverThreshold(values, components, learningRate).map(chanceOfExcess);
}

/** How many of the descending chances are above 0. */
export function countPossible(chances: Float64Array): number {
  const firstZero = chances.indexOf(0);
  return firstZero < 0 ? chances.length : firstZero;
}

/**
 * The eigenvectors to keep, ascending: those outside the corner on which `uniform` falls.
 * One with no chance is in every corner, so the decomposition can leave it out.
 */
export function drawKept(chances: Float64Array, components: number, uniform: number): number[] {
  const possible = countPossible(chances);
  const k = possible - components;
  if (k <= 0) return range(possible);
  const weights = chances.slice(0, possible).map((chance) => (1 - chance) / k);
  let kept = range(components);
  let reached = 0;
  for (const { probability, order } of peelCorners(weights, k)) {
    kept = order.slice(k);
    reached += probability;
    if (uniform < reached) break;
  }
  return kept.sort((a, b) => a - b);
}
