// The past of a kernel learner beyond its budget: a dictionary of rows, a sketch of the scatter in their
// span, and a backlog of the batches since. A batch is answered along the sketch's leading directions. It
// then joins the backlog or, if it brings something new, is merged with that into a new dictionary and sketch.
import { isCoarse } from '../../../backend/engine.js';
import { mayBeIndefinite, type RowKernel } from '../../../core/kernel.js';
import { type Matrix, sliceRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { toDoubles } from '../../../core/table.js';
import { addScaled, largestMagnitude, sum } from '../../../core/vector.js';
import { multiply } from '../../../linalg/dense.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import { completeProjection, type KernelProjection } from '../../kernel/projection.js';
import type { LearnerSettings } from '../../options.js';
import type { BatchInstances, BatchJob, HeldBatches, LearnedBatch } from '../kernel-batches.js';
import { type Projection, Projector } from '../projector.js';
import { countActive } from '../softmin.js';
import {
  backlogWith,
  emptyBacklog,
  type Leading,
  leadingPairs,
  probeLength,
  rowsOf,
} from './backlog.js';
import { blockOf } from './batch-block.js';
import { Dictionary } from './dictionary.js';
import { mergeBlock } from './merge.js';
import { evidenceForMerge, noveltiesOf } from './novelty.js';
import {
  axesOfSketch,
  countMaterial,
  measureSketch,
  rankOf,
  spectrumOf,
  WHOLE_RANK,
} from './sketch.js';
import {
  type Backlog,
  type BudgetedCache,
  type BudgetedState,
  REFACTOR_PERIOD,
  type SavedBudgetedState,
  writeBudgetedState,
} from './state.js';

/** The fewest directions that the trials follow, and how many beyond the active ones, as row by row. */
const FOLLOWED = { fewest: 24, spare: 8 };

/** What is rebuilt from a state. */
interface Opened {
  readonly dictionary: Dictionary;
  readonly projector: Projector;
  readonly backlog: Backlog;
  readonly leading: Leading;
}

export class BudgetedPast implements HeldBatches {
  readonly part = 'budgeted';
  readonly isSolved = true;
  private state: BudgetedState;
  private backlog?: Backlog;
  private cache?: BudgetedCache;
  private opened?: Opened;

  /** It takes over `dictionary`, under which the sketch must have been measured. */
  constructor(
    private readonly kernel: RowKernel,
    private readonly settings: LearnerSettings,
    { state, backlog, cache }: SavedBudgetedState,
    public dictionary?: Dictionary,
  ) {
    [this.state, this.backlog, this.cache] = [state, backlog, cache];
  }

  get rows(): Matrix {
    return this.state.rows;
  }

  async project(job: BatchJob): Promise<BatchInstances> {
    const opened = await this.open(job);
    return opened.projector.project(job, async (found) => this.instancesOf(job, found, opened));
  }

  async learn(job: BatchJob): Promise<LearnedBatch> {
    const opened = await this.open(job);
    const { dictionary, projector } = opened;
    return projector.project({ ...job, withMoments: true }, async (projection) => {
      const instances = this.instancesOf(job, projection, opened);
      const learned = this.state.trials + rowsOf(opened.backlog);
      const followed = opened.backlog.probes.rows - 1;
      const isWhole = followed < Math.min(FOLLOWED.fewest, dictionary.size / 2);
      const past = {
        spectrum: instances.spectrum,
        learned,
        evidence: opened.backlog.evidence,
        isWhole,
      };
      const evidence = await evidenceForMerge(job, projection, past, this.settings.components);
      // Merging twice as often as the rows double gained under 1% on steady ones.
      if (evidence > 1 || learned + job.rows.rows >= 2 * this.state.trials)
        return { ...instances, next: await this.merged(job, projection) };

      const news = { largestNorm: largestMagnitude(instances.squaredNorms), evidence };
      const backlog = backlogWith(opened.backlog, projection, dictionary, news);
      const leading = leadingPairs(this.state, backlog, this.settings.center);
      const commit = (): void => {
        recycle(opened.backlog.moments.data);
        [this.backlog, this.opened] = [backlog, { ...opened, backlog, leading }];
      };
      return { ...instances, next: this, commit };
    });
  }

  async fit(job: BatchJob): Promise<KernelProjection<RowKernel>> {
    const { kernel, settings } = this;
    const all = await this.merged(job);
    try {
      const { state, dictionary } = all;
      const spectrum = spectrumOf(dictionary!, state, state.sketch.values);
      const count = Math.min(settings.components, spectrum.participants, rankOf(spectrum));
      const { rows, coefficients, meanWeights } = axesOfSketch(dictionary!, state, count);
      const axes = { kernel, center: settings.center, rows, coefficients, meanWeights };
      const variances = {
        eigenvalues: spectrum.values.slice(0, count),
        totalVariance: state.trace,
      };
      return await completeProjection(job.engine, { ...axes, ...variances }, job.task);
    } finally {
      all.release();
    }
  }

  /** A new past, in whose sketch are the backlog and the job's rows. `projection` is theirs, if it is at hand. */
  async merged(job: BatchJob, projection?: Projection): Promise<BudgetedPast> {
    const { kernel, settings } = this;
    const { engine, rows, task } = job;
    const { dictionary, projector, backlog } = await this.open(job);
    if (rows.rows > 0 && !projection)
      return projector.project(job, (found) => this.merged(job, found));
    const { state } = this;
    if (projection && (!projection.fitsFrame || state.merges >= REFACTOR_PERIOD)) {
      // A fresh factor, under a frame and a ridge that suit the batch too.
      const served = { rows: state.rows, pending: toDoubles(rows) };
      const fresh = await Dictionary.factorize(engine, { ...settings, kernel }, served, task);
      const measured = { state: measureSketch(state, fresh), backlog };
      const refactored = new BudgetedPast(kernel, settings, measured, fresh);
      // Along the old directions, rows that did not fit the old frame may lie beyond single precision.
      const again = { ...job, engine: projection.fitsFrame ? engine : engine.host };
      return refactored.merged(again).finally(() => refactored.release());
    }
    const block = projection && blockOf(job, projection, dictionary, state);
    const next = await mergeBlock(dictionary, state, { block, backlog }, task);
    const norms = projection?.squaredNorms ?? new Float64Array();
    const trace = state.trace + backlog.squaredNorms + sum(norms) - next.scatterOfMean;
    const totals = {
      trace: Math.max(state.trace, trace),
      largestNorm: Math.max(state.largestNorm, backlog.largestNorm, largestMagnitude(norms)),
    };
    return new BudgetedPast(
      kernel,
      settings,
      { state: { ...next.state, ...totals } },
      next.dictionary,
    );
  }

  toRecord(): object {
    const { state, backlog, dictionary, cache } = this;
    return writeBudgetedState({ state, backlog, cache: dictionary?.toCache() ?? cache });
  }

  release(): void {
    this.opened?.projector.dispose();
    this.dictionary?.dispose();
    this.opened = this.dictionary = undefined;
  }

  /** A dictionary serves the engine that it was factored for, and any finer one. */
  private async open({ engine, task, softminOf }: BatchJob): Promise<Opened> {
    const { kernel, settings } = this;
    if (!this.dictionary || (isCoarse(engine) && !isCoarse(this.dictionary.engine))) {
      const cache = engine.isReproducible ? this.cache : undefined;
      const fresh = await Dictionary.of(
        engine,
        { ...settings, kernel },
        { state: this.state, cache },
        task,
      );
      this.release();
      if (!cache) this.state = measureSketch(this.state, fresh);
      [this.dictionary, this.cache] = [fresh, undefined];
    }
    if (this.opened) return this.opened;
    const { state, dictionary } = this;
    const spectrum = spectrumOf(dictionary, state, state.sketch.values);
    const [rank, softmin] = [rankOf(spectrum), softminOf(spectrum)];
    const active = Math.min(
      countActive(softmin),
      countMaterial(spectrum, softmin, settings.components),
    );
    const wanted = rank <= WHOLE_RANK ? rank : Math.max(FOLLOWED.fewest, active + FOLLOWED.spare);
    const backlog = this.backlog ?? emptyBacklog(Math.min(rank, wanted), dictionary.size);
    const axes = axesOfSketch(dictionary, state, backlog.probes.rows - 1);
    const projector = new Projector({ ...axes, length: probeLength(state) });
    const leading = leadingPairs(state, backlog, settings.center);
    return (this.opened = { dictionary, projector, backlog, leading });
  }

  private instancesOf(
    { softminOf }: BatchJob,
    projection: Projection,
    opened: Opened,
  ): BatchInstances {
    const { probes, squaredNorms } = projection;
    const { dictionary, backlog, leading } = opened;
    const { values, trace } = leading;
    const largestNorm = Math.max(this.state.largestNorm, backlog.largestNorm);
    const spectrum = spectrumOf(dictionary, { trace, largestNorm }, values);
    const isLong = (novelty: number, i: number): boolean =>
      -novelty > 2 * Math.abs(squaredNorms[i]) + largestNorm + 100 * dictionary.ridge;
    if (mayBeIndefinite(this.kernel) && noveltiesOf(projection).some(isLong))
      throw indefiniteKernel(this.kernel, "a row's projection is longer than the row");
    const turned = multiply(
      sliceRows(leading.weights, 0, 1 + countActive(softminOf(spectrum))),
      probes,
    );
    addScaled(turned.row(0), squaredNorms, 1);
    return { spectrum, coordinates: sliceRows(turned, 1), squaredNorms: turned.row(0).slice() };
  }
}
