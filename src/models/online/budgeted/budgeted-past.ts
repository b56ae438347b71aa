// The past of a kernel learner beyond its budget: a dictionary of rows, a sketch of the scatter in their
// span, and a backlog of the batches since. A batch is answered along the sketch's leading directions. It
// then joins the backlog or, if it brings something new, is merged with that into a new dictionary and sketch.
import { isCoarse } from '../../../backend/engine.js';
import { mayBeIndefinite, type RowKernel } from '../../../core/kernel.js';
import { asRow, type Matrix, sliceRows, stackRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { pickFrom, toDoubles } from '../../../core/table.js';
import { addScaled, dot, indexOfLargest, largestMagnitude, sum } from '../../../core/vector.js';
import { multiply } from '../../../linalg/dense.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import { evaluateKernel } from '../../kernel/evaluate.js';
import { completeProjection, type KernelProjection } from '../../kernel/projection.js';
import type { LearnerSettings } from '../../options.js';
import type { BatchInstances, BatchJob, HeldBatches } from '../kernel-batches.js';
import { type Projection, Projector } from '../projector.js';
import { countActive, type KernelSpectrum } from '../softmin.js';
import {
  backlogWith,
  emptyBacklog,
  type Leading,
  leadingPairs,
  probeLength,
  rowsOf,
} from './backlog.js';
import { Dictionary } from './dictionary.js';
import { type Block, mergeBlock } from './merge.js';
import { missedScatter, noveltiesOf } from './novelty.js';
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
/**
 * A merge is due when the scatter that those have missed is this share of the weakest component's. Five times
 * the share doubled what short batches lose under a slow drift, and steady rows seldom reach either.
 */
const MISSED_SHARE = 0.01;
/** A component with a smaller share of the expected loss is not worth a merge. */
const LEAST_COMPONENT = 0.01;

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
    const { engine, rows, task } = job;
    const opened = await this.open(job);
    return opened.projector.project(
      engine,
      rows,
      { task, withMoments: false },
      async (projection) => this.instancesOf(job, projection, opened),
    );
  }

  async learn(job: BatchJob): Promise<BatchInstances & { next: HeldBatches; commit?: () => void }> {
    const { engine, rows, task } = job;
    const opened = await this.open(job);
    return opened.projector.project(
      engine,
      rows,
      { task, withMoments: true },
      async (projection) => {
        const instances = this.instancesOf(job, projection, opened);
        const evidence = await this.evidenceWith(job, projection, instances.spectrum, opened);
        // Merging twice as often gained under 1% on steady rows.
        const hasDoubled = rowsOf(opened.backlog) + rows.rows >= this.state.trials;
        if (hasDoubled || evidence > 1)
          return { ...instances, next: await this.merged(job, projection) };
        const largestNorm = largestMagnitude(instances.squaredNorms);
        const backlog = backlogWith(opened.backlog, projection, opened.dictionary, {
          largestNorm,
          evidence,
        });
        const leading = leadingPairs(this.state, backlog, this.settings.center);
        const commit = (): void => {
          recycle(opened.backlog.moments.data);
          [this.backlog, this.opened] = [backlog, { ...opened, backlog, leading }];
        };
        return { ...instances, next: this, commit };
      },
    );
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
    if (rows.rows > 0 && !projection) {
      const options = { task, withMoments: false };
      return projector.project(engine, rows, options, (found) => this.merged(job, found));
    }
    const { state } = this;
    if (projection && (!projection.fitsFrame || state.merges >= REFACTOR_PERIOD)) {
      // A fresh factor, under a frame and a ridge that suit the batch too.
      const served = { rows: state.rows, pending: toDoubles(rows) };
      const fresh = await Dictionary.factorize(engine, { ...settings, kernel }, served, task);
      const measured = { state: measureSketch(state, fresh), backlog };
      const refactored = new BudgetedPast(kernel, settings, measured, fresh);
      return refactored.merged(job).finally(() => refactored.release());
    }
    const block = projection && this.blockOf(job, projection, dictionary, projector);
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
    const [{ probes, squaredNorms }, { dictionary, projector, backlog, leading }] = [
      projection,
      opened,
    ];
    const { values, trace } = leading;
    const largestNorm = Math.max(this.state.largestNorm, backlog.largestNorm);
    const spectrum = spectrumOf(dictionary, { trace, largestNorm }, values);
    const isLong = (novelty: number, i: number): boolean =>
      -novelty > 2 * Math.abs(squaredNorms[i]) + largestNorm + 100 * dictionary.ridge;
    if (mayBeIndefinite(this.kernel) && noveltiesOf(projection, projector.axes).some(isLong))
      throw indefiniteKernel(this.kernel, "a row's projection is longer than the row");
    const turned = multiply(
      sliceRows(leading.weights, 0, 1 + countActive(softminOf(spectrum))),
      probes,
    );
    addScaled(turned.row(0), squaredNorms, 1);
    return { spectrum, coordinates: sliceRows(turned, 1), squaredNorms: turned.row(0).slice() };
  }

  /**
   * How much speaks for a merge, of which 1 is enough. It is Page's cumulative sum of the scatter that the
   * directions miss, beyond what as many rows give the weakest component, or twice what they give the last direction. Steady rows miss less.
   */
  private async evidenceWith(
    { rows, softminOf }: BatchJob,
    projection: Projection,
    spectrum: KernelSpectrum,
    { projector: { axes }, backlog }: Opened,
  ): Promise<number> {
    const { values, trace, noise } = spectrum;
    const { eigenvalues, chances } = softminOf(spectrum);
    const loss = trace - dot(eigenvalues, chances);
    const weakest = Math.max(
      values[this.settings.components - 1] ?? 0,
      LEAST_COMPONENT * loss,
      noise,
    );
    const novelties = noveltiesOf(projection, axes);
    if (!projection.fitsFrame || novelties[indexOfLargest(novelties)] > weakest) return Infinity;
    const missed = await missedScatter(rows, projection, axes, { novelties, noise });
    const allowed = Math.min(weakest, 2 * (values.at(-1) ?? 0));
    const usual = (allowed * rows.rows) / (this.state.trials + rowsOf(backlog));
    return Math.max(0, backlog.evidence + (missed - usual) / (MISSED_SHARE * weakest));
  }

  /** The batch as a merge takes it. Only its combinations need the engine. */
  private blockOf(
    { engine, rows, task }: BatchJob,
    projection: Projection,
    dictionary: Dictionary,
    { axes }: Projector,
  ): Block {
    const { frame, held, ridge } = dictionary;
    const { probes, squaredNorms } = projection;
    const anchored = (values: Matrix, sums: (i: number) => number): Matrix =>
      stackRows(...Array.from(values, (row, i) => asRow(dictionary.aboutAnchor(row, sums(i)))));
    const meanNorm = this.state.sketch.meanProducts.at(-1)!;
    return {
      coordinates: sliceRows(probes, 1),
      isWhole:
        probes.rows - 1 === rankOf(spectrumOf(dictionary, this.state, this.state.sketch.values)),
      novelties: noveltiesOf(projection, axes),
      ridges: new Float64Array(rows.rows).fill(ridge),
      squaredLengths: 2 * (Math.abs(sum(squaredNorms)) + rows.rows * (meanNorm + 100 * ridge)),
      combine: async (weights) =>
        anchored(await projection.weigh(weights), (i) => (weights ? sum(weights.row(i)) : 1)),
      relate: async (positions) => {
        const picked = (await pickFrom(rows, positions)) as Matrix;
        const plain = await projection.kernelWith(stackRows(sliceRows(held.rows, 0, 1), picked));
        const withAnchor = frame.center ? plain.row(0) : plain.row(0).fill(0);
        const anchorValues = Float64Array.from(positions, (at) => withAnchor[at]);
        const withBlock = sliceRows(plain, 1);
        anchorValues.forEach((own, i) => {
          const [row, shift] = [withBlock.row(i), own - held.anchorValues[0]];
          for (let j = 0; j < row.length; j++) row[j] -= withAnchor[j] + shift;
        });
        const queries = { rows: held.rows, queries: picked };
        const withHeld = await evaluateKernel(engine.host, frame, queries, task);
        return {
          rows: picked,
          anchorValues,
          withBlock,
          withDictionary: anchored(withHeld, () => 1),
        };
      },
    };
  }
}
