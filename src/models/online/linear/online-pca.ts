import { checkNumber, type Fields, knownFields } from '../../../core/checks.js';
import { OptionError } from '../../../core/errors.js';
import { diagonalOf, type Matrix, pickRows } from '../../../core/matrix.js';
import { descendingOrder, pick, scale, signOfLargest, sum } from '../../../core/vector.js';
import { dotRows } from '../../../linalg/dense.js';
import { requireMemory } from '../../../spectrum/operator.js';
import { eigenJob } from '../../cost.js';
import { requireSquarable } from '../../linear.js';
import { type LinearAxes, principalAxes } from '../../offline/linear-fit.js';
import { PCA } from '../../offline/pca.js';
import type { LoadOptions, OnlinePCAOptions } from '../../option-types.js';
import { LEARNER_OPTIONS, readLearnerSettings } from '../../options.js';
import { openRuntime, type Runtime } from '../../runtime.js';
import { openSaved } from '../../saving/open.js';
import type { ModelKind, SavedRecord } from '../../saving/record.js';
import { Learner, withSampleOnHost } from '../learner.js';
import { signsAlong } from '../signs.js';
import { expectedErrorOf, type Trial, type TrialInput } from '../trial.js';
import { LinearPast, type LinearSettings } from './linear-past.js';
import { runLinearTrial } from './linear-trial.js';

function readMixing({ mixing = 0, learningRate }: Fields): number {
  const share = checkNumber('mixing', mixing, 'at least 0 and below 1', (x) => x >= 0 && x < 1);
  if (share === 0 || learningRate !== Infinity) return share;
  throw new OptionError('mixing needs a finite learningRate. Set one, or leave mixing out.');
}

/**
 * PCA of a stream, with Kuzmin and Warmuth's entropic updates: their Algorithm 3. Its memory does not
 * grow, and with `mixing` it follows a drift.
 *
 * @example
 * ```ts
 * const learner = await OnlinePCA.create({ components: 3, mixing: 0.01 });
 * const trials = await learner.stepMany(rows);
 * const { axes } = await learner.snapshot();
 * ```
 */
export class OnlinePCA extends Learner<PCA> {
  private readonly linear: LinearSettings;
  private past?: LinearPast;
  private lastAxes?: Matrix;

  private constructor(fields: Fields, runtime: Runtime, saved?: SavedRecord) {
    super(readLearnerSettings(fields), runtime, saved);
    this.linear = { ...this.settings, mixing: readMixing(fields) };
  }

  /** Makes a learner that has seen no rows. */
  static async create(options?: OnlinePCAOptions): Promise<OnlinePCA> {
    const fields = knownFields(options, ['mixing', ...LEARNER_OPTIONS], 'OnlinePCA.create');
    const runtime = await openRuntime(fields);
    return new OnlinePCA(await withSampleOnHost(fields, runtime), runtime);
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
    const size = state.vector('mean').length;
    learner.past = new LinearPast(learner.linear, size, { state, trials: learner.trials });
    if (saved.has('lastAxes')) learner.lastAxes = saved.matrix('lastAxes', undefined, size);
    return learner;
  }

  /** The length of a row, once one has been learned. */
  get columns(): number | undefined {
    return this.past?.columns;
  }

  /** @internal */
  protected async runTrial(input: TrialInput): Promise<Trial> {
    const past = this.past ?? this.emptyPast(input.row.length);
    try {
      const trial = await runLinearTrial(past, input, this.linear, this.runtime.placement);
      this.past = past;
      return trial;
    } finally {
      if (past !== this.past) past.dispose();
    }
  }

  /** @internal */
  protected async expectedErrors(rows: Matrix): Promise<Float64Array> {
    const past = this.past ?? this.emptyPast(rows.columns);
    try {
      const chances = past.keepChances();
      return Float64Array.from(rows, (row) => expectedErrorOf(past.project(row), chances));
    } finally {
      if (past !== this.past) past.dispose();
    }
  }

  /** @internal */
  protected requireInRange(rows: Matrix): void {
    requireSquarable(rows.data);
  }

  /** @internal */
  protected async fitNow(runtime: Runtime): Promise<PCA> {
    const past = this.past!;
    const scatter = past.scatter.toMatrix();
    const job = eigenJob(past.columns, this.components, this.settings.solver);
    const found =
      this.linear.mixing > 0
        ? favouredAxes(past.density.basis.vectors(this.components), scatter)
        : await runtime.placement.run(job, (engine) =>
            principalAxes(engine, scatter, this.settings, runtime),
          );
    const { axes } = found;
    for (const axis of axes) scale(axis, signOfLargest(axis));
    signsAlong(axes, this.lastAxes).forEach((sign, i) => scale(axes.row(i), sign));
    this.lastAxes = axes;
    return new PCA({ ...found, mean: past.centre.slice() }, this.components, runtime);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    const { linear, past, lastAxes } = this;
    return {
      kind: 'OnlinePCA',
      state: { mixing: linear.mixing, state: past?.toRecord(), lastAxes },
    };
  }

  /** @internal */
  protected release(): void {
    this.past?.dispose();
  }

  private emptyPast(columns: number): LinearPast {
    const { engine } = this.runtime.placement.backend;
    const advice = 'Use OnlineKernelPCA with the linear kernel.';
    const job = `OnlinePCA of ${columns} columns`;
    requireMemory(engine.host, 24 * columns * columns, job, advice);
    return new LinearPast(this.linear, columns);
  }
}

/** With mixing, the axes that the learner favours now, ordered by the scatter along them. */
function favouredAxes(axes: Matrix, scatter: Matrix): Omit<LinearAxes, 'mean'> {
  const along = diagonalOf(dotRows(dotRows(axes, scatter), axes));
  const totalVariance = sum(diagonalOf(scatter));
  const order = descendingOrder(along).filter(
    (i) => along[i] > 64 * Number.EPSILON * totalVariance,
  );
  return { axes: pickRows(axes, order), eigenvalues: pick(along, order), totalVariance };
}
