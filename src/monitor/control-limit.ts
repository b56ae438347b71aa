import { damaged } from '../models/saving/container.js';
import type { SavedRecord } from '../models/saving/record.js';

/** The highest scores are too few to count, and give the scale of the tail instead. */
const TAIL_SHARE = 0.1;
const FEWEST_IN_TAIL = 5;
const MOST_IN_TAIL = 30;
const FEWEST_IN_CLUSTER = 4;
/** The ratio between the ranks of two neighbouring knots. */
const KNOT_SPACING = 1.08;

/**
 * The control limit for any rate of false alarms, and the p-value of any score. The logarithm of
 * that is linear between knots taken from a sample of normal scores, and past the last: an
 * exponential tail, fitted to the peaks over a threshold (Pickands).
 */
export class ControlLimit {
  /** `scores` rise strictly, and so do `surprises`, which are −ln of the p-values there. */
  private constructor(
    private readonly scores: Float64Array,
    private readonly surprises: Float64Array,
  ) {}

  /**
   * The p-value falls by a factor of e over no less than `finest`. So a score that many rows
   * share is not an alarm, nor does it become one when the model moves it a little.
   */
  static of(sample: ArrayLike<number>, finest: number): ControlLimit {
    const sorted = Float64Array.from(sample).sort();
    const size = sorted.length;
    const inTail = Math.min(MOST_IN_TAIL, Math.max(FEWEST_IN_TAIL, Math.round(TAIL_SHARE * size)));
    const [scores, surprises] = [[sorted[0]], [0]];
    const addKnot = (score: number, surprise: number): void => {
      const least = scores.at(-1)! + finest * (surprise - surprises.at(-1)!);
      scores.push(Math.max(score, least * (1 + Number.EPSILON)));
      surprises.push(surprise);
    };
    for (let rank = size; rank > inTail + 1;) {
      rank = Math.max(inTail + 1, Math.floor(rank / KNOT_SPACING));
      addKnot(sorted[size - rank], Math.log((size + 1) / rank));
    }
    const threshold = sorted[size - inTail - 1];
    const excess = sorted.subarray(size - inTail).reduce((total, s) => total + s - threshold, 0);
    const tailScale = excess / inTail;
    // A rare state is a cluster of high scores, which the fit alone would put over the limit.
    for (let rank = inTail; rank >= FEWEST_IN_CLUSTER; rank--) {
      const fitted = threshold + tailScale * Math.log((inTail + 1) / rank);
      addKnot(Math.max(fitted, sorted[size - rank]), Math.log((size + 1) / rank));
    }
    addKnot(scores.at(-1)! + tailScale, surprises.at(-1)! + 1);
    return new ControlLimit(Float64Array.from(scores), Float64Array.from(surprises));
  }

  static restore(saved: SavedRecord): ControlLimit {
    const scores = saved.vector('scores');
    if (scores.length < 2) throw damaged('its control limit is empty');
    return new ControlLimit(scores, saved.vector('surprises', scores.length));
  }

  pValue(score: number): number {
    const surprise = interpolate(this.scores, this.surprises, score);
    return Math.max(Number.MIN_VALUE, Math.min(1, Math.exp(-surprise)));
  }

  /** The score that has this p-value. */
  scoreAt(pValue: number): number {
    return interpolate(this.surprises, this.scores, -Math.log(pValue));
  }

  toRecord(): object {
    return { scores: this.scores, surprises: this.surprises };
  }
}

/** The broken line through the points, with its end pieces carried on. */
function interpolate(xs: Float64Array, ys: Float64Array, x: number): number {
  let low = 0;
  let high = xs.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (xs[middle] <= x) low = middle;
    else high = middle;
  }
  return ys[low] + ((x - xs[low]) / (xs[high] - xs[low])) * (ys[high] - ys[low]);
}

/** Well under the scale of the tail that independent normal noise in `width` values would give. */
export function finestScale(width: number, smoothing: number): number {
  return 0.15 / Math.sqrt(width * smoothing);
}
