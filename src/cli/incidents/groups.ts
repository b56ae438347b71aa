// A detector for each group of a log, as one model that is run and saved.
import { describe } from '../../core/errors.js';
import { readIncidentSettings } from '../../incidents/options.js';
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

const MAX_GROUPS = 5000;
/** Groups times columns. */
const MAX_SERIES = 20_000;

export class DetectorGroups {
  /** Without `by` there is one, under the name ''. */
  private readonly detectors = new Map<string, IncidentDetector>();

  /** `options` are those of each new detector, and `by` names the columns that tell the groups. */
  constructor(
    private readonly runtime: Runtime,
    public options: IncidentDetectorOptions,
    readonly by?: readonly string[],
    readonly metadata?: unknown,
  ) {}

  /** Undefined for a model of another kind. */
  static restore(saved: SavedRecord, runtime: Runtime): DetectorGroups | undefined {
    const { kind, by, groups: list } = saved.fields;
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
      groups.detectors.set(String(record.fields.group), detector);
      groups.options = detector.options;
    }
    return groups;
  }

  get size(): number {
    return this.detectors.size;
  }

  get trials(): number {
    return [...this.detectors.values()].reduce((total, { trials }) => total + trials, 0);
  }

  /** The features, which the time is not one of. */
  get columns(): number | undefined {
    const [first] = this.detectors.values();
    return first?.columns && first.columns - Number(this.options.time !== undefined);
  }

  setThreshold(threshold: number): void {
    if (threshold === this.options.threshold) return;
    this.options = readIncidentSettings({ ...this.options, threshold });
    for (const [group, detector] of this.detectors) {
      const saved = new SavedRecord({ ...detector.toRecord(), threshold });
      this.detectors.set(group, IncidentDetector.restore(saved, this.runtime));
      detector.dispose();
    }
  }

  async *runAsRead(rows: readonly TableRow[]): AsyncGenerator<IncidentVerdict> {
    for (let start = 0, end = 0; start < rows.length; start = end) {
      const { group = '', values } = rows[start];
      while (end < rows.length && rows[end].group === rows[start].group) end++;
      const detector = this.detectors.get(group) ?? this.create(group, values.length);
      const batch = rows.slice(start, end).map((row) => this.withTime(row));
      // A batch is refused whole, and only one at a time does a bad row leave those before it answered.
      const verdicts = await detector.stepMany(batch).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
      });
      for (const [i, row] of batch.entries()) {
        const verdict = verdicts?.[i] ?? (await detector.step(row));
        this.detectors.set(group, detector);
        yield verdict;
      }
    }
  }

  /** A lone detector is saved as the library saves it, so that a program can open it. */
  async save(options?: SaveOptions): Promise<Bytes> {
    const { by, detectors, metadata } = this;
    if (!by)
      return saveRecord('IncidentDetector', detectors.get('')!.toRecord(), options, metadata);
    const groups = [...detectors].map(([group, detector]) => ({ group, ...detector.toRecord() }));
    return saveRecord('IncidentGroups', { by, groups }, options, metadata);
  }

  private withTime({ values, time = NaN }: TableRow): number[] {
    const row: number[] = [];
    for (const value of values) row.push(value);
    if (this.options.time !== undefined) row.splice(this.options.time, 0, time);
    return row;
  }

  private create(group: string, features: number): IncidentDetector {
    const most = Math.max(1, Math.min(MAX_GROUPS, Math.floor(MAX_SERIES / features)));
    if (this.size < most) return IncidentDetector.start({ ...this.options }, this.runtime);
    throw new LimitError(
      `${describe(group)} would be group ${most + 1}, and with these columns --by takes ${most} at most. Group by a column with fewer values, or split the input.`,
    );
  }
}
