import { checkNumber, type Fields, knownFields } from '../../../core/checks.js';
import { OptionError } from '../../../core/errors.js';
import type { Kernel } from '../../../core/kernel.js';
import { diagonalOf, type Matrix, pickRows } from '../../../core/matrix.js';
import { using } from '../../../core/resident.js';
import type { HostTable } from '../../../core/table.js';
import type { Task } from '../../../core/task.js';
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
import type { ProjectedBatch } from '../batches.js';
import { Learner, withSampleOnHost } from '../learner.js';
import { signsAlong } from '../signs.js';
import { expectedErrorOf, type Trial, type TrialInput } from '../trial.js';
import { runLinearBatch } from './linear-batch.js';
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
    const trials = learner.trials - (learner.batches?.pending?.rows ?? 0);
    if (learner.trials === 0) return learner;
    if (trials > 0) {
      const state = saved.record('state');
      learner.past = new LinearPast(learner.linear, state.vector('mean').length, { state, trials });
    }
    if (saved.has('lastAxes'))
      learner.lastAxes = saved.matrix('lastAxes', undefined, learner.columns);
    return learner;
  }

  /** The length of a row, once one has been learned. */
  get columns(): number | undefined {
    return this.past?.columns ?? this.batches?.pending?.columns;
  }

  /** @internal */
  protected get silentKernel(): Kernel {
    return { type: 'linear' };
  }

  /** @internal */
  protected projectBatch(rows: HostTable, task: Task, learns: boolean): Promise<ProjectedBatch> {
    return this.withPast(rows.columns, learns, (past) =>
      runLinearBatch(past, { rows, task, learns }, this.linear, this.runtime.placement),
    );
  }

  /** @internal */
  protected runTrial(input: TrialInput): Promise<Trial> {
    return this.withPast(input.row.length, true, (past) =>
      runLinearTrial(past, input, this.linear, this.runtime.placement),
    );
  }

  /** @internal */
  protected expectedErrors(rows: Matrix): Promise<Float64Array> {
    return this.withPast(rows.columns, false, async (past) => {
      const chances = past.keepChances();
      return Float64Array.from(rows, (row) => expectedErrorOf(past.project(row), chances));
    });
  }

  /** @internal */
  protected requireInRange(rows: Matrix): void {
    requireSquarable(rows.data);
  }

  /** @internal */
  protected async fitNow(runtime: Runtime): Promise<PCA> {
    const rows = this.batches?.pending;
    if (!rows) return this.fitTo(this.past!, runtime);
    return using(this.past?.copy() ?? this.emptyPast(rows.columns), async (past) => {
      await runLinearBatch(
        past,
        { rows, task: runtime.task, learns: true },
        this.linear,
        runtime.placement,
      );
      return this.fitTo(past, runtime);
    });
  }

  private async fitTo(past: LinearPast, runtime: Runtime): Promise<PCA> {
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
    return new PCA(
      { ...found, center: this.settings.center, mean: past.centre.slice() },
      this.components,
      runtime,
    );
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

  /** The first past is kept only if `work` succeeds and `learns`. */
  private async withPast<T>(
    columns: number,
    learns: boolean,
    work: (past: LinearPast) => Promise<T>,
  ): Promise<T> {
    const past = this.past ?? this.emptyPast(columns);
    try {
      const result = await work(past);
      if (learns) this.past = past;
      return result;
    } finally {
      if (past !== this.past) past.dispose();
    }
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
