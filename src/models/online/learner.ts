import type { Engine } from '../../backend/engine.js';
import type { Backend } from '../../backend/types.js';
import { Resource } from '../../core/disposable.js';
import { DisposedError, InputError } from '../../core/errors.js';
import { readRow, readRows, readRowSource, type Row, type RowsLike } from '../../core/input.js';
import { asRow } from '../../core/matrix.js';
import { Queue } from '../../core/queue.js';
import { uniformAt } from '../../core/random.js';
import { Task, type TaskOptions } from '../../core/task.js';
import { dot, padded, pick, range } from '../../core/vector.js';
import { drawKept } from '../../entropic/threshold.js';
import type { FittedModel } from '../offline/fitted.js';
import type { LearnerSettings, SaveOptions } from '../options.js';
import type { Runtime } from '../runtime.js';
import type { Bytes } from '../saving/container.js';
import { type ModelKind, type SavedRecord, saveRecord } from '../saving/record.js';
import { restoreScaling, standardize, warnOfConstantColumns } from '../scaling.js';
import type { Outlook } from './outlook.js';

/** What happened to one row, all taken before the row was learned. */
export interface Trial {
  /** From 0. */
  readonly index: number;
  /** In this trial's own subspace, so not comparable between trials. Use `snapshot` to embed. */
  readonly coordinates: Float64Array;
  /** The squared distance, in feature space, from the subspace drawn. */
  readonly error: number;
  /** The mean of `error` over all draws: a novelty score that does not depend on the seed. */
  readonly expectedError: number;
}

interface Totals {
  readonly trials: number;
  readonly error: number;
  readonly expectedError: number;
}

/** What `OnlinePCA` and `OnlineKernelPCA` share: trials in order, draws, totals and saving. */
export abstract class Learner<Model extends FittedModel> extends Resource {
  /** @internal */
  protected readonly settings: LearnerSettings;
  /** @internal */
  protected readonly runtime: Runtime;
  /** What was passed to `save`, on a learner that `load` gave. */
  readonly metadata: unknown;
  private totals: Totals = { trials: 0, error: 0, expectedError: 0 };
  private readonly queue = new Queue();
  private callsPending = 0;
  private isDisposed = false;

  /** @internal */
  protected constructor(settings: LearnerSettings, runtime: Runtime, saved?: SavedRecord) {
    super();
    this.settings = saved ? { ...settings, scaling: restoreScaling(saved) } : settings;
    warnOfConstantColumns(settings.scaling, runtime.warn);
    this.runtime = runtime;
    this.metadata = saved?.metadata();
    if (!saved) return;
    const totals = saved.record('totals');
    const [error, expectedError] = [totals.number('error'), totals.number('expectedError')];
    this.totals = { trials: totals.count('trials'), error, expectedError };
  }

  /** The number of components that each trial draws. */
  get components(): number {
    return this.settings.components;
  }

  /** The length of a row, once one has been learned. */
  abstract get columns(): number | undefined;

  /** Rows learned so far. */
  get trials(): number {
    return this.totals.trials;
  }

  /** The sum of `error` over all trials so far. */
  get totalError(): number {
    return this.totals.error;
  }

  /** The sum of `expectedError` over all trials so far. */
  get totalExpectedError(): number {
    return this.totals.expectedError;
  }

  /** Where the last trial ran. */
  get backend(): Backend {
    return this.runtime.placement.backend;
  }

  /** One trial. Calls that overlap run in order; one that fails changes nothing. */
  async step(row: Row, options?: TaskOptions): Promise<Trial> {
    return this.enqueueTrial(row, Task.of(options, 'step', this.runtime.task));
  }

  /** The trials of rows that are at hand. A bad row is refused before any is learned. */
  async stepMany(rows: RowsLike, options?: TaskOptions): Promise<Trial[]> {
    const task = Task.of(options, 'stepMany', this.runtime.task);
    const matrix = readRows(rows, this.columns);
    return Promise.all(range(matrix.rows).map((i) => this.enqueueTrial(matrix.row(i), task)));
  }

  /** Each row's `expectedError` now. Nothing is learned. */
  async score(rows: RowsLike, options?: TaskOptions): Promise<Float64Array> {
    const task = Task.of(options, 'score', this.runtime.task.silent());
    const matrix = standardize(readRows(rows, this.columns), this.settings.scaling);
    return this.enqueue('score', async () => {
      const scores = new Float64Array(matrix.rows);
      for (let i = 0; i < matrix.rows; i++) {
        const { chances, coordinates, squaredNorm, discard } = await this.runtime.placement.run(
          this.gainsFromGpu,
          (engine) => this.observe(engine, matrix.row(i), task),
        );
        discard?.();
        const squares = coordinates.map((coordinate) => coordinate * coordinate);
        scores[i] = Math.max(0, squaredNorm - dot(chances, squares));
      }
      return scores;
    });
  }

  /** A trial for each row, as the rows come. */
  async *run(
    rows: RowsLike | AsyncIterable<Row>,
    options?: TaskOptions,
  ): AsyncGenerator<Trial, void, undefined> {
    const task = Task.of(options, 'run', this.runtime.task);
    const found = readRowSource(rows);
    const source = 'matrix' in found ? [...found.matrix] : found.iterable;
    const total = Array.isArray(source) ? source.length : undefined;
    let done = 0;
    for await (const row of source) {
      const trial = await this.enqueueTrial(row, task);
      task.report({ stage: 'trials', done: ++done, total });
      yield trial;
    }
  }

  /** A fitted model of the top components now. Their signs follow the previous snapshot's. */
  async snapshot(options?: TaskOptions): Promise<Model> {
    const task = Task.of(options, 'snapshot', this.runtime.task.silent());
    return this.enqueue('snapshot', async () => {
      if (this.trials === 0) throw new InputError('No row has been learned. Call step() first.');
      await task.checkpoint();
      const runtime = { ...this.runtime, task, placement: this.runtime.placement.fork() };
      return (await this.fitNow(runtime)).withScaling(this.settings.scaling);
    });
  }

  /** One buffer that `load` opens, to go on from here. It needs nothing from the device. */
  async save(options?: SaveOptions): Promise<Bytes> {
    return this.enqueue('save', () => {
      const { kind, state } = this.describeState();
      const record = { ...this.settings, totals: this.totals, ...state };
      return saveRecord(kind, record, options, this.metadata);
    });
  }

  /** Frees the learner's memory, after the call now running if there is one. */
  dispose(): void {
    this.isDisposed = true;
    if (this.callsPending === 0) this.release?.();
  }

  /** @internal */
  protected abstract get gainsFromGpu(): boolean;
  /** @internal */
  protected abstract observe(engine: Engine, row: Float64Array, task: Task): Promise<Outlook>;
  /** Called once a row has been learned. @internal */
  protected afterTrial?(outlook: Outlook, kept: number[]): void;
  /** @internal */
  protected abstract fitNow(runtime: Runtime): Promise<Model>;
  /** @internal */
  protected abstract describeState(): { kind: ModelKind; state: object };
  /** Frees what the collector cannot. @internal */
  protected release?(): void;

  private async enqueue<T>(method: string, job: () => T | Promise<T>): Promise<T> {
    this.callsPending++;
    try {
      return await this.queue.add(() => {
        if (!this.isDisposed) return job();
        throw new DisposedError(`${method} was called after dispose(). Create or load a learner.`);
      });
    } finally {
      if (--this.callsPending === 0 && this.isDisposed) this.release?.();
    }
  }

  private enqueueTrial(source: Row, task: Task): Promise<Trial> {
    // Copied now, as the caller may reuse its array before this row's turn comes.
    const copy = standardize(asRow(readRow(source)), this.settings.scaling).data;
    return this.enqueue('step', async () => {
      const row = readRow(copy, this.columns);
      await task.checkpoint();
      const outlook = await this.runtime.placement.run(this.gainsFromGpu, (engine) =>
        this.observe(engine, row, task.silent()),
      );
      await task.checkpoint().catch((reason: unknown) => {
        outlook.discard?.();
        throw reason;
      });
      return this.conclude(outlook);
    });
  }

  private conclude(outlook: Outlook): Trial {
    const { chances, coordinates, squaredNorm } = outlook;
    const { components, seed } = this.settings;
    const { totals } = this;
    const kept = drawKept(chances, components, uniformAt(seed, totals.trials));
    const drawn = padded(pick(coordinates, kept), components);
    const error = Math.max(0, squaredNorm - dot(drawn, drawn));
    const squares = coordinates.map((coordinate) => coordinate * coordinate);
    const expectedError = Math.max(0, squaredNorm - dot(chances, squares));

    outlook.learn();
    this.totals = {
      trials: totals.trials + 1,
      error: totals.error + error,
      expectedError: totals.expectedError + expectedError,
    };
    this.afterTrial?.(outlook, kept);
    return { index: totals.trials, coordinates: drawn, error, expectedError };
  }
}
