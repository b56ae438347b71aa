import type { Engine } from '../../../backend/engine.js';
import { NumericalError } from '../../../core/errors.js';
import { diagonalOf } from '../../../core/matrix.js';
import { createRandom, uniformAt } from '../../../core/random.js';
import { allocate, allocateCopy, recycle } from '../../../core/recycling.js';
import { type HostTable, toDoubles } from '../../../core/table.js';
import { Task } from '../../../core/task.js';
import { addScaled, dot, norm, padded, scale, sum } from '../../../core/vector.js';
import { automaticRate, needsCaution } from '../../../entropic/bounds.js';
import { chanceOfExcess } from '../../../entropic/capping.js';
import { solveDense } from '../../../spectrum/dense.js';
import { requireSquarable } from '../../linear.js';
import type { LearnerSettings } from '../../options.js';
import { pack, unpack } from '../../saving/container.js';
import { SavedRecord } from '../../saving/record.js';
import type { ProjectedBatch } from '../batches.js';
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
import { type BatchScatter, Scatter } from './scatter.js';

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
  /** The rows learned. */
  trials = 0;
  private readonly mean: Float64Array;
  /** For snapshots only: the trials never look at it. */
  readonly scatter: Scatter;
  /** Q² and L̂ for the automatic rate. */
  private largestNorm = 0;
  private loss = 0;
  /** Whether that rate is the one for batches. */
  private isCautious = false;
  /** The best projection's loss when it was last found. It only grows. */
  private leastLoss = 0;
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
    this.isCautious = state?.has('isCautious') ?? false;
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
    requireSquarable(centred);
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
  alongKept(
    instance: Instance,
    kept: readonly number[],
    index: number,
    count = this.density.basis.count,
  ): Instance {
    if (kept.every((position) => position < count)) return instance;
    const { normal } = createRandom(2 ** 32 * uniformAt(~this.settings.seed, index));
    const coordinates = padded(instance.coordinates, this.columns).map((value, i) =>
      i < count ? value : normal(),
    );
    const floor = coordinates.subarray(count);
    scale(floor, instance.coordinates[count] / norm(floor));
    return { ...instance, coordinates };
  }

  /** √η·x in the eigenbasis, with the weight that centring gives the row. */
  scaledForUpdate(
    { coordinates, outward, squaredNorm }: LinearInstance,
    expectedError: number,
  ): Projection {
    const rate = this.rateFor(this.weightOf(1) > 0 ? squaredNorm : 0, expectedError, squaredNorm);
    const factor = Math.sqrt(rate * this.weightOf(1));
    return { coordinates: scale(allocateCopy(coordinates), factor), outward };
  }

  /** The rate for rows of these largest squared norm and total error, whose squared norms add up to `total`. */
  rateFor(squaredNorm: number, expectedError: number, total: number): number {
    const rate = this.hedges ? this.chooseRate(squaredNorm, expectedError) : 1;
    if (rate * total < LARGEST_EXPONENT) return rate;
    throw new NumericalError(
      "learningRate times this row's squared norm is too large for a double. Lower it, or use Infinity.",
    );
  }

  /** What the mean of the next rows weighs in the scatter, for each of them (Chan, Golub and LeVeque). */
  weightOf(rows: number): number {
    return this.settings.center ? this.trials / (this.trials + rows) : 1;
  }

  /** Without hedging, W's `excess` is simply the scatter's spectrum, and nothing is capped. */
  cap(values: Float64Array): Float64Array {
    if (!this.hedges) return values;
    const { components, mixing, batch } = this.settings;
    // A batch leaves nearly all weight on the weakest direction. Mixed before capping, the others would tie.
    const first = batch > 1 && mixing > 0 ? capped(values, components, 0) : values;
    return capped(first, components, mixing);
  }

  /** Counts a row towards the mean, the scatter and the rate. */
  record({ row, squaredNorm }: LinearInstance, expectedError: number): void {
    const [{ mean }, weight] = [this, this.weightOf(1)];
    const centred = allocateCopy(row);
    addScaled(centred, mean, -1);
    this.trials++;
    if (this.settings.center) addScaled(mean, centred, 1 / this.trials);
    this.scatter.add(scale(centred, Math.sqrt(weight)));
    recycle(centred);
    // The first row has no mean to be centred on, so it must not set the automatic rate either.
    const counted = weight > 0 ? { squaredNorm, loss: expectedError } : { squaredNorm: 0, loss: 0 };
    this.tune(row, counted.squaredNorm, counted.loss);
  }

  /** The same for a batch. `squaredNorms` and `expectedErrors` are those that count towards the rate. */
  recordBatch(
    rows: HostTable,
    { mean, spread }: BatchScatter,
    { squaredNorms, expectedErrors }: Pick<ProjectedBatch, 'squaredNorms' | 'expectedErrors'>,
  ): void {
    this.scatter.addAll(spread);
    if (this.settings.center) {
      const shift = mean.map((value, j) => value - this.mean[j]);
      const weight = rows.rows * this.weightOf(rows.rows);
      addScaled(this.mean, shift, rows.rows / (this.trials + rows.rows));
      this.scatter.add(scale(shift, Math.sqrt(weight)));
    }
    this.trials += rows.rows;
    const each = this.recent && toDoubles(rows);
    squaredNorms.forEach((norm, i) => this.tune(each?.row(i), norm, expectedErrors[i]));
  }

  /** After a batch, chooses between the two automatic rates. A change applies to the past too, as it does in Algorithm 6. */
  async reviewCaution(host: Engine): Promise<void> {
    const { learningRate, components, mixing, batch } = this.settings;
    if (learningRate !== 'auto' || mixing > 0 || !this.hedges) return;
    const { columns: dimension, density, largestNorm, loss } = this;
    const isAtRisk = (): boolean =>
      needsCaution({ components, batch, dimension, loss: this.leastLoss }, largestNorm, loss);
    if (isAtRisk()) {
      const scatter = this.scatter.toMatrix();
      const { values } = await solveDense(host, scatter, components, 'auto', new Task());
      this.leastLoss = sum(diagonalOf(scatter)) - sum(values);
    }
    if (isAtRisk() === this.isCautious) return;
    const before = this.chooseRate(0, 0);
    this.isCautious = !this.isCautious;
    const excess = scale(density.excess.slice(), this.chooseRate(0, 0) / before);
    density.replace(this.cap(excess), density.basis.vectors(density.countAboveFloor));
  }

  /** A copy for a snapshot, which may learn the batch so far. */
  copy(): LinearPast {
    const state = new SavedRecord(unpack(pack(this.toRecord())));
    return new LinearPast(this.settings, this.columns, { state, trials: this.trials });
  }

  toRecord(): object {
    const { density, mean, largestNorm, loss, recent } = this;
    const matrices = { ...density.basis.toRecord(), ...this.scatter.toRecord() };
    const tuning = { largestNorm, loss, recent, isCautious: this.isCautious || undefined };
    return { ...matrices, excess: density.excess, mean, ...tuning };
  }

  dispose(): void {
    this.density.basis.dispose();
    this.scatter.dispose();
  }

  get hedges(): boolean {
    return this.settings.learningRate !== Infinity && this.settings.components < this.columns;
  }

  private tune(row: Float64Array | undefined, squaredNorm: number, loss: number): void {
    const { recent, settings } = this;
    this.largestNorm = Math.max(this.largestNorm, squaredNorm);
    this.loss += loss;
    this.recent = recent && withTrial(recent, settings.mixing, { row: row!, squaredNorm, loss });
  }

  private chooseRate(squaredNorm: number, expectedError: number): number {
    const { learningRate, components, mixing, batch } = this.settings;
    if (learningRate !== 'auto') return learningRate;
    const { previous, current } = this.recent ?? {};
    const recent = previous && recentRate(previous, current!, components, mixing);
    if (recent && recent * squaredNorm * batch < LARGEST_EXPONENT) return recent;
    const largestNorm = Math.max(this.largestNorm, squaredNorm) * (this.isCautious ? batch : 1);
    return automaticRate(components, this.columns, this.loss + expectedError, largestNorm);
  }
}
