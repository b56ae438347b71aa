import { InputError } from '../core/errors.js';
import { type Matrix, sliceRows, stackRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { damaged } from '../models/saving/container.js';
import type { SavedRecord } from '../models/saving/record.js';
import { Judge } from './judge.js';
import type { Setup } from './kernel-model.js';
import type { Measured } from './profile.js';
import { listOf, matrixOf } from './rows.js';
import { type Finding, NOT_JUDGED, type Verdict } from './verdict.js';

/** The slow work for some rows, done ahead. It holds only while they are the next to be taken. */
export interface Plan {
  /** The index of the next row, and of the first that the plan does not cover. */
  next: number;
  readonly end: number;
  /** Of the rows up to `end`, unless they are not to be judged. */
  readonly measured?: Measured[];
  /** What takes over after the last row of a warm-up. */
  readonly successor?: Judge;
}

/** A stream's way through warm-up, judging and, when patience runs out, a new warm-up. */
export class Course {
  trials = 0;
  columns?: number;
  judge?: Judge;
  /** The rows of the warm-up so far; after it, those of the alarms in a row that may start one. */
  private held: Float64Array[] = [];
  private alarmsInRow = 0;
  /** The last `lags` rows. */
  private previous: Float64Array[] = [];

  constructor(readonly setup: Setup) {}

  static restore(saved: SavedRecord, setup: Setup): Course {
    const course = new Course(setup);
    course.trials = saved.count('trials');
    if (!saved.has('columns')) return course;
    const columns = (course.columns = saved.count('columns', 1));
    course.held = listOf(saved.matrix('held', undefined, columns));
    course.previous = listOf(saved.matrix('previous', undefined, columns));
    course.alarmsInRow = saved.count('alarmsInRow');
    const { warmup, lags } = setup.settings;
    if (course.held.length >= warmup || course.previous.length > lags) {
      throw damaged('it holds more rows than its options allow');
    }
    if (saved.has('judge')) course.judge = Judge.restore(saved.record('judge'), columns, setup);
    return course;
  }

  /** A new stream, judged by what this one has learned. */
  frozen(): Course {
    if (!this.judge) {
      const { warmup } = this.setup.settings;
      throw new InputError(
        `The monitor is still in its warm-up, with ${this.held.length} of ${warmup} rows, and cannot judge yet. Give it more rows first.`,
      );
    }
    const settings = { ...this.setup.settings, adapt: false, patience: Infinity };
    const course = new Course({ ...this.setup, settings });
    course.columns = this.columns;
    course.judge = this.judge.frozen(settings);
    return course;
  }

  /** Prepares at least the first of `rows`. All that can fail happens here, before any is taken. */
  async plan(rows: Matrix, task: Task): Promise<Plan> {
    const { judge, held, previous, trials: next } = this;
    const { warmup, lags, patience } = this.setup.settings;
    await task.checkpoint();
    if (!judge) {
      const beforeLast = warmup - 1 - held.length;
      if (beforeLast > 0) return { next, end: next + Math.min(rows.rows, beforeLast) };
      const all = matrixOf([...held, rows.row(0)], rows.columns);
      return { next, end: next + 1, successor: await Judge.warmUp(all, this.setup, task.silent()) };
    }
    if (previous.length < lags) return { next, end: next + 1 };
    const block = sliceRows(
      rows,
      0,
      Math.min(await judge.openBlock(), patience - this.alarmsInRow),
    );
    const measured = await judge.measure(stackRows(matrixOf(previous, rows.columns), block));
    return { next, end: next + block.rows, measured };
  }

  /** Takes the next row of `plan`. */
  take(row: Float64Array, plan: Plan): Verdict {
    const { lags, patience } = this.setup.settings;
    const measured = plan.measured?.at(plan.next - plan.end);
    const finding = measured ? this.judge!.decide(measured) : NOT_JUDGED;
    if (plan.successor) [this.judge, this.held] = [plan.successor, []];
    else if (!this.judge) this.held.push(row.slice());
    const restarted = measured !== undefined && patience < Infinity && this.bear(row, finding);
    if (lags > 0 && this.previous.push(row.slice()) > lags) this.previous.shift();
    this.columns = row.length;
    plan.next++;
    const { score, pValue, limit, alarm, contributions } = finding;
    return { index: this.trials++, score, pValue, limit, alarm, contributions, restarted };
  }

  async toRecord(): Promise<object> {
    const { trials, columns, alarmsInRow } = this;
    return {
      trials,
      columns,
      alarmsInRow,
      held: matrixOf(this.held, columns ?? 0),
      previous: matrixOf(this.previous, columns ?? 0),
      judge: await this.judge?.toRecord(),
    };
  }

  /** Counts alarms in a row. When patience runs out, their rows open a new warm-up. */
  private bear(row: Float64Array, { alarm }: Finding): boolean {
    const { patience, warmup } = this.setup.settings;
    if (!alarm) {
      this.alarmsInRow = this.held.length = 0;
      return false;
    }
    if (this.held.push(row.slice()) === warmup) this.held.shift();
    if (++this.alarmsInRow < patience) return false;
    this.judge?.dispose();
    [this.judge, this.alarmsInRow] = [undefined, 0];
    return true;
  }
}
