import type { Engine } from '../../backend/engine.js';
import { checkNumber, type Fields, knownFields } from '../../core/checks.js';
import { NumericalError, OptionError } from '../../core/errors.js';
import { copyOf, diagonalOf, Matrix, pickRows, sliceRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import {
  addScaled,
  descendingOrder,
  dot,
  pick,
  scale,
  signOfLargest,
  sum,
} from '../../core/vector.js';
import { automaticRate } from '../../entropic/bounds.js';
import { chanceOfExcess } from '../../entropic/threshold.js';
import { dotRows } from '../../linalg/dense.js';
import { requireMemory } from '../../spectrum/operator.js';
import { eigenWork, gainsFromGpu } from '../cost.js';
import { requireSquarable } from '../linear.js';
import { type LinearAxes, principalAxes } from '../offline/linear-fit.js';
import { PCA } from '../offline/pca.js';
import {
  LEARNER_OPTIONS,
  type LoadOptions,
  type OnlinePCAOptions,
  readLearnerSettings,
} from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import {
  addDyad,
  capped,
  countAboveFloor,
  type Density,
  straighten,
  uniformDensity,
} from './density.js';
import { Learner } from './learner.js';
import type { Outlook } from './outlook.js';
import { signsAlong } from './signs.js';

/** Beyond this, η·‖x‖² summed over a stream could overflow. */
const LARGEST_EXPONENT = 1e280;

interface State extends Density {
  readonly mean: Float64Array;
  /** For snapshots only: the trials never look at it. */
  readonly scatter: Matrix;
  /** Q² and L̂ for the automatic rate. */
  readonly largestNorm: number;
  readonly loss: number;
}

function initialState(engine: Engine, columns: number): State {
  const advice = 'Use OnlineKernelPCA with the linear kernel.';
  requireMemory(
    engine.finer ?? engine,
    24 * columns * columns,
    `OnlinePCA of ${columns} columns`,
    advice,
  );
  const [mean, scatter] = [new Float64Array(columns), new Matrix(columns, columns)];
  return { ...uniformDensity(columns), mean, scatter, largestNorm: 0, loss: 0 };
}

function readMixing({ mixing = 0, learningRate }: Fields): number {
  const share = checkNumber('mixing', mixing, 'at least 0 and below 1', (x) => x >= 0 && x < 1);
  if (share === 0 || learningRate !== Infinity) return share;
  throw new OptionError('mixing needs a finite learningRate. Set one, or leave mixing out.');
}

/**
 * PCA of a stream, with entropic updates: Algorithm 3. Its memory does not grow.
 *
 * @example
 * ```ts
 * const learner = await OnlinePCA.create({ components: 3 });
 * await learner.stepMany(rows);
 * const { axes } = await learner.snapshot();
 * ```
 */
export class OnlinePCA extends Learner<PCA> {
  private readonly mixing: number;
  private state?: State;
  private lastAxes?: Matrix;

  private constructor(fields: Fields, runtime: Runtime, saved?: SavedRecord) {
    super(readLearnerSettings(fields), runtime, saved);
    this.mixing = readMixing(fields);
  }

  /** Makes a learner that has seen no rows. */
  static async create(options?: OnlinePCAOptions): Promise<OnlinePCA> {
    const fields = knownFields(options, ['mixing', ...LEARNER_OPTIONS], 'OnlinePCA.create');
    return new OnlinePCA(fields, await openRuntime(fields));
  }

  /** Opens the bytes of a saved `OnlinePCA`. Any other kind of model is a `FormatError`. */
  static async load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<OnlinePCA> {
    const { saved, runtime } = await openSaved(bytes, options, 'OnlinePCA');
    return OnlinePCA.restore(saved, runtime);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime): OnlinePCA {
    saved.options((fields) => [readLearnerSettings(fields), readMixing(fields)]);
    const learner = new OnlinePCA(saved.fields, runtime, saved);
    if (learner.trials === 0) return learner;
    const state = saved.record('state');
    const mean = state.vector('mean');
    const size = mean.length;
    learner.state = {
      basis: state.matrix('basis', size, size),
      excess: state.vector('excess', size),
      mean,
      scatter: state.matrix('scatter', size, size),
      largestNorm: state.number('largestNorm'),
      loss: state.number('loss'),
    };
    if (saved.has('lastAxes')) learner.lastAxes = saved.matrix('lastAxes', undefined, size);
    return learner;
  }

  /** The number of values in a row, once one has been learned. */
  get columns(): number | undefined {
    return this.state?.mean.length;
  }

  /** @internal */
  protected get gainsFromGpu(): boolean {
    if (!this.state) return false;
    const { solver } = this.settings;
    const size = solver === 'full' ? this.state.mean.length : countAboveFloor(this.state);
    return gainsFromGpu(eigenWork(size, size, 'full'));
  }

  /** @internal */
  protected async observe(engine: Engine, row: Float64Array, task: Task): Promise<Outlook> {
    const { components, center, solver } = this.settings;
    const state = this.state ?? initialState(engine, row.length);
    const centred = row.map((value, i) => value - state.mean[i]);
    requireSquarable(centred, { tinyToo: state.largestNorm === 0 });
    const squaredNorm = dot(centred, centred);
    const coordinates = centred.map((_, i) => dot(state.basis.row(i), centred));

    // Without hedging, `excess` is simply the scatter's spectrum.
    const hedges = this.settings.learningRate !== Infinity && components < row.length;
    const excess = hedges && !this.state ? capped(state.excess, components, 0) : state.excess;
    const isKept = (value: number, i: number): number =>
      Number(components >= row.length || (i < components && value > 0));
    const chances = excess.map(hedges ? chanceOfExcess : isKept);

    // The first row has no mean to be centred on, so it must not set the automatic rate either.
    const weight = center ? this.trials / (this.trials + 1) : 1;
    const expectedError =
      squaredNorm -
      dot(
        chances,
        coordinates.map((value) => value * value),
      );
    const largestNorm = weight > 0 ? Math.max(state.largestNorm, squaredNorm) : 0;
    const loss = weight > 0 ? state.loss + Math.max(0, expectedError) : 0;
    const learningRate = hedges ? this.rateFor(row.length, loss, largestNorm, squaredNorm) : 1;

    const z = scale(coordinates.slice(), Math.sqrt(learningRate * weight));
    const update = await addDyad(engine, { ...state, excess }, z, solver === 'full', task);
    const learn = (): void => {
      update.rotate();
      straighten(state, this.trials % row.length);
      centred.forEach((value, i) => addScaled(state.scatter.row(i), centred, weight * value));
      if (center) addScaled(state.mean, centred, 1 / (this.trials + 1));
      const next = hedges ? capped(update.values, components, this.mixing) : update.values;
      this.state = { ...state, excess: next, largestNorm, loss };
    };
    return { eigenvalues: excess, chances, learningRate, coordinates, squaredNorm, learn };
  }

  /** @internal */
  protected async fitNow(runtime: Runtime): Promise<PCA> {
    const state = this.state!;
    const found =
      this.mixing > 0
        ? this.favouredAxes(state)
        : await runtime.placement.run(this.gainsFromGpu, (engine) =>
            principalAxes(engine, state.scatter, this.settings, runtime),
          );
    const { axes } = found;
    for (let i = 0; i < axes.rows; i++) scale(axes.row(i), signOfLargest(axes.row(i)));
    signsAlong(axes, this.lastAxes).forEach((sign, i) => scale(axes.row(i), sign));
    this.lastAxes = axes;
    return new PCA({ ...found, mean: state.mean.slice() }, this.components, runtime);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    const { mixing, state, lastAxes } = this;
    return { kind: 'OnlinePCA', state: { mixing, state, lastAxes } };
  }

  private rateFor(columns: number, loss: number, largestNorm: number, squaredNorm: number): number {
    const { learningRate, components } = this.settings;
    if (learningRate === 'auto') return automaticRate(components, columns, loss, largestNorm);
    if (learningRate * squaredNorm < LARGEST_EXPONENT) return learningRate;
    throw new NumericalError(
      "learningRate times this row's squared norm is too large for a double. Lower it, or use Infinity.",
    );
  }

  /** With mixing, the axes that the learner favours now, ordered by the scatter along them. */
  private favouredAxes({ basis, scatter }: State): Omit<LinearAxes, 'mean'> {
    const axes = copyOf(sliceRows(basis, 0, this.components));
    const along = diagonalOf(dotRows(dotRows(axes, scatter), axes));
    const totalVariance = sum(diagonalOf(scatter));
    const order = descendingOrder(along).filter(
      (i) => along[i] > 64 * Number.EPSILON * totalVariance,
    );
    return { axes: pickRows(axes, order), eigenvalues: pick(along, order), totalVariance };
  }
}
