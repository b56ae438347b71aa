// Scores a row by every view, and then learns it: the paper's order.
import type { Engine } from '../backend/engine.js';
import { copyOf } from '../core/matrix.js';
import { TimeZone } from '../core/time-zone.js';
import { range } from '../core/vector.js';
import { damaged } from '../models/saving/container.js';
import type { SavedRecord } from '../models/saving/record.js';
import { listOf } from '../watching/rows.js';
import { slotOf } from './cycle.js';
import { Metric, type Moment, type Reading, type Sight } from './metric.js';
import type { Direction, IncidentSettings } from './options.js';
import { Pace } from './pace.js';
import type { Blame, Finding } from './verdict.js';
import { FAST, FEW_COLUMNS, type Novelty, SLOW, View } from './view.js';

/** The first move of a constant column is infinitely unusual. */
const MAX_SCORE = 1000;

const counts = (direction: Direction, change: number): boolean =>
  direction === 'both' || (direction === 'up' ? change > 0 : change < 0);

const highest = (scores: readonly number[]): number => scores.reduce((a, b) => Math.max(a, b), 0);

/** A row's score, and each column's own. */
interface Scores {
  readonly row: number;
  readonly columns: number[];
}

type Distances = readonly (Float64Array | undefined)[];

export class Scorer {
  private readonly metrics: Metric[];
  private readonly views: View[];
  private readonly pace = new Pace();
  private readonly zone: TimeZone;

  constructor(
    private readonly settings: IncidentSettings,
    readonly columns: number,
  ) {
    const { time, counters, direction } = settings;
    this.zone = TimeZone.named(settings.timeZone);
    this.metrics = range(columns)
      .filter((column) => column !== time)
      .map((column) => {
        const traits = { isCounter: counters.includes(column), hasTimes: time !== undefined };
        return new Metric(
          column,
          typeof direction === 'string' ? direction : direction[column],
          traits,
        );
      });
    const budget = settings.budget ?? (this.metrics.length > FEW_COLUMNS ? 96 : 64);
    this.views = [FAST, SLOW].map((lens) => new View(lens, this.metrics, budget));
  }

  /** What a device computes of a row, for each view. It changes nothing. */
  async measureOn(engine: Engine, row: Float64Array, index: number): Promise<Distances> {
    const sights = this.see(row, this.momentOf(row, index));
    return Promise.all(
      this.views.map((view) =>
        view.describe(sights) ? view.cover.measureOn(engine, view.point) : undefined,
      ),
    );
  }

  take(row: Float64Array, index: number, learns: boolean, distances?: Distances): Finding {
    const moment = this.momentOf(row, index);
    const sights = this.see(row, moment);
    const novelties = this.views.map((view, v) => view.judge(sights, distances?.[v]));
    const finding = this.judge(sights, novelties, moment, learns);
    this.pace.take(moment.time, learns);
    if (learns) this.learn(sights, novelties, moment);
    return finding;
  }

  toRecord(): object {
    return { ...this.state, dictionaries: this.views.map(({ cover }) => copyOf(cover.rows)) };
  }

  restore(saved: SavedRecord): void {
    saved.readInto(this.state);
    this.views.forEach(({ cover }, v) => {
      const rows = saved.record('dictionaries').matrix(`${v}`, undefined, cover.columns);
      if (rows.rows > cover.budget) throw damaged('it holds more rows than its budget');
      cover.replace(listOf(rows));
    });
  }

  dispose(): void {
    for (const { cover } of this.views) cover.dispose();
  }

  private get state(): object {
    const metrics = this.metrics.map(({ state }) => state);
    return {
      pace: this.pace.state,
      metrics,
      views: this.views.map(({ state }) => state),
    };
  }

  private momentOf(row: Float64Array, index: number): Moment {
    if (this.settings.time === undefined) return { time: NaN, second: index, slot: undefined };
    const time = row[this.settings.time];
    return {
      time,
      second: time / 1000,
      slot: Number.isNaN(time) ? undefined : slotOf(this.zone.toWall(time)),
    };
  }

  private see(row: Float64Array, moment: Moment): Sight[] {
    const followsGap = this.pace.score(this.pace.pauseBefore(moment.time)) >= 1;
    return this.metrics.map((metric) => metric.see(row[metric.column], moment, followsGap));
  }

  private judge(
    sights: Sight[],
    novelties: (Novelty | undefined)[],
    moment: Moment,
    learns: boolean,
  ): Finding {
    const { metrics, pace, settings } = this;
    const { threshold, direction } = settings;
    const { time } = moment;
    const crowd = Math.sqrt(metrics.length);
    const readings = metrics.map((metric, j) => metric.read(sights[j], moment, crowd));
    const either = this.combine(readings, novelties, false);
    const wanted = direction === 'both' ? either : this.combine(readings, novelties, true);
    const pause = pace.pauseBefore(time);
    const gap = pace.score(pause);
    const score = Math.min(MAX_SCORE, Math.max(wanted.row, gap));
    const gapBlame = {
      column: settings.time!,
      share: 1,
      observed: pause,
      expected: pace.state.usual,
    };
    let cause: Finding['cause'];
    if (score >= threshold)
      cause =
        gap > wanted.row ? { kind: 'gap', columns: [gapBlame] } : this.causeOf(wanted, readings);

    const observed = new Array<number | undefined>(this.columns).fill(undefined);
    const expected = [...observed];
    const notable = either.row >= threshold ? highest(either.columns) / 2 : Infinity;
    metrics.forEach((metric, j) => {
      if (!Number.isNaN(sights[j].value)) observed[metric.column] = sights[j].value;
      expected[metric.column] = readings[j].expected;
      metric.follow(sights[j], either.columns[j] >= notable, learns);
      // A healthy row that is not learned still leads up to the next, or a cycle would run away from its level.
      if (!learns && either.row < threshold) metric.remember(sights[j]);
    });
    return { score, observed, expected, cause, time: Number.isNaN(time) ? undefined : time };
  }

  /** The highest score of any view counts, as each is in units of its own limit. */
  private combine(
    readings: Reading[],
    novelties: (Novelty | undefined)[],
    isDirected: boolean,
  ): Scores {
    const { metrics } = this;
    const directionOf = (j: number): Direction => (isDirected ? metrics[j].direction : 'both');
    const columns = readings.map(({ change, spell }, j) =>
      Math.max(spell, counts(directionOf(j), change) ? Math.min(MAX_SCORE, Math.abs(change)) : 0),
    );
    let row = highest(columns);
    novelties.forEach((novelty, v) => {
      if (!novelty) return;
      if (!isDirected && novelty.score < this.settings.threshold / 2) {
        row = Math.max(row, novelty.score);
        return;
      }
      let counted = 0;
      this.views[v].blame(novelty).forEach((share, j) => {
        const { observed, expected } = metrics[j].state.worst;
        if (!counts(directionOf(j), observed - expected)) return;
        columns[j] = Math.max(columns[j], novelty.score * Math.sqrt(share));
        counted += share;
      });
      row = Math.max(row, novelty.score * (isDirected ? Math.sqrt(counted) : 1));
    });
    return { row, columns };
  }

  /** The columns that score at least half as high as the worst. */
  private causeOf({ columns: scores }: Scores, readings: Reading[]): Finding['cause'] {
    const top = highest(scores);
    const blamed = range(scores.length)
      .filter((j) => scores[j] >= top / 2 && readings[j].expected !== undefined)
      .sort((a, b) => scores[b] - scores[a]);
    if (blamed.length === 0) return undefined;
    const total = blamed.reduce((sum, j) => sum + (scores[j] / top) ** 2, 0);
    const columns = blamed.map((j): Blame => {
      const { column, state, direction } = this.metrics[j];
      const { kind, expected } = readings[j];
      const isWorst =
        kind === 'change' && counts(direction, state.worst.observed - state.worst.expected);
      const values = isWorst
        ? state.worst
        : { observed: kind === 'missing' ? undefined : state.recent[0], expected: expected! };
      return {
        column,
        share: (scores[j] / top) ** 2 / total,
        observed: values.observed,
        expected: values.expected,
      };
    });
    return { kind: readings[blamed[0]].kind, columns };
  }

  private learn(sights: Sight[], novelties: (Novelty | undefined)[], moment: Moment): void {
    // Among many columns, one that is a little off matters less, and one always is.
    const slack = 1 + Math.min(1, 0.1 * Math.sqrt(this.metrics.length));
    const isOff = this.metrics.map(
      ({ range }, j) => !Number.isNaN(sights[j].value) && range.add(sights[j].value, slack),
    );
    // A new scale means a new factor, so all columns take theirs at once.
    const formerScales = isOff.includes(true)
      ? this.metrics.map(({ range }) => range.refit())
      : undefined;
    this.views.forEach((view, v) => view.learn(sights, novelties[v], formerScales));
    this.metrics.forEach((metric, j) => metric.learn(sights[j], moment));
  }
}
