import type { Task } from '../../core/task.js';
import { dot } from '../../core/vector.js';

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

export function upcomingAfter<T>(
  rows: readonly T[],
  index: number,
): (count: number, skipped?: number) => T[] {
  return (count, skipped = 0) => rows.slice(index + 1 + skipped, index + 1 + skipped + count);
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

/** The compression vector in the eigenvectors `kept`, and its approximation error. */
export function compress(
  { coordinates: all, squaredNorm }: Instance,
  kept: readonly number[],
  components: number,
): Pick<Trial, 'coordinates' | 'error'> {
  const coordinates = new Float64Array(components);
  for (let i = 0; i < kept.length; i++) coordinates[i] = kept[i] < all.length ? all[kept[i]] : 0;
  return { coordinates, error: Math.max(0, squaredNorm - dot(coordinates, coordinates)) };
}
