// Drawing a corner of Algorithm 4's mixture. A draw is told by the eigenvectors outside that corner.
import { uniformAt } from '../core/random.js';
import { range } from '../core/vector.js';
import { countPossible } from './capping.js';
import { visitCorners } from './weights.js';

/** Algorithm 4 takes a step for each eigenvector, so a tie of more than this many is merged first. */
const LONGEST_TIE = 64;

/** Gives the eigenvectors that are kept, in ascending order. */
export type Draw = (at: number) => readonly number[];

/** The positions from `k` on, in ascending order. For so few, insertion is quicker than `sort`. */
function keptOf(order: readonly number[], k: number): number[] {
  const kept = order.slice(k);
  for (let i = 1; i < kept.length; i++) {
    const position = kept[i];
    let at = i;
    for (; at > 0 && kept[at - 1] > position; at--) kept[at] = kept[at - 1];
    kept[at] = position;
  }
  return kept;
}

/**
 * Looks up the corner on which a uniform number falls. If `only` that number will be asked for, no other
 * corner is listed. An eigenvector with no chance is in every corner, so the decomposition leaves it out.
 */
export function mixtureOf(chances: Float64Array, components: number, only?: number): Draw {
  const possible = countPossible(chances);
  const k = possible - components;
  const [ends, corners]: [number[], number[][]] = [[], []];
  let reached = 0;
  if (k > 0) {
    const weights = chances.slice(0, possible);
    for (let i = 0; i < possible; i++) weights[i] = (1 - weights[i]) / k;
    visitCorners(weights, k, (probability, order) => {
      reached += probability;
      if (only !== undefined && only >= reached) return true;
      ends.push(reached);
      corners.push(keptOf(order, k));
      return only === undefined;
    });
  }
  // For what rounding leaves of the probability.
  const strongest = range(Math.min(components, possible));
  return (uniform) => {
    let corner = 0;
    while (corner < ends.length && uniform >= ends[corner]) corner++;
    return corners[corner] ?? strongest;
  };
}

/** The draw of each trial, by its index in the seed's sequence. `only` is as for `mixtureOf`. */
export function drawsOf(
  chances: Float64Array,
  { components, seed }: { components: number; seed: number },
  only?: number,
): Draw {
  const uniform = only === undefined ? undefined : uniformAt(seed, only);
  const possible = countPossible(chances);
  const firstTied = chances.indexOf(chances[possible - 1]);
  const tied = possible - firstTied;
  if (possible === 0 || tied <= components + LONGEST_TIE) {
    const cornerAt = mixtureOf(chances, components, uniform);
    return (index) => cornerAt(uniformAt(seed, index));
  }
  // A run of the tie, from a random place on, takes all of its chance. Each keeps its own on average.
  const merged = chances.slice(0, firstTied + components + 1);
  merged.fill((chances[firstTied] * tied) / (components + 1), firstTied);
  const cornerAt = mixtureOf(merged, components, uniform);
  return (index) => {
    const start = Math.floor(uniformAt(seed, -1 - index) * tied);
    return cornerAt(uniformAt(seed, index))
      .map((i) => (i < firstTied ? i : firstTied + ((start + i) % tied)))
      .sort((a, b) => a - b);
  };
}

/** The draw of one trial. */
export function drawCorner(
  chances: Float64Array,
  settings: { components: number; seed: number },
  index: number,
): readonly number[] {
  return drawsOf(chances, settings, index)(index);
}
