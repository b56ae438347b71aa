import type { Backend } from '../backend/types.js';
import { checkChoice, type Fields, knownFields } from '../core/checks.js';
import { Resource } from '../core/disposable.js';
import { InputError } from '../core/errors.js';
import type { RowsLike } from '../core/input.js';
import { type Matrix, sliceRows } from '../core/matrix.js';
import type { TaskOptions } from '../core/task.js';
import type { LoadOptions, SaveOptions } from '../models/options.js';
import { zoneOfSaved } from '../core/time-zone.js';
import { openRuntime, type Runtime } from '../models/runtime.js';
import type { Bytes } from '../models/saving/container.js';
import { openSaved } from '../models/saving/open.js';
import { type SavedRecord, saveRecord } from '../models/saving/record.js';
import { RowQueue, type Step } from '../watching/row-queue.js';
import { listOf } from '../watching/rows.js';
import { QUIET_ROWS } from './metric.js';
import {
  DETECTOR_OPTIONS,
  findOutOfBounds,
  type IncidentDetectorOptions,
  type IncidentSettings,
  readIncidentSettings,
  requireColumns,
} from './options.js';
import type { Arrivals } from './arrivals.js';
import { Scorer } from './scorer.js';
import type { Finding, Incident, IncidentVerdict } from './verdict.js';

/** A row in which `NaN` and `null` are missing values. */
type RowWithHoles = ArrayLike<number | null>;

/** The options of a detector's `step`, `stepMany` and `run`. */
interface StepOptions extends TaskOptions {
  /** False judges the rows and forgets them, so that they never come to look normal. Default true. */
  learn?: boolean;
}

/** Few enough that an abort is answered soon. */
const BATCH_ROWS = 32;
/** Each row waits for the one before it, so no GPU could gain, and 'auto' never opens one. */
const ONE_ROW = { multiplyAdds: 0, readbacks: 1 };

/**
 * Watches the metrics of a service, and opens one incident for each thing that they have not done
 * before. It needs no healthy rows, and learns from all of them.
 *
 * @example
 * const detector = await IncidentDetector.create({ time: 0, timeZone: 'Europe/Berlin' });
 * for await (const { opened, incident } of detector.run(rows)) if (opened) notify(incident);
 */
export class IncidentDetector extends Resource {
  /** What was passed to `save`, on a detector that `load` gave. */
  readonly metadata: unknown;
  private readonly queue: RowQueue<IncidentVerdict>;
  /** It is made for the first row, which tells the columns. */
  private scorer?: Scorer;
  private open?: Incident;
  private readonly counts = { trials: 0, quietRows: 0 };

  private constructor(
    private readonly settings: IncidentSettings,
    private readonly runtime: Runtime,
    metadata?: unknown,
  ) {
    super();
    this.metadata = metadata;
    this.queue = new RowQueue('a detector', runtime, {
      holes: 'kept',
      callOptions: ['learn'],
      check: (rows) => this.check(rows),
      prepare: (rows, _task, options) => this.prepare(sliceRows(rows, 0, BATCH_ROWS), options),
      release: () => this.scorer?.dispose(),
    });
  }

  /** A detector that has seen nothing yet. It starts to judge after about 150 rows. */
  static async create(options?: IncidentDetectorOptions): Promise<IncidentDetector> {
    const fields = knownFields(options, DETECTOR_OPTIONS, 'IncidentDetector.create');
    return IncidentDetector.start(fields, await openRuntime(fields));
  }

  /** Opens the bytes of a saved `IncidentDetector`. Any other kind of model is a `FormatError`. */
  static async load(
    bytes: Uint8Array | ArrayBuffer,
    options?: LoadOptions,
  ): Promise<IncidentDetector> {
    const { saved, runtime } = await openSaved(bytes, options, 'IncidentDetector');
    return IncidentDetector.restore(saved, runtime);
  }

  /** @internal */
  static start(fields: Fields, runtime: Runtime): IncidentDetector {
    return new IncidentDetector(readIncidentSettings(fields), runtime);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime): IncidentDetector {
    const settings = saved.options((fields) =>
      readIncidentSettings({ ...fields, timeZone: zoneOfSaved(fields.timeZone) }),
    );
    const detector = new IncidentDetector(settings, runtime, saved.metadata());
    saved.readInto(detector.counts);
    if (!saved.has('columns')) return detector;
    const columns = saved.count('columns', 1);
    saved.options(() => requireColumns(settings, columns));
    detector.scorer = new Scorer(settings, columns);
    detector.scorer.restore(saved.record('scorer'));
    if (saved.has('open')) detector.open = restoreIncident(saved.record('open'), columns);
    return detector;
  }

  /** Rows taken so far, learned or not. */
  get trials(): number {
    return this.counts.trials;
  }

  /** The length of a row, once one has been taken. */
  get columns(): number | undefined {
    return this.scorer?.columns;
  }

  /** The options in force, with defaults filled in. */
  get options(): Readonly<IncidentDetectorOptions> {
    return structuredClone(this.settings);
  }

  /** Where the kernel values were last computed. */
  get backend(): Backend {
    return this.runtime.placement.backend;
  }

  /** Judges one row, and then learns it. Calls that overlap run in order; one that fails changes nothing. */
  step(row: RowWithHoles, options?: StepOptions): Promise<IncidentVerdict> {
    return this.queue.step(row, options);
  }

  /** The same verdicts as `step` on each row. A bad row is refused before any is taken. */
  stepMany(
    rows: RowsLike | Iterable<RowWithHoles>,
    options?: StepOptions,
  ): Promise<IncidentVerdict[]> {
    return this.queue.stepMany(rows, options);
  }

  /** A verdict for each row, as the rows come. A loop that breaks leaves the detector at that row. */
  run(
    rows: RowsLike | Iterable<RowWithHoles> | AsyncIterable<RowWithHoles>,
    options?: StepOptions,
  ): AsyncGenerator<IncidentVerdict, void, undefined> {
    return this.queue.run(rows, options);
  }

  /** One buffer that `load` opens, to go on from here, within an incident too. */
  save(options?: SaveOptions): Promise<Bytes> {
    return this.queue.add('save', () =>
      saveRecord('IncidentDetector', this.toRecord(), options, this.metadata),
    );
  }

  /** @internal */
  toRecord(): object {
    const { settings, counts, columns, open, scorer } = this;
    return { ...settings, ...counts, columns, open, scorer: scorer?.toRecord() };
  }

  /** @internal */
  get arrivals(): Arrivals | undefined {
    return this.scorer?.arrivals;
  }

  /** @internal */
  get incident(): Incident | undefined {
    return this.open;
  }

  /** The pause whose score reaches the threshold. @internal */
  get longestPause(): number {
    const { threshold } = this.settings;
    return this.arrivals!.limit * (threshold > 1 ? Math.exp(threshold - 1) : threshold);
  }

  /** Forgets an open incident, so that what goes on of it opens another. A gap would at once. @internal */
  dismiss(): void {
    if (this.open?.kind !== 'gap') this.open = undefined;
  }

  /** Opens a gap that no row has ended yet, in the place of any other incident. @internal */
  openGap(time: number): Incident {
    this.counts.quietRows = 0;
    return (this.open = this.arrivals!.gapAt(time, this.trials, this.settings.time!));
  }

  /** Frees the detector's memory, after the call now running if there is one. */
  dispose(): void {
    this.queue.dispose();
  }

  private check(rows: Matrix): void {
    const { columns } = this;
    if (columns === undefined) requireColumns(this.settings, rows.columns);
    else if (rows.columns !== columns) {
      throw new InputError(
        `The row has ${rows.columns} values where ${columns} are expected. Give every row the same columns, with NaN for a missing value.`,
      );
    }
    const bad = findOutOfBounds(this.settings, rows);
    if (bad)
      throw new InputError(`${rows.rows > 1 ? `Row ${bad.row}` : 'The row'}, ${bad.problem}`);
  }

  private async prepare(rows: Matrix, { learn = true }: Fields): Promise<Step<IncidentVerdict>[]> {
    const { settings, runtime } = this;
    const learns = checkChoice('learn', learn, [true, false]);
    this.check(sliceRows(rows, 0, 1));
    const time = rows.data[settings.time ?? rows.data.length];
    if (this.trials === 0 && time > 1e9 && time < 4e9) {
      runtime.warn(
        'The first time lies in 1970, as if it were in seconds. Pass Unix milliseconds.',
      );
    }
    const scorer = this.scorer ?? new Scorer(settings, rows.columns);
    // On the host nothing can fail from here on. A device is asked for one row at a time.
    const distances =
      runtime.placement.backend.name === 'cpu'
        ? undefined
        : await runtime.placement.run(ONE_ROW, (engine) =>
            scorer.measureOn(engine, rows.row(0), this.trials, learns),
          );
    const count = distances ? 1 : findOutOfBounds(settings, rows)?.row;
    return listOf(sliceRows(rows, 0, count)).map((row) => () => {
      this.scorer = scorer;
      return this.take(scorer.take(row, this.trials, learns, distances));
    });
  }

  /** Joins the rows with high scores into incidents. */
  private take({ score, observed, expected, time, cause, isTrending }: Finding): IncidentVerdict {
    const { counts, open: before } = this;
    const index = counts.trials++;
    counts.quietRows = cause || isTrending ? 0 : counts.quietRows + 1;
    if (cause && score > (before?.score ?? 0)) {
      this.open = {
        index: before?.index ?? index,
        time: before ? before.time : time,
        score,
        ...cause,
      };
      // A column that fell to a constant was no sensor that stuck.
      const isSame =
        before?.kind === 'change' && before.columns[0].column === cause.columns[0].column;
      if (isSame && cause.kind === 'stuck') this.open = { ...before, score };
    }
    // A copy, so that what the caller does with it cannot reach the detector.
    const incident = this.open && {
      ...this.open,
      columns: this.open.columns.map((blame) => ({ ...blame })),
    };
    const closed = incident !== undefined && counts.quietRows >= QUIET_ROWS;
    if (closed) this.open = undefined;
    const opened = incident !== undefined && before === undefined;
    return { index, score, opened, closed, incident, observed, expected } as IncidentVerdict;
  }
}

/** @internal */
export function restoreIncident(saved: SavedRecord, columns: number): Incident {
  const optional = (record: SavedRecord, name: string): number | undefined =>
    record.has(name) ? record.number(name) : undefined;
  const kinds = ['change', 'stuck', 'missing', 'gap'] as const;
  const blames = saved.record('columns');
  return {
    index: saved.count('index'),
    time: optional(saved, 'time'),
    score: saved.number('score'),
    kind: saved.options(({ kind }) => checkChoice('kind', kind, kinds)),
    columns: Object.keys(blames.fields)
      .map((key) => blames.record(key))
      .map((blame) => ({
        column: blame.count('column', 0, columns - 1),
        share: blame.number('share'),
        observed: optional(blame, 'observed'),
        expected: blame.number('expected'),
      })),
  };
}
