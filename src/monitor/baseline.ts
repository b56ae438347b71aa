// What normal rows look like, and how far from them a row is.
import type { Matrix } from '../core/matrix.js';
import { KernelPCA } from '../models/offline/kernel-pca.js';
import type { SavedRecord } from '../models/saving/record.js';
import { nestedRecord, restoreNested, type Setup } from './kernel-model.js';
import { Mahalanobis } from './mahalanobis.js';
import { SlowDirections } from './slow-directions.js';

/** The distance's share of a usual score. The kernel error has the rest. */
const DISTANCE_WEIGHT = 0.4;
/** Of the variance in feature space. A model that fits better than this would magnify trifles. */
const LEAST_ERROR = 0.02;

/** The two ways in which a row is far from normal. */
export interface Measures {
  /** The squared Mahalanobis distance, over the one to expect. */
  readonly distance: number;
  /** The reconstruction error of kernel PCA. */
  readonly error: number;
}

/** A joined, centred row, and how far from normal it is. */
export interface Measured extends Measures {
  readonly row: Float64Array;
}

export interface Models {
  readonly slow: SlowDirections;
  readonly mahalanobis: Mahalanobis;
  readonly kernelModel: KernelPCA;
}

/** It never changes: a monitor that learns makes a new one. */
export interface Baseline extends Models {
  /** Taken from each joined row. It follows a drift, so that the models need not. */
  readonly centre: Float64Array;
  /** The mean measures of normal rows that the models had not seen. */
  readonly usual: Measures;
  /** The mean squared distance from the centre, in feature space. */
  readonly variance: number;
  /** A sample of normal rows, as the kernel model sees them. */
  readonly examples: Matrix;
}

/** Of joined, centred rows. */
export async function measure(models: Models, rows: Matrix): Promise<Measured[]> {
  const errors = await models.kernelModel.reconstructionError(models.slow.damp(rows));
  const distances = models.mahalanobis.distances(rows);
  return Array.from(errors, (error, i) => ({ row: rows.row(i), distance: distances[i], error }));
}

/** What each measure adds to the score. */
export function termsOf({ usual, variance }: Baseline, { distance, error }: Measures): Measures {
  const errorUnit = Math.max(usual.error, LEAST_ERROR * variance) || 1;
  return {
    distance: (DISTANCE_WEIGHT * distance) / Math.max(usual.distance, 0.5),
    // The error has a long tail on normal rows. Taken as it is, it alone would set the limit.
    error: (1 - DISTANCE_WEIGHT) * Math.log2(1 + error / errorUnit),
  };
}

/** About 1 for a normal row. */
export function scoreOf(baseline: Baseline, measures: Measures): number {
  const { distance, error } = termsOf(baseline, measures);
  return distance + error;
}

/** Of joined, centred rows. */
export async function scoresOf(baseline: Baseline, rows: Matrix): Promise<Float64Array> {
  return Float64Array.from(await measure(baseline, rows), (each) => scoreOf(baseline, each));
}

export async function saveBaseline(baseline: Baseline): Promise<object> {
  const { centre, slow, mahalanobis, kernelModel, usual, variance, examples } = baseline;
  const models = {
    wander: slow.toRecord(),
    ellipsoid: mahalanobis.toRecord(),
    kernelModel: await nestedRecord(kernelModel),
  };
  return { centre, profile: { ...models, usual, variance, examples } };
}

export function restoreBaseline(saved: SavedRecord, width: number, setup: Setup): Baseline {
  const profile = saved.record('profile');
  return {
    centre: saved.vector('centre', width),
    slow: SlowDirections.restore(profile.record('wander'), width),
    mahalanobis: Mahalanobis.restore(profile.record('ellipsoid'), width),
    kernelModel: restoreNested(KernelPCA, profile.record('kernelModel'), setup),
    usual: restoreMeasures(profile.record('usual')),
    variance: profile.number('variance'),
    examples: profile.matrix('examples', undefined, width),
  };
}

export function restoreMeasures(saved: SavedRecord): Measures {
  return { distance: saved.number('distance'), error: saved.number('error') };
}
