import { Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { range } from '../../core/vector.js';

/** What happened to one row. All of it is taken before the row is learned. */
export interface Trial {
  /** The row's number among all that the learner has seen, from 0. */
  readonly index: number;
  /** In this trial's own subspace, so not comparable between trials. Use `snapshot` to embed. */
  readonly coordinates: Float64Array;
  /** The squared distance, in feature space, from the subspace drawn. */
  readonly error: number;
  /** The mean of `error` over all draws: a novelty score that does not depend on the seed. */
  readonly expectedError: number;
}

/** The fields of many rows' trials, with a row or an entry for each. */
export interface TrialArrays {
  /** Each row's `coordinates`. */
  readonly coordinates: Matrix;
  /** Each row's `error`. */
  readonly error: Float64Array;
  /** Each row's `expectedError`. */
  readonly expectedError: Float64Array;
}

/** A row in the eigenbasis of the past. */
export interface Instance {
  /** Along each eigenvector. Those past the end are 0. */
  readonly coordinates: Float64Array;
  readonly squaredNorm: number;
}

export interface NextRows {
  /** It and the upcoming rows are only lent: whatever is kept must be copied. */
  readonly row: Float64Array;
  /** Up to `count` rows that are likely to come next but for `skipped`, for which work may be done ahead. */
  readonly upcoming: (count: number, skipped?: number) => Float64Array[];
}

/** One row to try. */
export interface TrialInput extends NextRows {
  readonly index: number;
  readonly task: Task;
}

/** Row `index` of a matrix, with those after it. */
export function nextRowsOf(rows: Matrix, index: number): NextRows {
  const upcoming = (count: number, skipped = 0): Float64Array[] => {
    const first = index + 1 + skipped;
    return range(Math.min(count, rows.rows - first)).map((i) => rows.row(first + i));
  };
  return { row: rows.row(index), upcoming };
}

export function trialArrays(rows: number, components: number): TrialArrays {
  const coordinates = new Matrix(rows, components, new Float64Array(rows * components));
  return { coordinates, error: new Float64Array(rows), expectedError: new Float64Array(rows) };
}

export function trialAt(arrays: TrialArrays, at: number, index: number): Trial {
  const { columns, data } = arrays.coordinates;
  const coordinates = data.slice(at * columns, (at + 1) * columns);
  return { index, coordinates, error: arrays.error[at], expectedError: arrays.expectedError[at] };
}

export function putTrial(arrays: TrialArrays, at: number, trial: Trial): void {
  arrays.coordinates.data.set(trial.coordinates, at * arrays.coordinates.columns);
  arrays.error[at] = trial.error;
  arrays.expectedError[at] = trial.expectedError;
}

/** The approximation error's mean over the draws, when each eigenvector is kept with its chance. */
export function expectedErrorOf(
  { coordinates, squaredNorm }: Instance,
  chances: Float64Array,
): number {
  let captured = 0;
  for (let i = Math.min(chances.length, coordinates.length) - 1; i >= 0; i--) {
    captured += chances[i] * coordinates[i] * coordinates[i];
  }
  return Math.max(0, squaredNorm - captured);
}

/** Writes the compression vector in the eigenvectors `kept` to `out`, and gives its approximation error. */
export function compress(
  { coordinates, squaredNorm }: Instance,
  kept: readonly number[],
  out: Float64Array,
  start = 0,
): number {
  let captured = 0;
  for (let i = 0; i < kept.length; i++) {
    const coordinate = kept[i] < coordinates.length ? coordinates[kept[i]] : 0;
    out[start + i] = coordinate;
    captured += coordinate * coordinate;
  }
  return Math.max(0, squaredNorm - captured);
}
