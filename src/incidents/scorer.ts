// Scores a row by every view, and then learns it: the paper's order.
//
// The numbers in this folder are empirical. docs/incidents.md gives the source of each under "Constants".
import type { Engine } from '../backend/engine.js';
import { copyOf } from '../core/matrix.js';
import { TimeZone } from '../core/time-zone.js';
import { range } from '../core/vector.js';
import { damaged } from '../models/saving/container.js';
import type { SavedRecord } from '../models/saving/record.js';
import { listOf } from '../watching/rows.js';
import { slotOf } from './seasonal.js';
import { Metric, type Timestamp, type ColumnScore, type Observation } from './metric.js';
import { criterionOf, type IncidentSettings } from './options.js';
import { Arrivals } from './arrivals.js';
import type { Blame, Finding } from './verdict.js';
import { FAST, FEW_COLUMNS, type Novelty, SLOW, KernelView } from './view.js';

/** The first move of a constant column is infinitely unusual. */
const MAX_SCORE = 1000;

const SINCE_VERSION_4 = ['trend', 'run', 'firstDay', 'excused', 'lag', 'isUnlearned'];

const highest = (scores: readonly number[]): number => scores.reduce((a, b) => Math.max(a, b), 0);

/** A row's score, and each column's own. */
interface Scores {
  readonly row: number;
  readonly columns: number[];
}

type Distances = readonly (Float64Array | undefined)[];

export class Scorer {
  private readonly metrics: Metric[];
  private readonly views: KernelView[];
  readonly arrivals = new Arrivals();
  private readonly zone: TimeZone;

  constructor(
    private readonly settings: IncidentSettings,
    readonly columns: number,
  ) {
    const { time, counters } = settings;
    this.zone = TimeZone.named(settings.timeZone);
    this.metrics = range(columns)
      .filter((column) => column !== time)
      .map((column) => {
        const traits = { isCounter: counters.includes(column), hasTimes: time !== undefined };
        return new Metric(column, criterionOf(settings, column), traits);
      });
    const budget = settings.budget ?? (this.metrics.length > FEW_COLUMNS ? 96 : 64);
    this.views = [FAST, SLOW].map((embedding) => new KernelView(embedding, this.metrics, budget));
  }

  /** What a device computes of a row, for each view. It changes nothing. */
  async measureOn(
    engine: Engine,
    row: Float64Array,
    index: number,
    learns: boolean,
  ): Promise<Distances> {
    const observations = this.see(row, this.timestampOf(row, index), learns);
    return Promise.all(
      this.views.map((view) =>
        view.describe(observations) ? view.cover.measureOn(engine, view.point) : undefined,
      ),
    );
  }

  take(row: Float64Array, index: number, learns: boolean, distances?: Distances): Finding {
    const timestamp = this.timestampOf(row, index);
    const observations = this.see(row, timestamp, learns);
    const novelties = this.views.map((view, v) => view.judge(observations, distances?.[v]));
    const finding = this.judge(observations, novelties, timestamp, learns);
    this.arrivals.take(timestamp.time, learns);
    if (learns) this.learn(observations, novelties, timestamp);
    return finding;
  }

  toRecord(): object {
    return { ...this.state, dictionaries: this.views.map(({ cover }) => copyOf(cover.rows)) };
  }

  restore(saved: SavedRecord): void {
    saved.readInto(this.state, saved.version < 4 ? SINCE_VERSION_4 : []);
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
      pace: this.arrivals.state,
      metrics,
      views: this.views.map(({ state }) => state),
    };
  }

  private timestampOf(row: Float64Array, index: number): Timestamp {
    if (this.settings.time === undefined) return { time: NaN, second: index, slot: undefined };
    const time = row[this.settings.time];
    return {
      time,
      second: time / 1000,
      slot: Number.isNaN(time) ? undefined : slotOf(this.zone.toWall(time)),
    };
  }

  private see(row: Float64Array, timestamp: Timestamp, learns: boolean): Observation[] {
    const followsGap = this.arrivals.score(this.arrivals.pauseBefore(timestamp.time)) >= 1;
    return this.metrics.map((metric) =>
      metric.see(row[metric.column], timestamp, followsGap, learns),
    );
  }

  private judge(
    observations: Observation[],
    novelties: (Novelty | undefined)[],
    timestamp: Timestamp,
    learns: boolean,
  ): Finding {
    const { metrics, arrivals, settings } = this;
    const { threshold, direction, minChange } = settings;
    const { time } = timestamp;
    const multiplicity = Math.sqrt(metrics.length);
    const columnScores = metrics.map((metric, j) =>
      metric.read(observations[j], timestamp, multiplicity),
    );
    const either = this.combine(columnScores, novelties, false);
    const wanted =
      direction === 'both' && !minChange ? either : this.combine(columnScores, novelties, true);
    const pause = arrivals.pauseBefore(time);
    const gap = arrivals.score(Math.max(0, pause - arrivals.state.excused));
    const score = Math.min(MAX_SCORE, Math.max(wanted.row, gap));
    let cause: Finding['cause'];
    if (score >= threshold)
      cause =
        gap > wanted.row
          ? { kind: 'gap', columns: arrivals.gapAt(time, 0, settings.time!).columns }
          : this.causeOf(wanted, columnScores);

    const observed = new Array<number | undefined>(this.columns).fill(undefined);
    const expected = [...observed];
    const notable = either.row >= threshold ? highest(either.columns) / 2 : Infinity;
    let isTrending = false;
    metrics.forEach((metric, j) => {
      if (!Number.isNaN(observations[j].value)) observed[metric.column] = observations[j].value;
      expected[metric.column] = columnScores[j].expected;
      const trends = metric.extendsTrend(observations[j]);
      isTrending ||= trends;
      metric.follow(observations[j], trends || either.columns[j] >= notable, learns);
      if (!learns) metric.skip(observations[j]);
    });
    return {
      score,
      observed,
      expected,
      cause,
      isTrending,
      time: Number.isNaN(time) ? undefined : time,
    };
  }

  /** The highest score of any view counts, as each is in units of its own limit. */
  private combine(
    columnScores: ColumnScore[],
    novelties: (Novelty | undefined)[],
    isDirected: boolean,
  ): Scores {
    const { metrics } = this;
    const counts = (j: number, observed: number, expected: number): boolean =>
      !isDirected || metrics[j].counts(observed, expected);
    const columns = columnScores.map(({ change, spell, reference }, j) => {
      const isCounted = change !== 0 && counts(j, metrics[j].state.recent[0], reference!);
      return Math.max(spell, isCounted ? Math.min(MAX_SCORE, Math.abs(change)) : 0);
    });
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
        if (!counts(j, observed, expected)) return;
        columns[j] = Math.max(columns[j], novelty.score * Math.sqrt(share));
        counted += share;
      });
      row = Math.max(row, novelty.score * (isDirected ? Math.sqrt(counted) : 1));
    });
    return { row, columns };
  }

  /** The columns that score at least half as high as the worst. */
  private causeOf({ columns: scores }: Scores, columnScores: ColumnScore[]): Finding['cause'] {
    const top = highest(scores);
    const blamed = range(scores.length)
      .filter((j) => scores[j] >= top / 2 && columnScores[j].expected !== undefined)
      .sort((a, b) => scores[b] - scores[a]);
    if (blamed.length === 0) return undefined;
    const total = blamed.reduce((sum, j) => sum + (scores[j] / top) ** 2, 0);
    const columns = blamed.map((j): Blame => {
      const { column, state, counts } = this.metrics[j];
      const { kind, expected } = columnScores[j];
      const isWorst = kind === 'change' && counts(state.worst.observed, state.worst.expected);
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
    return { kind: columnScores[blamed[0]].kind, columns };
  }

  private learn(
    observations: Observation[],
    novelties: (Novelty | undefined)[],
    timestamp: Timestamp,
  ): void {
    // Among many columns, one that is a little off matters less, and one always is.
    const slack = 1 + Math.min(1, 0.1 * Math.sqrt(this.metrics.length));
    const isOff = this.metrics.map(
      ({ range }, j) =>
        !Number.isNaN(observations[j].value) && range.add(observations[j].value, slack),
    );
    // A new scale means a new factor, so all columns take theirs at once.
    const formerScales = isOff.includes(true)
      ? this.metrics.map(({ range }) => range.refit())
      : undefined;
    this.views.forEach((view, v) => view.learn(observations, novelties[v], formerScales));
    this.metrics.forEach((metric, j) => metric.learn(observations[j], timestamp));
  }
}
