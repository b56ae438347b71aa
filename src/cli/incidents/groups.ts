// A detector for each group of a log, as one model that is run and saved.
import { describe } from '../../core/errors.js';
import { asRow } from '../../core/matrix.js';
import { Fleet, type Transition } from '../../incidents/fleet.js';
import { findOutOfBounds, readIncidentSettings } from '../../incidents/options.js';
import {
  IncidentDetector,
  type IncidentDetectorOptions,
  type IncidentVerdict,
  InputError,
  LimitError,
} from '../../index.js';
import type { SaveOptions } from '../../models/options.js';
import type { Runtime } from '../../models/runtime.js';
import { type Bytes, damaged } from '../../models/saving/container.js';
import { SavedRecord, saveRecord } from '../../models/saving/record.js';
import type { TableRow } from '../../table/rows.js';
import type { Ended } from './alertmanager.js';

/** With these, full detectors take about 2 GB. A dictionary's memory grows with the square of its budget. */
const MOST = { groups: 5000, series: 20_000, budget: 96 };

/** A row's own verdict, unless it only tells the time, and what that time means for the other groups. */
export interface Judgement {
  readonly verdict?: IncidentVerdict;
  readonly others: Transition[];
}

/** What a service must remember beside its detectors. */
interface Paging {
  /** Incidents that opened before this time were history. */
  since?: number;
  /** The last step that Prometheus was asked for. */
  through?: number;
  readonly ended: Ended;
}

export class DetectorGroups {
  /** Without `by` it has one detector, under the name ''. */
  readonly fleet = new Fleet();
  paging: Paging = { ended: {} };

  /** `options` are those of each new detector, and `by` names the columns that tell the groups. */
  constructor(
    private readonly runtime: Runtime,
    public options: IncidentDetectorOptions,
    readonly by?: readonly string[],
    readonly metadata?: unknown,
  ) {}

  /** Undefined for a model of another kind. */
  static restore(saved: SavedRecord, runtime: Runtime): DetectorGroups | undefined {
    const { kind, by, groups: list, paging } = saved.fields;
    if (kind !== 'IncidentDetector' && kind !== 'IncidentGroups') return undefined;
    const entries: unknown = kind === 'IncidentGroups' ? list : [{ ...saved.fields, group: '' }];
    if (!Array.isArray(entries) || entries.length === 0) throw damaged('it holds no group');
    const groups = new DetectorGroups(
      runtime,
      {},
      Array.isArray(by) ? by.map(String) : undefined,
      saved.metadata(),
    );
    for (const entry of entries) {
      const record = new SavedRecord(entry, 'a group', saved.version);
      const detector = IncidentDetector.restore(record, runtime);
      groups.fleet.detectors.set(String(record.fields.group), detector);
      groups.options = detector.options;
    }
    if (saved.has('fleet')) groups.fleet.restore(saved.record('fleet'));
    if (paging)
      groups.paging = { ...paging, ended: saved.record('paging').record('ended').fields as Ended };
    return groups;
  }

  get size(): number {
    return this.fleet.detectors.size;
  }

  get trials(): number {
    return this.fleet.trials;
  }

  get latestTime(): number {
    const all = [...this.fleet.detectors.values()];
    return Math.max(...all.map(({ arrivals }) => arrivals?.state.latest ?? -Infinity));
  }

  /** The features, which the time is not one of. */
  get columns(): number | undefined {
    const [first] = this.fleet.detectors.values();
    return first?.columns && first.columns - Number(this.options.time !== undefined);
  }

  /** For the options that decide what pages, and nothing of what has been learned. */
  retune(changes: Pick<IncidentDetectorOptions, 'threshold' | 'minChange'>): void {
    const options = readIncidentSettings({ ...this.options, ...changes });
    if (JSON.stringify(options) === JSON.stringify(readIncidentSettings({ ...this.options })))
      return;
    this.options = options;
    for (const [group, detector] of this.fleet.detectors) {
      const saved = new SavedRecord({ ...detector.toRecord(), ...changes });
      this.fleet.detectors.set(group, IncidentDetector.restore(saved, this.runtime));
      detector.dispose();
    }
  }

  /** Tells the rows that a saved or forgotten group has had, by their times. Once a group has a later one, all of its rows are new. */
  repeats(): ((row: TableRow) => boolean) | undefined {
    if (this.options.time === undefined) return undefined;
    const latest = new Map(
      [...this.fleet.detectors].map(([group, { arrivals }]) => [group, arrivals?.state.latest]),
    );
    const { horizon } = this.fleet;
    return ({ group = '', time = NaN }) => {
      if (time <= horizon) return true;
      if (time > latest.get(group)!) latest.delete(group);
      return latest.has(group);
    };
  }

  async *runAsRead(rows: readonly TableRow[]): AsyncGenerator<Judgement> {
    const { fleet, options } = this;
    if (!this.by) return yield* this.runAlone(rows);
    for (const row of rows) {
      const { group, time = NaN } = row;
      if (group === undefined) {
        const { since = 0, through = time } = this.paging;
        // An incident of the history pages nobody, so it must not hide a new one.
        if (through < since && time >= since)
          for (const detector of fleet.detectors.values()) detector.dismiss();
        this.paging.through = time;
        yield { others: fleet.wait(time) };
        continue;
      }
      const values = this.withTime(row);
      const isRefused = findOutOfBounds(options, asRow(Float64Array.from(values)));
      const others = isRefused ? [] : fleet.hear(group, time);
      yield { others, verdict: await this.step(group, values) };
    }
  }

  /** A lone detector is saved as the library saves it, so that a program can open it. */
  async save(options?: SaveOptions): Promise<Bytes> {
    const { by, fleet, paging, metadata } = this;
    if (!by)
      return saveRecord(
        'IncidentDetector',
        { ...fleet.detectors.get('')!.toRecord(), paging },
        options,
        metadata,
      );
    const groups = [...fleet.detectors].map(([group, detector]) => ({
      group,
      ...detector.toRecord(),
    }));
    return saveRecord(
      'IncidentGroups',
      { by, groups, fleet: fleet.toRecord(), paging },
      options,
      metadata,
    );
  }

  private async *runAlone(rows: readonly TableRow[]): AsyncGenerator<Judgement, void> {
    const batch = rows.map((row) => this.withTime(row));
    // A batch is refused whole, and only one at a time does a bad row leave those before it answered.
    const verdicts = await this.fleet.detectors
      .get('')
      ?.stepMany(batch)
      .catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
      });
    for (const [i, row] of batch.entries())
      yield { others: [], verdict: verdicts?.[i] ?? (await this.step('', row)) };
  }

  private async step(group: string, row: number[]): Promise<IncidentVerdict> {
    const detector =
      this.fleet.detectors.get(group) ??
      this.create(group, row.length - Number(this.options.time !== undefined));
    const verdict = await detector.step(row);
    this.fleet.detectors.set(group, detector);
    return verdict;
  }

  private withTime({ values, time = NaN }: TableRow): number[] {
    const row: number[] = [];
    for (const value of values) row.push(value);
    if (this.options.time !== undefined) row.splice(this.options.time, 0, time);
    return row;
  }

  private create(group: string, features: number): IncidentDetector {
    const { budget = MOST.budget } = this.options;
    const limits = [MOST.groups, MOST.series / features, MOST.groups * (MOST.budget / budget) ** 2];
    const most = Math.max(1, Math.floor(Math.min(...limits)));
    if (this.size < most) return IncidentDetector.start({ ...this.options }, this.runtime);
    throw new LimitError(
      `${describe(group)} would be group ${this.size + 1}, and with these columns and this budget there may be ${most} at most. Forget silent groups with --expire, or split the input.`,
    );
  }
}
