import { scale } from '../../core/vector.js';
import { automaticRate } from '../../entropic/bounds.js';
import { countPossible, keepChances } from '../../entropic/capping.js';
import type { LearnerSettings } from '../options.js';

/** The eigenvalues of a kernel matrix, and what else the softmin needs, in multiples of `unit`. */
export interface KernelSpectrum {
  /** From the largest down. Any others are 0, or too small to have a chance. */
  readonly values: Float64Array;
  /** n, the number of eigenvalues that take part. */
  readonly participants: number;
  readonly trace: number;
  /** The largest squared norm of a row. */
  readonly largestNorm: number;
  /** Eigenvalues up to this count as 0. */
  readonly noise: number;
  readonly unit: number;
}

export interface CappedSoftmin {
  /** From the largest down, as far as they are known or have a chance. */
  readonly eigenvalues: Float64Array;
  /** Each one's chance of being kept: 1 less its capped weight over the cap. */
  readonly chances: Float64Array;
  readonly learningRate: number;
  /** How many of them are the spectrum's. One more may stand for all the rest. */
  readonly known: number;
}

/** Softmin and capping of the first `count` eigenvalues, as if no other took part. */
export function cappedSoftminOfTop(
  { values, participants, trace, largestNorm, noise, unit }: KernelSpectrum,
  count: number,
  { components, learningRate }: LearnerSettings,
  known = count,
): CappedSoftmin {
  const clipped = new Float64Array(Math.min(count, participants));
  let captured = 0;
  for (
    let i = 0, end = Math.min(clipped.length, values.length);
    i < end && values[i] > noise;
    i++
  ) {
    clipped[i] = values[i];
    if (i < components) captured += values[i];
  }
  const dimension = Math.max(participants, 2 * components);
  const rate =
    learningRate === 'auto'
      ? automaticRate(components, dimension, trace - captured, largestNorm)
      : learningRate * unit;
  const chances = keepChances(clipped, components, rate);
  return {
    eigenvalues: scale(clipped, unit),
    chances,
    learningRate: learningRate === 'auto' ? rate / unit : learningRate,
    known: Math.min(known, clipped.length),
  };
}

/** Softmin and capping (Algorithm 5) of all the eigenvalues that take part. */
export function cappedSoftmin(spectrum: KernelSpectrum, settings: LearnerSettings): CappedSoftmin {
  // One zero speaks for all, unless it has a chance.
  const count = Math.max(spectrum.values.length, settings.components) + 1;
  const softmin = cappedSoftminOfTop(spectrum, count, settings, count - 1);
  if (count > spectrum.participants || !(softmin.chances[count - 1] > 0)) return softmin;
  return cappedSoftminOfTop(spectrum, spectrum.participants, settings);
}

/** How many eigenvalues have a chance and are not 0. Only their eigenvectors need be known. */
export function countActive({ eigenvalues, chances }: CappedSoftmin): number {
  return Math.min(countPossible(chances), countPossible(eigenvalues));
}
