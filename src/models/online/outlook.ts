import { padded, sum } from '../../core/vector.js';
import { automaticRate } from '../../entropic/bounds.js';
import { keepChances } from '../../entropic/threshold.js';
import type { LearnerSettings } from '../options.js';

/** How a row looks to a learner that has not yet learned it. */
export interface Outlook {
  /** From the largest down, as far as they can matter. */
  readonly eigenvalues: Float64Array;
  readonly chances: Float64Array;
  readonly learningRate: number;
  /** The row's coordinate along each eigenvector. */
  readonly coordinates: Float64Array;
  readonly squaredNorm: number;
  /** Takes the row in. It cannot fail, and nothing has changed until it is called. */
  learn(): void;
  /** Frees what was made ready for `learn`, when that will not be called. */
  readonly discard?: () => void;
}

/** What the softmin needs beside the eigenvalues, all in multiples of `unit`. */
export interface Stakes {
  /** n, the number of eigenvalues that take part. */
  readonly participants: number;
  readonly trace: number;
  readonly largestNorm: number;
  /** Eigenvalues up to this count as 0. */
  readonly noise: number;
  readonly unit: number;
}

export type Weighing = Pick<Outlook, 'eigenvalues' | 'chances' | 'learningRate'>;

/** Weighs the top eigenvalues of a kernel matrix as if they were all that take part. */
export function weighTop(
  values: Float64Array,
  stakes: Stakes,
  settings: LearnerSettings,
): Weighing {
  const { participants, trace, largestNorm, noise, unit } = stakes;
  const { components } = settings;
  const clipped = values.slice(0, participants).map((value) => (value > noise ? value : 0));
  const loss = trace - sum(clipped.subarray(0, components));
  const dimension = Math.max(participants, 2 * components);
  const rate =
    settings.learningRate === 'auto'
      ? automaticRate(components, dimension, loss, largestNorm)
      : settings.learningRate * unit;
  return {
    eigenvalues: clipped.map((value) => value * unit),
    chances: keepChances(clipped, components, rate),
    learningRate: settings.learningRate === 'auto' ? rate / unit : settings.learningRate,
  };
}

/** The same, where the eigenvalues not given are 0, or too small to matter. */
export function weighAll(
  values: Float64Array,
  stakes: Stakes,
  settings: LearnerSettings,
): Weighing {
  return weighTop(padded(values, stakes.participants), stakes, settings);
}
