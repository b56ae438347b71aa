// The trials of a learner in batches. The rows of a batch are answered from the state before it, each
// with a draw of its own, and its last row has them all learned together.
import { asRow, fromRows, Matrix, resize, sliceRows, stackRows } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { type HostTable, sliceTable, toDoubles } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { rowsAreEqual } from '../../core/vector.js';
import { drawsOf } from '../../entropic/draws.js';
import type { LearnerSettings } from '../options.js';
import { damaged } from '../saving/container.js';
import type { SavedRecord } from '../saving/record.js';
import type { CappedSoftmin } from './softmin.js';
import {
  compress,
  type Instance,
  type Trial,
  type TrialArrays,
  trialArrays,
  trialAt,
  type TrialInput,
} from './trial.js';

/** Rows in the eigenbasis of the past. */
export interface Instances {
  /** A column for each of them. Coordinates past its end are 0. */
  readonly coordinates: Matrix;
  readonly squaredNorms: Float64Array;
}

export interface ProjectedBatch extends Instances {
  /** Each eigenvector's chance of being kept. */
  readonly chances: Float64Array;
  readonly expectedErrors: Float64Array;
  /** What a kernel learner made the chances from. */
  readonly softmin?: CappedSoftmin;
  /** For a learner that holds no basis of its weakest directions, and makes one up for a draw. */
  readonly alongKept?: (instance: Instance, kept: readonly number[], index: number) => Instance;
}

/** With `learns`, the rows are a whole batch, which is then learned. If that fails, nothing has changed. */
export type ProjectBatch = (
  rows: HostTable,
  task: Task,
  learns: boolean,
) => Promise<ProjectedBatch>;

/** Adds each approximation error's mean over the draws. */
export function withChances(instances: Instances, chances: Float64Array): ProjectedBatch {
  const { coordinates, squaredNorms } = instances;
  const expectedErrors = squaredNorms.slice();
  for (let i = 0; i < coordinates.rows && chances[i] > 0; i++) {
    const [along, chance] = [coordinates.row(i), chances[i]];
    for (let j = 0; j < along.length; j++)
      expectedErrors[j] = Math.max(0, expectedErrors[j] - chance * along[j] * along[j]);
  }
  for (let j = 0; j < expectedErrors.length; j++) if (expectedErrors[j] < 0) expectedErrors[j] = 0;
  return { coordinates, squaredNorms, chances, expectedErrors };
}

/** The results of some rows go to `out`, from `at` on. */
interface Target {
  readonly out: TrialArrays;
  readonly at: number;
}

/** Draws a corner for each of the last `count` rows, the first of which is trial `index`, and projects it. That uses up their coordinates. */
function runTrials(
  { coordinates, squaredNorms, chances, expectedErrors, alongKept }: ProjectedBatch,
  { index, count }: { index: number; count: number },
  { out, at }: Target,
  settings: LearnerSettings,
): void {
  const draw = drawsOf(chances, settings, count === 1 ? index : undefined);
  const { rows: directions, columns: rows, data } = coordinates;
  const instance = { coordinates: new Float64Array(directions), squaredNorm: 0 };
  for (let i = 0, row = rows - count; i < count; i++, row++) {
    for (let j = 0; j < directions; j++) instance.coordinates[j] = data[j * rows + row];
    instance.squaredNorm = squaredNorms[row];
    const kept = draw(index + i);
    const along = alongKept?.(instance, kept, index + i) ?? instance;
    out.error[at + i] = compress(along, kept, out.coordinates.data, (at + i) * settings.components);
  }
  out.expectedError.set(expectedErrors.subarray(rows - count), at);
  recycle(data);
}

export class Batches {
  /** That of the last trial. */
  softmin?: CappedSoftmin;
  /** Its first `count` rows are the batch so far. */
  private store?: Matrix;
  private count = 0;
  /** Rows of this batch that were answered before their turn, from trial `index` on. */
  private ahead?: { index: number; rows: Matrix; out: TrialArrays; softmin?: CappedSoftmin };

  constructor(
    private readonly settings: LearnerSettings,
    private readonly project: ProjectBatch,
  ) {}

  /** The rows that have been answered but not learned, if there are any. */
  get pending(): Matrix | undefined {
    return this.count > 0 ? sliceRows(this.store!, 0, this.count) : undefined;
  }

  restore(saved: SavedRecord, trials: number): void {
    this.count = trials % this.settings.batch;
    if (this.count > 0) this.store = saved.matrix('pending', this.count);
    else if (saved.has('pending')) throw damaged('it has rows that belong to no batch');
  }

  /** Answers the rows from `at` on up to the end of their batch, as trials from `index` on. Gives their number. */
  async answer(table: HostTable, index: number, target: Target, task: Task): Promise<number> {
    const { settings, pending } = this;
    const room = settings.batch - this.count;
    const rows = sliceTable(table, target.at, Math.min(table.rows, target.at + room));
    const ends = rows.rows === room;
    // Earlier rows are projected again, which is simpler than keeping their kernel values.
    const all = ends && pending ? stackRows(pending, toDoubles(rows)) : rows;
    const projected = await this.project(all, task, ends);
    runTrials(projected, { index, count: rows.rows }, target, settings);
    this.softmin = projected.softmin;
    if (ends) [this.count, this.ahead] = [0, undefined];
    else this.hold(toDoubles(rows));
    return rows.rows;
  }

  /** Answers one row, and with it those that are likely to follow, short of the batch's last. */
  async answerOne({ row, upcoming, index, task }: TrialInput): Promise<Trial> {
    const { settings } = this;
    const expected = this.answerExpected(index, row);
    if (expected) return expected;
    const later = settings.batch - this.count - 2;
    if (later < 0) {
      const out = trialArrays(1, settings.components);
      await this.answer(asRow(row), index, { out, at: 0 }, task);
      return trialAt(out, 0, index);
    }
    let rows = fromRows([row, ...upcoming(later)]);
    for (; ; rows = sliceRows(rows, 0, rows.rows >> 1)) {
      // A later row is refused in its own turn.
      const projected = await this.project(rows, task, false).catch((error: unknown) => {
        if (rows.rows === 1) throw error;
      });
      if (!projected) continue;
      const out = trialArrays(rows.rows, settings.components);
      runTrials(projected, { index, count: rows.rows }, { out, at: 0 }, settings);
      this.ahead = { index, rows, out, softmin: projected.softmin };
      return this.answerExpected(index, row)!;
    }
  }

  /** The same at once, if the row was answered ahead. */
  answerExpected(index: number, row: Float64Array): Trial | undefined {
    if (!this.ahead) return undefined;
    const { rows, out, softmin } = this.ahead;
    const at = index - this.ahead.index;
    if (at >= rows.rows || !rowsAreEqual(rows.row(at), row)) return undefined;
    this.hold(asRow(row));
    this.softmin = softmin;
    return trialAt(out, at, index);
  }

  private hold({ rows, columns, data }: Matrix): void {
    const { count, store = new Matrix(0, columns) } = this;
    const capacity = Math.min(this.settings.batch, 2 * (count + rows));
    this.store = count + rows > store.rows ? resize(store, capacity, columns) : store;
    this.store.data.set(data, count * columns);
    this.count += rows;
  }
}
