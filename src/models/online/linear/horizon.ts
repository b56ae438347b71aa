// The mean and the learning rate of a learner with `mixing` and the automatic rate.
//
// Mixing forgets a direction in about 1/mixing trials, so the rate is tuned for that many, and the
// mean is taken over as many. Both come from the last two spans of that length. Unlike a moving
// average, which only fades a spike, this then forgets it entirely.
import { automaticRate } from '../../../entropic/bounds.js';
import type { SavedRecord } from '../../saving/record.js';

const SHORTEST_HORIZON = 16;
/** Rows from which the span in progress has a say in the rate. */
const ROWS_TO_JUDGE = 8;
/** Equation 6 guards against the worst case. Twice its rate follows a drift better, and noise hardly more. */
const BOLDNESS = 2;

export interface TrialSpan {
  readonly rows: number;
  readonly mean: Float64Array;
  /** The sums of its rows' squared norms, and of their expected errors. */
  readonly norms: number;
  readonly loss: number;
}

export interface RecentTrials {
  /** Absent until the first horizon has passed. */
  readonly previous?: TrialSpan;
  readonly current: TrialSpan;
}

function horizonOf(mixing: number): number {
  return Math.max(SHORTEST_HORIZON, Math.ceil(1 / mixing));
}

export function emptySpan(columns: number): TrialSpan {
  return { rows: 0, mean: new Float64Array(columns), norms: 0, loss: 0 };
}

export function withTrial(
  { previous, current }: RecentTrials,
  mixing: number,
  trial: { row: Float64Array; squaredNorm: number; loss: number },
): RecentTrials {
  const rows = current.rows + 1;
  const span = {
    rows,
    mean: current.mean.map((value, i) => value + (trial.row[i] - value) / rows),
    norms: current.norms + trial.squaredNorm,
    loss: current.loss + trial.loss,
  };
  if (rows < horizonOf(mixing)) return { previous, current: span };
  return { previous: span, current: emptySpan(trial.row.length) };
}

export function recentMean(previous: TrialSpan, current: TrialSpan): Float64Array {
  const share = current.rows / (previous.rows + current.rows);
  return previous.mean.map((value, i) => value + share * (current.mean[i] - value));
}

/**
 * Equation 6 for one horizon, by the calmer span. Q² is the mean squared norm, since mixing bounds
 * what a larger row can undo, and N is columns/mixing, since no weight falls below one over that.
 */
export function recentRate(
  previous: TrialSpan,
  current: TrialSpan,
  components: number,
  mixing: number,
): number | undefined {
  const dimension = previous.mean.length / mixing;
  const rates = [previous, current]
    .filter(({ rows, norms }) => rows >= ROWS_TO_JUDGE && norms / rows > 1e-200)
    .map(({ rows, norms, loss }) =>
      automaticRate(components, dimension, (horizonOf(mixing) * loss) / rows, norms / rows),
    );
  return rates.length > 0 ? BOLDNESS * Math.max(...rates) : undefined;
}

function readSpan(saved: SavedRecord, columns: number): TrialSpan {
  return {
    rows: saved.count('rows'),
    mean: saved.vector('mean', columns),
    norms: saved.number('norms'),
    loss: saved.number('loss'),
  };
}

export function readRecentTrials(saved: SavedRecord, columns: number): RecentTrials {
  return {
    previous: saved.has('previous') ? readSpan(saved.record('previous'), columns) : undefined,
    current: readSpan(saved.record('current'), columns),
  };
}
