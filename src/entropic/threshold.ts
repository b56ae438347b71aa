// Softmin followed by capping, as the one threshold they amount to. See docs/algorithm.md.
import { uniformAt } from '../core/random.js';
import { allocate, recycle } from '../core/recycling.js';
import { range } from '../core/vector.js';
import { visitCorners } from './weights.js';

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
  const chances = excessOverThreshold(values, components, learningRate);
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

/** Algorithm 4 takes a step for each eigenvector, so a tie of more than this many is merged first. */
const LONGEST_TIE = 64;

/**
 * The eigenvectors outside the corner of Algorithm 4's mixture on which `uniform` falls, ascending. One with no
 * chance is in every corner, so the decomposition leaves it out.
 */
export function drawKept(chances: Float64Array, components: number, uniform: number): number[] {
  const possible = countPossible(chances);
  const k = possible - components;
  if (k <= 0) return range(possible);
  const weights = allocate(possible);
  for (let i = 0; i < possible; i++) weights[i] = (1 - chances[i]) / k;
  const kept = range(components);
  let reached = 0;
  visitCorners(weights, k, (probability, order) => {
    for (let i = 0; i < components; i++) kept[i] = order[k + i];
    reached += probability;
    return uniform >= reached;
  });
  // The weights are used up, so their array can put the indices in order.
  weights.fill(0);
  for (const index of kept) weights[index] = 1;
  for (let index = 0, at = 0; index < possible; index++) if (weights[index] > 0) kept[at++] = index;
  recycle(weights);
  return kept;
}

/** The eigenvectors that draw number `index` of the seed's sequence keeps, in ascending order. */
export function drawCorner(
  chances: Float64Array,
  components: number,
  seed: number,
  index: number,
): number[] {
  const possible = countPossible(chances);
  const uniform = uniformAt(seed, index);
  const firstTied = chances.indexOf(chances[possible - 1]);
  const tied = possible - firstTied;
  if (possible === 0 || tied <= components + LONGEST_TIE) {
    return drawKept(chances, components, uniform);
  }
  // A run of the tie, from a random place on, takes all of its chance. Each keeps its own on average.
  const merged = chances.slice(0, firstTied + components + 1);
  merged.fill((chances[firstTied] * tied) / (components + 1), firstTied);
  const start = Math.floor(uniformAt(seed, -1 - index) * tied);
  return drawKept(merged, components, uniform)
    .map((i) => (i < firstTied ? i : firstTied + ((start + i) % tied)))
    .sort((a, b) => a - b);
}
