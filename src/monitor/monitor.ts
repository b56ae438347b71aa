import type { Backend } from '../backend/types.js';
import { knownFields } from '../core/checks.js';
import { Resource } from '../core/disposable.js';
import { InputError } from '../core/errors.js';
import { readRow, type Row, type RowsLike } from '../core/input.js';
import { type KernelFunction, readKernel } from '../core/kernel.js';
import { Matrix, sliceRows, stackRows } from '../core/matrix.js';
import type { Task, TaskOptions } from '../core/task.js';
import type { LoadOptions, SaveOptions } from '../models/options.js';
import { openRuntime, type Runtime } from '../models/runtime.js';
import { type Bytes, damaged } from '../models/saving/container.js';
import { loadKernel, saveKernel } from '../models/saving/kernel.js';
import { openSaved } from '../models/saving/open.js';
import { type SavedRecord, saveRecord } from '../models/saving/record.js';
import { ControlChart } from './control-chart.js';
import { rethrowFromInside, type Setup } from './kernel-model.js';
import {
  MONITOR_OPTIONS,
  type MonitorOptions,
  readMonitorSettings,
  requireRowKernel,
  shortWarmupWarning,
} from './options.js';
import { RowQueue, type Step } from '../watching/row-queue.js';
import { listOf, matrixOf } from '../watching/rows.js';
import { type Finding, NOT_JUDGED, type Outcome, type Verdict } from './verdict.js';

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
  private readonly setup: Setup;
  private readonly queue: RowQueue<Outcome>;
  /** There is none in a warm-up. */
  private chart?: ControlChart;
  /** The rows of the warm-up so far; after it, those of the alarms in a row that may start one. */
  private held: Float64Array[] = [];
  /** The last `lags` rows. */
  private previous: Float64Array[] = [];
  private counts: { trials: number; columns?: number; alarmsInRow: number } = {
    trials: 0,
    alarmsInRow: 0,
  };

  private constructor(setup: Setup, metadata?: unknown) {
    super();
    this.setup = setup;
    this.metadata = metadata;
    this.queue = new RowQueue('a monitor', setup.runtime, {
      holes: 'refused',
      prepare: (rows, task) => this.prepare(rows, task).catch(rethrowFromInside),
      release: () => this.chart?.dispose(),
    });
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
    return new Monitor({ settings, kernel, runtime });
  }

  /** Opens the bytes of a saved `Monitor`. Any other kind of model is a `FormatError`. */
  static async load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<Monitor> {
    const { saved, runtime, kernel } = await openSaved(bytes, options, 'Monitor');
    return Monitor.restore(saved, runtime, kernel);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime, given?: KernelFunction): Monitor {
    const settings = saved.options(readMonitorSettings);
    const setup = { settings, kernel: loadKernel(saved.record('kernel'), NO_ROWS, given), runtime };
    const monitor = new Monitor(setup, saved.metadata());
    const trials = (monitor.counts.trials = saved.count('trials'));
    if (!saved.has('columns')) return monitor;
    const columns = saved.count('columns', 1);
    monitor.counts = { trials, columns, alarmsInRow: saved.count('alarmsInRow') };
    monitor.held = listOf(saved.matrix('held', undefined, columns));
    monitor.previous = listOf(saved.matrix('previous', undefined, columns));
    if (monitor.held.length >= settings.warmup || monitor.previous.length > settings.lags) {
      throw damaged('it holds more rows than its options allow');
    }
    if (saved.has('judge')) {
      monitor.chart = ControlChart.restore(saved.record('judge'), columns, setup);
    }
    return monitor;
  }

  /** Rows taken so far, the warm-up included. */
  get trials(): number {
    return this.counts.trials;
  }

  /** The length of a row, once one has been taken. */
  get columns(): number | undefined {
    return this.counts.columns;
  }

  /** The score at which an alarm is raised now. It is undefined in a warm-up. */
  get limit(): number | undefined {
    return this.chart?.limit;
  }

  /** The options in force, with defaults filled in. */
  get options(): Readonly<MonitorOptions> {
    return { ...this.setup.settings };
  }

  /** Where the kernel model last ran. */
  get backend(): Backend {
    return this.chart?.backend ?? this.setup.runtime.placement.backend;
  }

  /** Judges one row. Calls that overlap run in order; one that fails changes nothing. */
  step(row: Row, options?: TaskOptions): Promise<Outcome> {
    return this.queue.step(row, options);
  }

  /**
   * The same verdicts as `step` on each row, several times faster. A bad row is refused before
   * any is taken; after an abort, `trials` says how many were.
   */
  stepMany(rows: RowsLike, options?: TaskOptions): Promise<Outcome[]> {
    return this.queue.stepMany(rows, options);
  }

  /** A verdict for each row, as the rows come. A loop that breaks leaves the monitor at that row. */
  run(
    rows: RowsLike | AsyncIterable<Row>,
    options?: TaskOptions,
  ): AsyncGenerator<Outcome, void, undefined> {
    return this.queue.run(rows, options);
  }

  /**
   * A second monitor for another stream, which judges by what this one knows now and never learns.
   * Its rows count from 0, and its first `lags` rows get no score.
   */
  frozen(): Promise<Monitor> {
    return this.queue.add('frozen', () => {
      const settings = { ...this.setup.settings, adapt: false, patience: Infinity };
      if (!this.chart) {
        throw new InputError(
          `The monitor is still in its warm-up, with ${this.held.length} of ${settings.warmup} rows, and cannot judge yet. Give it more rows first.`,
        );
      }
      const copy = new Monitor({ ...this.setup, settings }, this.metadata);
      copy.counts.columns = this.columns;
      copy.chart = this.chart.frozen(settings);
      return copy;
    });
  }

  /** One buffer that `load` opens, to go on from here. */
  save(options?: SaveOptions): Promise<Bytes> {
    return this.queue.add('save', async () => {
      const record = {
        ...this.setup.settings,
        kernel: saveKernel(this.setup.kernel, NO_ROWS),
        trials: this.trials,
        columns: this.columns,
        alarmsInRow: this.counts.alarmsInRow,
        held: matrixOf(this.held, this.columns ?? 0),
        previous: matrixOf(this.previous, this.columns ?? 0),
        judge: await this.chart?.toRecord(),
      };
      return saveRecord('Monitor', record, options, this.metadata);
    });
  }

  /** Frees the monitor's memory, after the call now running if there is one. */
  dispose(): void {
    this.queue.dispose();
  }

  private async prepare(rows: Matrix, task: Task): Promise<Step<Outcome>[]> {
    const { chart, held, previous, setup } = this;
    const { warmup, lags, patience } = setup.settings;
    const first = readRow(rows.row(0), this.columns);
    if (!chart && held.length < warmup - 1) {
      return listOf(sliceRows(rows, 0, warmup - 1 - held.length)).map((row) => () => {
        held.push(row.slice());
        return this.take(row, NOT_JUDGED);
      });
    }
    if (!chart) {
      const all = matrixOf([...held, first], rows.columns);
      const started = await ControlChart.start(all, setup, task.silent());
      const endWarmup = (): Outcome => {
        [this.chart, this.held] = [started, []];
        return this.take(first, NOT_JUDGED);
      };
      return [endWarmup];
    }
    if (previous.length < lags) return [() => this.take(first, NOT_JUDGED)];
    const block = sliceRows(rows, 0, Math.min(chart.room, patience - this.counts.alarmsInRow));
    const steps = await chart.prepare(stackRows(matrixOf(previous, rows.columns), block));
    return steps.map((step, i) => () => this.take(block.row(i), step()));
  }

  private take(row: Float64Array, finding: Finding): Outcome {
    const { counts, previous } = this;
    const { lags, patience } = this.setup.settings;
    if (lags > 0 && previous.push(row.slice()) > lags) previous.shift();
    counts.columns = row.length;
    const index = counts.trials++;
    const isCounted = patience < Infinity && finding !== NOT_JUDGED;
    return { index, ...finding, restarted: isCounted && this.losesPatience(row, finding) };
  }

  /** Counts alarms in a row. When patience runs out, their rows open a new warm-up. */
  private losesPatience(row: Float64Array, { alarm }: Finding): boolean {
    const { counts, held } = this;
    const { patience, warmup } = this.setup.settings;
    if (!alarm) {
      counts.alarmsInRow = held.length = 0;
      return false;
    }
    if (held.push(row.slice()) === warmup) held.shift();
    if (++counts.alarmsInRow < patience) return false;
    this.chart?.dispose();
    [this.chart, counts.alarmsInRow] = [undefined, 0];
    this.setup.runtime.warn(
      `After ${patience} alarms in a row, the monitor takes the change as the new normal, and warms up again. Raise patience if it was a fault.`,
    );
    return true;
  }
}
