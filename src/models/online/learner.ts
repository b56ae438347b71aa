import { readOnHost } from '../../backend/rows.js';
import type { Backend } from '../../backend/types.js';
import { checkChoice, type Fields, knownFields } from '../../core/checks.js';
import { Resource } from '../../core/disposable.js';
import { DisposedError, InputError } from '../../core/errors.js';
import { withFields } from '../../core/fields.js';
import { readRowSource, type Row, type RowsLike } from '../../core/input.js';
import type { Kernel } from '../../core/kernel.js';
import { Matrix } from '../../core/matrix.js';
import { Queue } from '../../core/queue.js';
import { dropSpares } from '../../core/recycling.js';
import { FloatRows, type HostTable, release, sliceTable } from '../../core/table.js';
import { Task, TASK_OPTIONS, type TaskOptions } from '../../core/task.js';
import { range } from '../../core/vector.js';
import { TEMPLATE, type Template } from '../like.js';
import type { FittedModel } from '../offline/fitted.js';
import type { SaveOptions } from '../option-types.js';
import type { LearnerSettings } from '../options.js';
import type { Runtime } from '../runtime.js';
import type { Bytes } from '../saving/container.js';
import { type ModelKind, type SavedRecord, saveRecord } from '../saving/record.js';
import { restoreScaling, warnOfConstantColumns } from '../scaling.js';
import { Batches, type ProjectedBatch } from './batches.js';
import { outermostOf, RowReader } from './reader.js';
import {
  type NextRows,
  nextRowsOf,
  putTrial,
  type Trial,
  type TrialArrays,
  trialArrays,
  trialAt,
  type TrialInput,
} from './trial.js';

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
  /** Unless the learner goes row by row. @internal */
  protected readonly batches?: Batches;
  private readonly reader: RowReader;
  private readonly totals = { trials: 0, error: 0, expectedError: 0 };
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
    const setting = { scaling: this.settings.scaling, warn: runtime.warn };
    this.reader = new RowReader(setting, () => ({
      kernel: this.silentKernel,
      trials: this.trials,
    }));
    if (settings.batch > 1)
      this.batches = new Batches(settings, (...job) => this.projectBatch(...job));
    if (!saved) return;
    const totals = saved.record('totals');
    const [error, expectedError] = [totals.number('error'), totals.number('expectedError')];
    this.totals = { trials: totals.count('trials'), error, expectedError };
    this.batches?.restore(saved, this.trials);
  }

  /** The rows that are answered from one state, and then learned together. */
  get batch(): number {
    return this.settings.batch;
  }

  /** The number of components, r. */
  get components(): number {
    return this.settings.components;
  }

  /** The length of a row, once one has been learned. */
  abstract get columns(): number | undefined;

  /** The number of rows so far, with those of a batch that is not yet full. */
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
    const copy = this.reader.one(row);
    return this.enqueue('step', () => this.tryRow({ row: copy, upcoming: NOTHING_UPCOMING }, task));
  }

  /**
   * Gives the same trials as `step` on each row, but sooner. A bad row is refused before any is
   * learned. After an abort, `trials` says how many were.
   */
  stepMany(rows: RowsLike, options?: TaskOptions & { as?: 'objects' }): Promise<Trial[]>;
  /** The same as three arrays, which for very many rows take far less time and memory than objects. */
  stepMany(rows: RowsLike, options: TaskOptions & { as: 'arrays' }): Promise<TrialArrays>;
  /** For a caller that chooses `as` at run time. */
  stepMany(
    rows: RowsLike,
    options?: TaskOptions & { as?: 'objects' | 'arrays' },
  ): Promise<Trial[] | TrialArrays>;
  async stepMany(
    rows: RowsLike,
    options?: TaskOptions & { as?: 'objects' | 'arrays' },
  ): Promise<Trial[] | TrialArrays> {
    const fields = knownFields(options, ['as', ...TASK_OPTIONS], 'stepMany');
    const task = Task.from(fields, this.runtime.task);
    const { as = 'objects' } = fields;
    const form = checkChoice('as', as, ['objects', 'arrays']);
    const reading = this.readMany(rows);
    return this.enqueue('stepMany', async () => {
      const table = await reading;
      if (table.rows > 0) {
        this.requireColumns(table.columns);
        this.requireInRange(outermostOf(table));
      }
      if (this.batches) {
        const first = this.trials;
        const arrays = await this.tryBatches(this.batches, table, task);
        return form === 'arrays'
          ? arrays
          : range(table.rows).map((i) => trialAt(arrays, i, first + i));
      }
      const results = form === 'arrays' ? trialArrays(table.rows, this.components) : [];
      await this.tryRows(table as Matrix, results, task);
      return results;
    });
  }

  /** The `expectedError` that each row would get if it came next. Nothing is learned. */
  async score(rows: RowsLike, options?: TaskOptions): Promise<Float64Array> {
    const task = Task.of(options, 'score', this.runtime.task.silent());
    const reading = this.readMany(rows);
    return this.enqueue('score', async () => {
      const matrix = await reading;
      const scores = new Float64Array(matrix.rows);
      const step = Math.max(SCORED_ROWS, this.batch);
      for (let start = 0; start < matrix.rows; start += step) {
        this.requireColumns(matrix.columns);
        await task.checkpoint({ stage: 'transform', done: start, total: matrix.rows });
        const part = sliceTable(matrix, start, Math.min(matrix.rows, start + step));
        const errors = this.batches
          ? (await this.projectBatch(part, task.silent(), false)).expectedErrors
          : await this.expectedErrors(part as Matrix, task.silent());
        scores.set(errors, start);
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
    let [done, columns] = [0, 0];
    const upcoming = (count: number, skipped = 0): Float64Array[] => {
      const first = done + 1 + skipped;
      return this.reader.whileValid(list?.slice(first, first + count) ?? [], columns);
    };
    for await (const given of source) {
      const row = this.reader.one(given);
      columns = row.length;
      const trial =
        (this.callsPending === 0 ? this.tryExpected(row, task) : undefined) ??
        (await this.enqueue('step', () => this.tryRow({ row, upcoming }, silent)));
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
      const source = { scaling: this.settings.scaling, totalWeight: this.rememberedRows };
      return (await this.fitNow(runtime)).withSource(source);
    });
  }

  /** One buffer that `load` opens, to go on from here. It needs nothing from the device. */
  async save(options?: SaveOptions): Promise<Bytes> {
    return this.enqueue('save', async () => {
      const { kind, state } = this.describeState();
      const record = {
        ...this.settings,
        totals: this.totals,
        pending: this.batches?.pending,
        ...state,
      };
      return saveRecord(kind, record, options, this.metadata);
    });
  }

  /** Frees the learner's memory, after the call now running if there is one. */
  dispose(): void {
    this.isDisposed = true;
    if (this.callsPending === 0) this.release();
    dropSpares();
  }

  /** @internal */
  get [TEMPLATE](): Template {
    const { columns, kernel } = this as Learner<Model> & Template;
    return { columns, kernel, scaling: this.settings.scaling };
  }

  /** The rows that a snapshot stands for. @internal */
  protected get rememberedRows(): number {
    return this.trials;
  }

  /** It says which rows are too faint to tell from 0. @internal */
  protected abstract get silentKernel(): Kernel;
  /** In batches: see `ProjectBatch`. @internal */
  protected abstract projectBatch(
    rows: HostTable,
    task: Task,
    learns: boolean,
  ): Promise<ProjectedBatch>;
  /** Row by row: answers a row and learns it, or fails and changes nothing. @internal */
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

  private readMany(rows: unknown): HostTable | Promise<HostTable> {
    if (Array.isArray(rows) && rows.length === 0) return new Matrix(0, 0);
    const read = (source: unknown): HostTable =>
      this.reader.many(source, { keepsFloats: this.batch > 1 });
    return readOnHost(rows, this.runtime.placement.given, read);
  }

  private requireColumns(length: number): void {
    const columns = this.columns ?? this.settings.columns ?? length;
    if (length === columns) return;
    throw new InputError(
      `A row has ${length} values where ${columns} are expected. Give every row the same columns.`,
    );
  }

  private async tryBatches(batches: Batches, table: HostTable, task: Task): Promise<TrialArrays> {
    const out = trialArrays(table.rows, this.components);
    for (let at = 0; at < table.rows;) {
      await task.checkpoint();
      const end = at + (await batches.answer(table, this.trials, { out, at }, task.silent()));
      for (; at < end; at++) this.count(out.error[at], out.expectedError[at]);
      task.report({ stage: 'trials', done: at, total: table.rows });
    }
    if (table instanceof FloatRows) release(table);
    return out;
  }

  private async tryRows(rows: Matrix, out: Trial[] | TrialArrays, task: Task): Promise<void> {
    const silent = task.silent();
    for (let at = 0; at < rows.rows; at++) {
      const trial =
        this.tryExpected(rows.row(at), task) ?? (await this.tryRow(nextRowsOf(rows, at), silent));
      if (Array.isArray(out)) out.push(trial);
      else putTrial(out, at, trial);
      task.report({ stage: 'trials', done: at + 1, total: rows.rows });
    }
  }

  private async tryRow({ row, upcoming }: NextRows, task: Task): Promise<Trial> {
    this.requireColumns(row.length);
    await task.checkpoint();
    const input = { index: this.trials, row, upcoming, task };
    const trial = await (this.batches ? this.batches.answerOne(input) : this.runTrial(input));
    this.count(trial.error, trial.expectedError);
    return trial;
  }

  /** A promise costs more than most of a trial, so rows that need none go without. */
  private tryExpected(row: Float64Array, task: Task): Trial | undefined {
    if (this.isDisposed || task.needsCheckpoint) return undefined;
    const trial = this.batches
      ? this.batches.answerExpected(this.trials, row)
      : this.runtime.placement.onHostNow(() => this.runExpectedTrial?.(this.trials, row));
    if (trial) this.count(trial.error, trial.expectedError);
    return trial;
  }

  private count(error: number, expectedError: number): void {
    const { totals } = this;
    totals.trials++;
    totals.error += error;
    totals.expectedError += expectedError;
  }
}

/** A learner's options, with the rows of `standardize` fetched if they lie on the device. @internal */
export async function withSampleOnHost(fields: Fields, { placement }: Runtime): Promise<Fields> {
  return readOnHost(fields.standardize, placement.given, (standardize) => ({
    ...fields,
    standardize,
  }));
}
