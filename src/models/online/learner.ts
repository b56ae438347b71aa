import { readOnHost } from '../../backend/rows.js';
import type { Fields } from '../../core/checks.js';
import type { Backend } from '../../backend/types.js';
import { Resource } from '../../core/disposable.js';
import { DisposedError, InputError, KpcaError } from '../../core/errors.js';
import { withFields } from '../../core/fields.js';
import { readRow, readRows, readRowSource, type Row, type RowsLike } from '../../core/input.js';
import { asRow, Matrix, sliceRows } from '../../core/matrix.js';
import { Queue } from '../../core/queue.js';
import { dropSpares, recycle } from '../../core/recycling.js';
import { Task, type TaskOptions } from '../../core/task.js';
import type { FittedModel } from '../offline/fitted.js';
import type { SaveOptions } from '../option-types.js';
import type { LearnerSettings } from '../options.js';
import type { Runtime } from '../runtime.js';
import type { Bytes } from '../saving/container.js';
import { type ModelKind, type SavedRecord, saveRecord } from '../saving/record.js';
import { restoreScaling, standardize, warnOfConstantColumns } from '../scaling.js';
import { type Trial, type TrialInput, upcomingAfter } from './trial.js';

interface Totals {
  readonly trials: number;
  readonly error: number;
  readonly expectedError: number;
}

const NOTHING_UPCOMING = (): Float64Array[] => [];
/** Rows scored between two chances to cancel. */
const SCORED_ROWS = 256;

/** What `OnlinePCA` and `OnlineKernelPCA` share: trials in order, totals, snapshots and saving. */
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
    this.settings = saved ? withFields(settings, { scaling: restoreScaling(saved) }) : settings;
    warnOfConstantColumns(settings.scaling, runtime.warn);
    this.runtime = runtime;
    this.metadata = saved?.metadata();
    if (!saved) return;
    const totals = saved.record('totals');
    const [error, expectedError] = [totals.number('error'), totals.number('expectedError')];
    this.totals = { trials: totals.count('trials'), error, expectedError };
  }

  /** The number of components, r. */
  get components(): number {
    return this.settings.components;
  }

  /** The length of a row, once one has been learned. */
  abstract get columns(): number | undefined;

  /** The number of rows learned so far. */
  get trials(): number {
    return this.totals.trials;
  }

  /** The sum of every trial's `error`. */
  get totalError(): number {
    return this.totals.error;
  }

  /** The sum of every trial's `expectedError`. */
  get totalExpectedError(): number {
    return this.totals.expectedError;
  }

  /** Where the last trial ran. */
  get backend(): Backend {
    return this.runtime.placement.backend;
  }

  /** Answers one row, then learns it. Calls that overlap run in order; one that fails changes nothing. */
  async step(row: Row, options?: TaskOptions): Promise<Trial> {
    const task = Task.of(options, 'step', this.runtime.task).silent();
    // Copied now, as the caller may reuse its array before this row's turn comes.
    const copy = this.readOne(row);
    const trial = await this.enqueue('step', () => this.tryRow(copy, NOTHING_UPCOMING, task));
    recycle(copy);
    return trial;
  }

  /**
   * Gives the same trials as `step` on each row, but sooner. A bad row is refused before any is
   * learned. After an abort, `trials` says how many were.
   */
  async stepMany(rows: RowsLike, options?: TaskOptions): Promise<Trial[]> {
    const task = Task.of(options, 'stepMany', this.runtime.task);
    const reading = this.readMany(rows);
    return this.enqueue('stepMany', async () => {
      const matrix = await reading;
      if (matrix.rows === 0) return [];
      this.requireColumns(matrix.columns);
      this.requireInRange(matrix);
      const [views, silent] = [[...matrix], task.silent()];
      const trials: Trial[] = [];
      for (const row of views) {
        trials.push(
          this.tryExpected(row, task) ??
            (await this.tryRow(row, upcomingAfter(views, trials.length), silent)),
        );
        task.report({ stage: 'trials', done: trials.length, total: views.length });
      }
      return trials;
    });
  }

  /** The `expectedError` that each row would get if it came next. Nothing is learned. */
  async score(rows: RowsLike, options?: TaskOptions): Promise<Float64Array> {
    const task = Task.of(options, 'score', this.runtime.task.silent());
    const reading = this.readMany(rows);
    return this.enqueue('score', async () => {
      const matrix = await reading;
      const scores = new Float64Array(matrix.rows);
      for (let start = 0; start < matrix.rows; start += SCORED_ROWS) {
        this.requireColumns(matrix.columns);
        await task.checkpoint({ stage: 'transform', done: start, total: matrix.rows });
        const part = sliceRows(matrix, start, start + SCORED_ROWS);
        scores.set(await this.expectedErrors(part, task.silent()), start);
      }
      return scores;
    });
  }

  /**
   * A trial for each row, as the rows come. It takes no row from an iterator before the last trial
   * was handed out, and a loop that breaks leaves the learner at that trial.
   */
  async *run(
    rows: RowsLike | AsyncIterable<Row>,
    options?: TaskOptions,
  ): AsyncGenerator<Trial, void, undefined> {
    const task = Task.of(options, 'run', this.runtime.task);
    const reading = readOnHost(rows, this.runtime.placement.given, readRowSource);
    const found = reading instanceof Promise ? await reading : reading;
    const source = 'matrix' in found ? [...found.matrix] : found.iterable;
    const list = Array.isArray(source) ? (source as Row[]) : undefined;
    const silent = task.silent();
    let done = 0;
    const peeked: Float64Array[] = [];
    const upcoming = (count: number, skipped?: number): Float64Array[] => {
      const valid = this.readWhileValid(upcomingAfter(list ?? [], done)(count, skipped));
      peeked.push(...valid);
      return valid;
    };
    for await (const row of source) {
      const copy = this.readOne(row);
      let trial = this.callsPending === 0 ? this.tryExpected(copy, task) : undefined;
      if (!trial) {
        trial = await this.enqueue('step', () => this.tryRow(copy, upcoming, silent));
        recycle(...peeked.splice(0));
      }
      recycle(copy);
      task.report({ stage: 'trials', done: ++done, total: list?.length });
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
    return this.enqueue('save', async () => {
      const { kind, state } = this.describeState();
      const record = { ...this.settings, totals: this.totals, ...state };
      return saveRecord(kind, record, options, this.metadata);
    });
  }

  /** Frees the learner's memory, after the call now running if there is one. */
  dispose(): void {
    this.isDisposed = true;
    if (this.callsPending === 0) this.release();
    dropSpares();
  }

  /** Answers a row and learns it, or fails and changes nothing. @internal */
  protected abstract runTrial(input: TrialInput): Promise<Trial>;
  /** The same without a pause, if all the work for this row was done ahead. @internal */
  protected runExpectedTrial?(index: number, row: Float64Array): Trial | undefined;
  /** @internal */
  protected abstract expectedErrors(rows: Matrix, task: Task): Promise<Float64Array>;
  /** Refuses rows among which one is too large to learn. @internal */
  protected abstract requireInRange(rows: Matrix): void;
  /** @internal */
  protected abstract fitNow(runtime: Runtime): Promise<Model>;
  /** @internal */
  protected abstract describeState(): { kind: ModelKind; state: object };
  /** Frees what the collector cannot. @internal */
  protected abstract release(): void;

  private async enqueue<T>(method: string, job: () => Promise<T>): Promise<T> {
    this.callsPending++;
    try {
      return await this.queue.add(() => {
        if (!this.isDisposed) return this.runtime.placement.onHost(job);
        throw new DisposedError(`${method} was called after dispose(). Create or load a learner.`);
      });
    } finally {
      if (--this.callsPending === 0 && this.isDisposed) this.release();
    }
  }

  private readOne(row: unknown, columns?: number): Float64Array {
    const { scaling } = this.settings;
    const copy = readRow(row, columns);
    return scaling ? standardize(asRow(copy), scaling).data : copy;
  }

  private readMany(rows: unknown): Matrix | Promise<Matrix> {
    if (Array.isArray(rows) && rows.length === 0) return new Matrix(0, 0);
    const read = (source: unknown): Matrix => standardize(readRows(source), this.settings.scaling);
    return readOnHost(rows, this.runtime.placement.given, read);
  }

  /** A bad row is left to be refused when its turn comes. */
  private readWhileValid(rows: readonly Row[]): Float64Array[] {
    const valid: Float64Array[] = [];
    try {
      for (const row of rows) valid.push(this.readOne(row, this.columns));
    } catch (error) {
      if (!(error instanceof KpcaError)) throw error;
    }
    return valid;
  }

  private requireColumns(length: number): void {
    const { columns = length } = this;
    if (length === columns) return;
    throw new InputError(
      `A row has ${length} values where ${columns} are expected. Give every row the same columns.`,
    );
  }

  private async tryRow(
    row: Float64Array,
    upcoming: TrialInput['upcoming'],
    task: Task,
  ): Promise<Trial> {
    this.requireColumns(row.length);
    await task.checkpoint();
    return this.count(await this.runTrial({ index: this.trials, row, upcoming, task }));
  }

  /** A promise costs more than most of a trial, so rows that need none go without. */
  private tryExpected(row: Float64Array, task: Task): Trial | undefined {
    if (!this.runExpectedTrial || task.needsCheckpoint) return undefined;
    const trial = this.runtime.placement.onHostNow(() => this.runExpectedTrial!(this.trials, row));
    return trial && this.count(trial);
  }

  private count(trial: Trial): Trial {
    const { trials, error, expectedError } = this.totals;
    this.totals = {
      trials: trials + 1,
      error: error + trial.error,
      expectedError: expectedError + trial.expectedError,
    };
    return trial;
  }
}

/** A learner's options, with the rows of `standardize` fetched if they lie on the device. @internal */
export async function withSampleOnHost(fields: Fields, { placement }: Runtime): Promise<Fields> {
  return readOnHost(fields.standardize, placement.given, (standardize) => ({
    ...fields,
    standardize,
  }));
}
