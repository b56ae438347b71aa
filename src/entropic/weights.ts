// The paper's steps on probability vectors, for use on their own.
import { checkCount, checkNumber, invalidOption } from '../core/checks.js';
import { InputError } from '../core/errors.js';
import { readRow, type Row } from '../core/input.js';
import { descendingOrder, largestMagnitude, scale, sum } from '../core/vector.js';
import { capLogWeights } from './capping.js';

/** Allows for weights that were computed in single precision. */
const ROUNDING = 1e-6;

/** A vector with 1/k at `indices` and 0 elsewhere, and its share of a mixture. */
export interface Corner {
  /** The corner's share of the mixture. */
  readonly probability: number;
  /** The k positions at which the corner is 1/k, in ascending order. */
  readonly indices: number[];
}

/** e^(−learningRate·value), normalised to sum to 1. It does not overflow. */
export function softmin(values: Row, learningRate: number): Float64Array {
  const losses = readRow(values, undefined, 'values');
  checkNumber('learningRate', learningRate, 'a number above 0, or Infinity', (rate) => rate > 0);
  const least = losses.reduce((a, b) => Math.min(a, b));
  const weights = losses.map((loss) =>
    loss === least ? 1 : Math.exp(-learningRate * (loss - least)),
  );
  return scale(weights, 1 / sum(weights));
}

function readWeights(source: Row, k: number): Float64Array {
  const weights = readRow(source, undefined, 'weights');
  if (checkCount('k', k) > weights.length) {
    throw invalidOption('k', k, `at most the number of weights, ${weights.length}`);
  }
  const total = sum(weights);
  if (weights.some((weight) => weight < 0) || Math.abs(total - 1) > ROUNDING) {
    throw new InputError(
      `The weights are no probability vector (their sum is ${total}). Make them non-negative, and divide them by their sum.`,
    );
  }
  return weights.map((weight) => weight / total);
}

/**
 * Algorithm 5: the closest probability vector, in relative entropy, with no entry above 1/k. The learners
 * cap by the same routine, but hand it logarithms, as their weights may be too small for a double.
 */
export function cap(weights: Row, k: number): Float64Array {
  const source = readWeights(weights, k);
  // A weight of 0 stays so, unless there are too few others.
  const order = descendingOrder(source)
    .filter((index, rank) => source[index] > 0 || rank < k)
    .reverse();
  const logs = Float64Array.from(order, (index) => -Math.log(source[index]));
  const excess = order.length > k ? capLogWeights(logs, order.length - k, 1) : logs.fill(0);
  const capped = new Float64Array(source.length);
  order.forEach((index, rank) => (capped[index] = Math.exp(-excess[rank]) / k));
  return capped;
}

/**
 * Algorithm 4, one corner at a time, for as long as `visit` returns true. The first k of `order` are
 * the corner. Each step empties a weight or leaves one at the cap for good, so there are at most n.
 * The weights in `left` are used up.
 */
export function visitCorners(
  left: Float64Array,
  k: number,
  visit: (probability: number, order: readonly number[]) => boolean,
): void {
  const count = left.length;
  let order = descendingOrder(left);
  let merged = order.slice();
  let total = sum(left);
  for (let step = 0; step < count; step++) {
    const next = k < count ? left[order[k]] : 0;
    const share = Math.min(left[order[k - 1]], total / k - next);
    if (!(share > 0) || !visit(k * share, order)) return;
    for (let i = 0; i < k; i++) left[order[i]] -= share;
    total = sum(left);
    if (total < 8 * Number.EPSILON) return;
    // The corner and the rest are each still in order, so they only have to be merged.
    for (let at = 0, i = 0, j = k; at < count; at++) {
      const isFromCorner = j === count || (i < k && left[order[i]] >= left[order[j]]);
      merged[at] = isFromCorner ? order[i++] : order[j++];
    }
    const spare = order;
    order = merged;
    merged = spare;
  }
}

/** Algorithm 4: capped weights as a mixture of at most n corners of size k. */
export function decompose(weights: Row, k: number): Corner[] {
  const source = readWeights(weights, k);
  const largest = largestMagnitude(source);
  if (largest * k > 1 + ROUNDING) {
    throw new InputError(`A weight of ${largest} is above 1/${k}. Call cap(weights, ${k}) first.`);
  }
  const corners: Corner[] = [];
  visitCorners(source, k, (probability, order) => {
    corners.push({ probability, indices: order.slice(0, k).sort((a, b) => a - b) });
    return true;
  });
  return corners;
}
