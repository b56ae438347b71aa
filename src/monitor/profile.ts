import type { Backend } from '../backend/types.js';
import { rowDistance } from '../core/kernel.js';
import { asRow, type Matrix } from '../core/matrix.js';
import { addScaled, sum } from '../core/vector.js';
import { KernelPCA } from '../models/offline/kernel-pca.js';
import type { SavedRecord } from '../models/saving/record.js';
import { Ellipsoid } from './ellipsoid.js';
import { nestedRecord, restoreNested, type Setup } from './kernel-model.js';
import { Wander } from './wander.js';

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
  readonly wander: Wander;
  readonly ellipsoid: Ellipsoid;
  readonly kernelModel: KernelPCA;
}

export interface ProfileParts extends Models {
  /** The mean measures of normal rows that the models had not seen. */
  readonly usual: Measures;
  /** The mean squared distance from the centre, in feature space. */
  readonly variance: number;
  /** A sample of normal rows, as the kernel model sees them. */
  readonly examples: Matrix;
}

export async function measure(models: Models, rows: Matrix): Promise<Measured[]> {
  const errors = await models.kernelModel.reconstructionError(models.wander.damp(rows));
  const distances = models.ellipsoid.distances(rows);
  return Array.from(errors, (error, i) => ({ row: rows.row(i), distance: distances[i], error }));
}

/** What normal rows look like. It never changes: a monitor that learns makes a new one. */
export class Profile {
  private readonly units: Measures;

  constructor(readonly parts: ProfileParts) {
    const { usual, variance } = parts;
    this.units = {
      distance: Math.max(usual.distance, 0.5),
      error: Math.max(usual.error, LEAST_ERROR * variance) || 1,
    };
  }

  static restore(saved: SavedRecord, width: number, setup: Setup): Profile {
    return new Profile({
      wander: Wander.restore(saved.record('wander'), width),
      ellipsoid: Ellipsoid.restore(saved.record('ellipsoid'), width),
      kernelModel: restoreNested(KernelPCA, saved.record('kernelModel'), setup),
      usual: restoreMeasures(saved.record('usual')),
      variance: saved.number('variance'),
      examples: saved.matrix('examples', undefined, width),
    });
  }

  get backend(): Backend {
    return this.parts.kernelModel.backend;
  }

  /** About 1 for a normal row. */
  score({ distance, error }: Measures): number {
    return this.distanceTerm(distance) + this.errorTerm(error);
  }

  /** The row's score, split among its values. */
  blame({ row, distance, error }: Measured): Float64Array {
    const blame = new Float64Array(row.length);
    const share = (parts: Float64Array, amount: number): void => {
      const total = sum(parts);
      if (total > 1e-200) addScaled(blame, parts, amount / total);
    };
    share(this.parts.ellipsoid.contributions(row), this.distanceTerm(distance));
    share(this.offsetsFromNearest(row), this.errorTerm(error));
    return blame;
  }

  async toRecord(): Promise<object> {
    const { wander, ellipsoid, kernelModel } = this.parts;
    return {
      ...this.parts,
      wander: wander.toRecord(),
      ellipsoid: ellipsoid.toRecord(),
      kernelModel: await nestedRecord(kernelModel),
    };
  }

  private distanceTerm(distance: number): number {
    return (DISTANCE_WEIGHT * distance) / this.units.distance;
  }

  /** The error has a long tail on normal rows. Taken as it is, it alone would set the limit. */
  private errorTerm(error: number): number {
    return (1 - DISTANCE_WEIGHT) * Math.log2(1 + error / this.units.error);
  }

  /** Squared differences from the nearest normal row. Unlike a gradient, they never fade far out. */
  private offsetsFromNearest(row: Float64Array): Float64Array {
    const { examples, wander } = this.parts;
    const damped = wander.damp(asRow(row)).data;
    let [nearest, least] = [damped, Infinity];
    for (let i = 0; i < examples.rows; i++) {
      const distance = rowDistance(damped, examples.row(i), false);
      if (distance < least) [nearest, least] = [examples.row(i), distance];
    }
    return damped.map((value, j) => (value - nearest[j]) ** 2);
  }
}

export function restoreMeasures(saved: SavedRecord): Measures {
  return { distance: saved.number('distance'), error: saved.number('error') };
}
