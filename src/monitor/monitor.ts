import type { Backend } from '../backend/types.js';
import { knownFields } from '../core/checks.js';
import { Resource } from '../core/disposable.js';
import { DisposedError } from '../core/errors.js';
import { readRow, readRows, type Row, type RowsLike } from '../core/input.js';
import { type KernelFunction, readKernel } from '../core/kernel.js';
import { asRow, Matrix, sliceRows } from '../core/matrix.js';
import { Queue } from '../core/queue.js';
import { Task, type TaskOptions } from '../core/task.js';
import type { LoadOptions, SaveOptions } from '../models/options.js';
import { openRuntime, type Runtime } from '../models/runtime.js';
import type { Bytes } from '../models/saving/container.js';
import { loadKernel, saveKernel } from '../models/saving/kernel.js';
import { openSaved } from '../models/saving/open.js';
import { type SavedRecord, saveRecord } from '../models/saving/record.js';
import { batchesOf } from './batches.js';
import { Course, type Plan } from './course.js';
import {
  MONITOR_OPTIONS,
  type MonitorOptions,
  readMonitorSettings,
  requireRowKernel,
  shortWarmupWarning,
} from './options.js';
import type { Verdict } from './verdict.js';

export type { MonitorOptions, Verdict };

/** The models inside check a kernel function on their own rows. */
const NO_ROWS = new Matrix(0, 0);

/**
 * Watches a stream of raw rows, raises alarms at a rate of false ones that you choose, and says
 * which columns are to blame.
 *
 * @example
 * const monitor = await Monitor.create({ falseAlarmRate: 0.01 });
 * for await (const { index, alarm, contributions } of monitor.run(rows)) {
 *   if (alarm) console.log(`Row ${index} is not normal`, contributions);
 * }
 */
export class Monitor extends Resource {
  /** What was passed to `save`, on a monitor that `load` gave. */
  readonly metadata: unknown;
  private readonly course: Course;
  private readonly queue = new Queue();
  private isDisposed = false;

  private constructor(course: Course, metadata?: unknown) {
    super();
    this.course = course;
    this.metadata = metadata;
  }

  /** A monitor that takes its first `warmup` rows as normal. */
  static async create<Name extends string = never>(
    options?: MonitorOptions<Name>,
  ): Promise<Monitor> {
    const fields = knownFields(options, MONITOR_OPTIONS, 'Monitor.create');
    const settings = readMonitorSettings(fields);
    const kernel = requireRowKernel(readKernel(fields.kernel));
    const runtime = await openRuntime(fields);
    const warning = shortWarmupWarning(settings);
    if (warning) runtime.warn(warning);
    return new Monitor(new Course({ settings, kernel, runtime }));
  }

  /** Opens the bytes of a saved `Monitor`. Any other kind of model is a `FormatError`. */
  static async load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<Monitor> {
    const { saved, runtime, kernel } = await openSaved(bytes, options, 'Monitor');
    return Monitor.restore(saved, runtime, kernel);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime, given?: KernelFunction): Monitor {
    const settings = saved.options(readMonitorSettings);
    const kernel = loadKernel(saved.record('kernel'), NO_ROWS, given);
    return new Monitor(Course.restore(saved, { settings, kernel, runtime }), saved.metadata());
  }

  /** Rows taken so far, the warm-up included. */
  get trials(): number {
    return this.course.trials;
  }

  /** The length of a row, once one has been taken. */
  get columns(): number | undefined {
    return this.course.columns;
  }

  /** The score at which an alarm is raised now. It is undefined in a warm-up. */
  get limit(): number | undefined {
    return this.course.judge?.limit;
  }

  /** The options in force, with defaults filled in. */
  get options(): Readonly<MonitorOptions> {
    return { ...this.course.setup.settings };
  }

  /** Where the kernel model last ran. */
  get backend(): Backend {
    return this.course.judge?.backend ?? this.runtime.placement.backend;
  }

  /** Judges one row. Calls that overlap run in order; one that fails changes nothing. */
  async step(row: Row, options?: TaskOptions): Promise<Verdict> {
    const task = Task.of(options, 'step', this.runtime.task);
    return (await this.takeAll('step', asRow(readRow(row)), task.silent()))[0];
  }

  /**
   * The same verdicts as `step` on each row, several times faster. A bad row is refused before
   * any is taken; after an abort, `trials` says how many were.
   */
  async stepMany(rows: RowsLike, options?: TaskOptions): Promise<Verdict[]> {
    const task = Task.of(options, 'stepMany', this.runtime.task);
    return this.takeAll('stepMany', readRows(rows), task);
  }

  /** A verdict for each row, as the rows come. A loop that breaks leaves the monitor at that row. */
  async *run(
    rows: RowsLike | AsyncIterable<Row>,
    options?: TaskOptions,
  ): AsyncGenerator<Verdict, void, undefined> {
    const task = Task.of(options, 'run', this.runtime.task);
    let done = 0;
    for await (const { batch, total } of batchesOf(rows)) {
      let plan: Plan | undefined;
      for (let i = 0; i < batch.rows; i++) {
        const verdict = await this.enqueue('run', async () => {
          // Another call may have taken rows since the last verdict was handed out.
          if (plan?.next === this.trials && plan.next < plan.end) await task.checkpoint();
          else plan = await this.plan(sliceRows(batch, i), task);
          return this.take(batch.row(i), plan);
        });
        task.report({ stage: 'trials', done: ++done, total });
        yield verdict;
      }
    }
  }

  /**
   * A second monitor for another stream, which judges by what this one knows now and never learns.
   * Its rows count from 0, and its first `lags` rows get no score.
   */
  async frozen(): Promise<Monitor> {
    return this.enqueue('frozen', () => new Monitor(this.course.frozen(), this.metadata));
  }

  /** One buffer that `load` opens, to go on from here. */
  async save(options?: SaveOptions): Promise<Bytes> {
    return this.enqueue('save', async () => {
      const { settings, kernel } = this.course.setup;
      const state = await this.course.toRecord();
      const record = { ...settings, kernel: saveKernel(kernel, NO_ROWS), ...state };
      return saveRecord('Monitor', record, options, this.metadata);
    });
  }

  /** Frees the monitor's memory, after the call now running if there is one. */
  dispose(): void {
    this.isDisposed = true;
    void this.queue.add(() => this.course.judge?.dispose());
  }

  private get runtime(): Runtime {
    return this.course.setup.runtime;
  }

  private enqueue<T>(method: string, job: () => T | Promise<T>): Promise<T> {
    return this.queue.add(() => {
      if (!this.isDisposed) return job();
      throw new DisposedError(`${method} was called after dispose(). Create or load a monitor.`);
    });
  }

  private takeAll(method: string, rows: Matrix, task: Task): Promise<Verdict[]> {
    return this.enqueue(method, async () => {
      const verdicts: Verdict[] = [];
      while (verdicts.length < rows.rows) {
        const plan = await this.plan(sliceRows(rows, verdicts.length), task);
        while (plan.next < plan.end) verdicts.push(this.take(rows.row(verdicts.length), plan));
        task.report({ stage: 'trials', done: verdicts.length, total: rows.rows });
      }
      return verdicts;
    });
  }

  private plan(rows: Matrix, task: Task): Promise<Plan> {
    if (rows.columns !== this.columns) readRow(rows.row(0), this.columns);
    return this.course.plan(rows, task);
  }

  private take(row: Float64Array, plan: Plan): Verdict {
    const verdict = this.course.take(row, plan);
    if (verdict.restarted) {
      this.runtime.warn(
        `After ${this.course.setup.settings.patience} alarms in a row, the monitor takes the change as the new normal, and warms up again. Raise patience if it was a fault.`,
      );
    }
    return verdict;
  }
}
