import { NumericalError } from '../../../core/errors.js';
import { diagonalOf } from '../../../core/matrix.js';
import { createRandom, uniformAt } from '../../../core/random.js';
import { allocate, allocateCopy, recycle } from '../../../core/recycling.js';
import { addScaled, dot, norm, scale, sum } from '../../../core/vector.js';
import { automaticRate } from '../../../entropic/bounds.js';
import { chanceOfExcess } from '../../../entropic/threshold.js';
import { requireSquarable } from '../../linear.js';
import type { LearnerSettings } from '../../options.js';
import type { SavedRecord } from '../../saving/record.js';
import type { Instance } from '../trial.js';
import { capped, Density } from './density.js';
import { Eigenbasis, type Projection } from './eigenbasis.js';
import {
  readRecentTrials,
  recentMean,
  recentRate,
  type RecentTrials,
  withTrial,
} from './horizon.js';
import { Scatter } from './scatter.js';

/** Beyond this, η·‖x‖² summed over a stream could overflow. */
const LARGEST_EXPONENT = 1e280;

export interface LinearSettings extends LearnerSettings {
  readonly mixing: number;
}

/** A row about the mean, in the eigenbasis of W. */
export interface LinearInstance extends Instance, Projection {
  readonly row: Float64Array;
}

/** What `OnlinePCA` knows of the rows so far: W, their mean and scatter, and what tunes the rate. */
export class LinearPast {
  readonly density: Density;
  private trials = 0;
  private readonly mean: Float64Array;
  /** For snapshots only: the trials never look at it. */
  readonly scatter: Scatter;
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
    const excess = state?.vector('excess', columns) ?? first;
    const least = settings.solver === 'full' ? columns : settings.components;
    this.density = new Density(excess, new Eigenbasis(columns, least, state));
    this.mean = state?.vector('mean') ?? new Float64Array(columns);
    this.scatter = new Scatter(columns, state);
    this.trials = saved?.trials ?? 0;
    this.largestNorm = state?.number('largestNorm') ?? 0;
    this.loss = state?.number('loss') ?? 0;
    if (settings.mixing === 0 || settings.learningRate !== 'auto') return;
    // Format version 1 has no recent trials, so there all of them make one span.
    const norms = state?.version === 1 ? sum(diagonalOf(this.scatter.toMatrix())) : 0;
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
    const { excess, countAboveFloor } = this.density;
    if (!this.hedges)
      return excess.map((value, i) =>
        Number(components >= this.columns || (i < components && value > 0)),
      );
    const chances = allocate(excess.length).fill(chanceOfExcess(excess[countAboveFloor]));
    for (let i = 0; i < countAboveFloor; i++) chances[i] = chanceOfExcess(excess[i]);
    return chances;
  }

  project(row: Float64Array): LinearInstance {
    const { centre } = this;
    const centred = allocateCopy(row);
    addScaled(centred, centre, -1);
    requireSquarable(centred, { tinyToo: this.largestNorm === 0 });
    const instance = {
      row,
      ...this.density.basis.project(centred),
      squaredNorm: dot(centred, centred),
    };
    recycle(centred);
    return instance;
  }

  /**
   * The row along the eigenvectors `kept`. Any basis of the floor will do for those that are not held,
   * and in a random one the part that lies there points in a random direction.
   */
  alongKept(instance: Instance, kept: readonly number[], index: number): Instance {
    const { count } = this.density.basis;
    if (kept.every((position) => position < count)) return instance;
    const { normal } = createRandom(2 ** 32 * uniformAt(~this.settings.seed, index));
    const coordinates = instance.coordinates.map((value, i) => (i < count ? value : normal()));
    const floor = coordinates.subarray(count);
    scale(floor, instance.coordinates[count] / norm(floor));
    return { ...instance, coordinates };
  }

  /** √η·x in the eigenbasis, with the weight that centring gives the row. */
  scaledForUpdate(
    { coordinates, outward, squaredNorm }: LinearInstance,
    expectedError: number,
  ): Projection {
    const rate = this.hedges ? this.rateFor(squaredNorm, expectedError) : 1;
    if (rate * squaredNorm < LARGEST_EXPONENT) {
      return {
        coordinates: scale(allocateCopy(coordinates), Math.sqrt(rate * this.weight)),
        outward,
      };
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
    const { weight, mean, recent } = this;
    const centred = allocateCopy(row);
    addScaled(centred, mean, -1);
    this.trials++;
    if (this.settings.center) addScaled(mean, centred, 1 / this.trials);
    this.scatter.add(scale(centred, Math.sqrt(weight)));
    recycle(centred);
    // The first row has no mean to be centred on, so it must not set the automatic rate either.
    const counted = weight > 0 ? { squaredNorm, loss: expectedError } : { squaredNorm: 0, loss: 0 };
    this.largestNorm = Math.max(this.largestNorm, counted.squaredNorm);
    this.loss += counted.loss;
    this.recent = recent && withTrial(recent, this.settings.mixing, { ...counted, row });
  }

  toRecord(): object {
    const { density, mean, largestNorm, loss, recent } = this;
    const matrices = { ...density.basis.toRecord(), ...this.scatter.toRecord() };
    return { ...matrices, excess: density.excess, mean, largestNorm, loss, recent };
  }

  dispose(): void {
    this.density.basis.dispose();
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
