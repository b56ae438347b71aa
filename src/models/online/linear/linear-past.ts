import { NumericalError } from '../../../core/errors.js';
import { diagonalOf, type Matrix, mirrorLower } from '../../../core/matrix.js';
import { addScaled, dot, scale, sum } from '../../../core/vector.js';
import { automaticRate } from '../../../entropic/bounds.js';
import { chanceOfExcess } from '../../../entropic/threshold.js';
import { Block, withScratch } from '../../../linalg/heap.js';
import { addOuterProduct, rowsIn } from '../../../linalg/products.js';
import { requireSquarable } from '../../linear.js';
import type { LearnerSettings } from '../../options.js';
import type { SavedRecord } from '../../saving/record.js';
import type { Instance } from '../trial.js';
import { capped, Density } from './density.js';
import {
  readRecentTrials,
  recentMean,
  recentRate,
  type RecentTrials,
  withTrial,
} from './horizon.js';

/** Beyond this, η·‖x‖² summed over a stream could overflow. */
const LARGEST_EXPONENT = 1e280;

export interface LinearSettings extends LearnerSettings {
  readonly mixing: number;
}

/** A row about the mean, in the eigenbasis of W. */
export interface LinearInstance extends Instance {
  readonly row: Float64Array;
}

/** What `OnlinePCA` knows of the rows so far: W, their mean and scatter, and what tunes the rate. */
export class LinearPast {
  readonly density: Density;
  private trials = 0;
  private readonly mean: Float64Array;
  /** Its lower triangle, for snapshots only: the trials never look at it. */
  private readonly scatter: Block;
  /** Q² and L̂ for the automatic rate. */
  private largestNorm = 0;
  private loss = 0;
  /** Only with mixing and the automatic rate. */
  private recent?: RecentTrials;

  constructor(
    private readonly settings: LinearSettings,
    readonly columns: number,
    saved?: { state: SavedRecord; trials: number },
  ) {
    const state = saved?.state;
    const uniform = new Float64Array(columns);
    const first = this.hedges ? capped(uniform, settings.components, 0) : uniform;
    const scatter = state?.matrix('scatter', columns, columns);
    this.density = new Density(
      state?.vector('excess', columns) ?? first,
      state?.matrix('basis', columns, columns),
    );
    this.mean = state?.vector('mean') ?? new Float64Array(columns);
    this.scatter = Block.lasting(columns * columns);
    this.scatter
      .view()
      .fill(0)
      .set(scatter?.data ?? []);
    this.trials = saved?.trials ?? 0;
    this.largestNorm = state?.number('largestNorm') ?? 0;
    this.loss = state?.number('loss') ?? 0;
    if (settings.mixing === 0 || settings.learningRate !== 'auto') return;
    // Format version 1 has no recent trials, so there all of them make one span.
    const norms = scatter ? sum(diagonalOf(scatter)) : 0;
    this.recent = state?.has('recent')
      ? readRecentTrials(state.record('recent'), columns)
      : { current: { rows: this.trials, mean: this.mean.slice(), norms, loss: this.loss } };
  }

  /** The point about which the next row is taken. */
  get centre(): Float64Array {
    const { previous, current } = this.recent ?? {};
    return previous && this.settings.center ? recentMean(previous, current!) : this.mean;
  }

  /** Each eigenvector's chance of being kept: 1 less its eigenvalue of W over the cap. */
  keepChances(): Float64Array {
    const { components } = this.settings;
    if (this.hedges) return this.density.excess.map(chanceOfExcess);
    return this.density.excess.map((value, i) =>
      Number(components >= this.columns || (i < components && value > 0)),
    );
  }

  project(row: Float64Array): LinearInstance {
    const { centre } = this;
    const centred = row.map((value, i) => value - centre[i]);
    requireSquarable(centred, { tinyToo: this.largestNorm === 0 });
    return { row, coordinates: this.density.project(centred), squaredNorm: dot(centred, centred) };
  }

  /** √η·x in the eigenbasis, with the weight that centring gives the row. */
  scaledForUpdate({ coordinates, squaredNorm }: Instance, expectedError: number): Float64Array {
    const rate = this.hedges ? this.rateFor(squaredNorm, expectedError) : 1;
    if (rate * squaredNorm < LARGEST_EXPONENT) {
      return scale(coordinates.slice(), Math.sqrt(rate * this.weight));
    }
    throw new NumericalError(
      "learningRate times this row's squared norm is too large for a double. Lower it, or use Infinity.",
    );
  }

  /** Without hedging, W's `excess` is simply the scatter's spectrum, and nothing is capped. */
  cap(values: Float64Array): Float64Array {
    return this.hedges ? capped(values, this.settings.components, this.settings.mixing) : values;
  }

  /** Counts a row towards the mean, the scatter and the rate. */
  record({ row, squaredNorm }: LinearInstance, expectedError: number): void {
    const { weight, columns, mean, recent } = this;
    const centred = row.map((value, i) => value - mean[i]);
    withScratch((scratch) => {
      const vector = scratch.copy(centred).address();
      addOuterProduct(rowsIn(this.scatter, columns, columns), weight, [vector, vector], {
        isLower: true,
      });
    });
    this.trials++;
    if (this.settings.center) addScaled(mean, centred, 1 / this.trials);
    // The first row has no mean to be centred on, so it must not set the automatic rate either.
    const counted = weight > 0 ? { squaredNorm, loss: expectedError } : { squaredNorm: 0, loss: 0 };
    this.largestNorm = Math.max(this.largestNorm, counted.squaredNorm);
    this.loss += counted.loss;
    this.recent = recent && withTrial(recent, this.settings.mixing, { ...counted, row });
  }

  scatterMatrix(): Matrix {
    return mirrorLower(this.scatter.toMatrix(this.columns, this.columns));
  }

  toRecord(): object {
    const { density, mean, largestNorm, loss, recent } = this;
    const [basis, scatter] = [density.eigenvectors(), this.scatterMatrix()];
    return { basis, excess: density.excess, mean, scatter, largestNorm, loss, recent };
  }

  dispose(): void {
    this.density.dispose();
    this.scatter.dispose();
  }

  private get hedges(): boolean {
    return this.settings.learningRate !== Infinity && this.settings.components < this.columns;
  }

  /** The next row's weight in the scatter, by Welford's recurrence. */
  private get weight(): number {
    return this.settings.center ? this.trials / (this.trials + 1) : 1;
  }

  private rateFor(squaredNorm: number, expectedError: number): number {
    const { learningRate, components, mixing } = this.settings;
    if (learningRate !== 'auto') return learningRate;
    const { previous, current } = this.recent ?? {};
    const recent = previous && recentRate(previous, current!, components, mixing);
    if (recent && recent * squaredNorm < LARGEST_EXPONENT) return recent;
    const largestNorm = this.weight > 0 ? Math.max(this.largestNorm, squaredNorm) : 0;
    return automaticRate(components, this.columns, this.loss + expectedError, largestNorm);
  }
}
