import { TimeZone, wallText } from '../../core/time-zone.js';
import { CATEGORY_COLORS } from '../../experiments/palette.js';
import type { IncidentDetectorOptions, IncidentVerdict } from '../../index.js';
import type { Transition } from '../../incidents/fleet.js';
import { impactOf, showsIncident } from '../../incidents/impact.js';
import { LEARNING_ROWS } from '../../incidents/statistics.js';
import type { Place } from '../../table/records.js';
import type { TableRow } from '../../table/rows.js';
import { plural } from '../terminal.js';
import type { Chart, Point } from './chart.js';
import { Timeline, type TimelineState } from './timeline.js';

const MAX_SPANS = 500;
const MAX_PANELS = 8;
/** So many series are followed from their start, and as many again from their first incident. */
const FOLLOWED = 60;
/** What such a later series shows of the time before. */
const RECENT_ROWS = 60;
const MAX_MARKS = 200;
const [BLUE, ORANGE, , RED] = CATEGORY_COLORS;

type Extent = readonly [low: number, high: number];

interface Values {
  readonly x: number;
  readonly observed: Extent;
  readonly expected: Extent;
}

interface Mark {
  readonly index: number;
  readonly from: number;
  to: number;
  score: number;
  /** The value to blame, and where it stood. */
  observed?: number;
  at?: number;
  /** Those that showed the incident. */
  rows?: number;
}

/** One column of one group. It is plain data, so that a run can be saved and continued. */
interface Trace {
  readonly title: string;
  readonly timeline: TimelineState<Values>;
  readonly marks: Mark[];
  /** Its latest values, among which is the one to blame. */
  recent?: Point[];
  rows: number;
  incidents: number;
  worst: number;
}

const join = (a: Extent, b: Extent): Extent => [Math.min(a[0], b[0]), Math.max(a[1], b[1])];

const combine = (a: Values, b: Values): Values => ({
  x: a.x,
  observed: join(a.observed, b.observed),
  expected: join(a.expected, b.expected),
});

function keepRecent(points: Point[], point: Point): void {
  if (points.push(point) > RECENT_ROWS) points.shift();
}

function extend(trace: Trace, [x, value]: Point, usual = value): void {
  const values: Values = { x, observed: [value, value], expected: [usual, usual] };
  new Timeline(MAX_SPANS, combine, trace.timeline).add(++trace.rows, values);
  keepRecent((trace.recent ??= []), [x, value]);
}

/** A line through both ends of every span, so that no peak is lost. */
const lineOf = (spans: Values[], name: 'observed' | 'expected'): Point[] =>
  spans.flatMap((span) => span[name].map((y): Point => [span.x, y]));

/** The metrics over time, with what was expected, and the incidents that they are blamed for. */
export class IncidentPlot {
  readonly state: {
    traces: Record<string, Trace>;
    size: number;
    waiting?: Record<string, Point[]>;
  };

  constructor(
    private readonly names: string[],
    private readonly options: Pick<IncidentDetectorOptions, 'time' | 'timeZone'>,
    private readonly place: Place,
    saved: unknown = { traces: {}, size: 0 },
  ) {
    this.state = saved as IncidentPlot['state'];
  }

  add(
    { line, time = NaN, group }: TableRow,
    { observed, expected, incident }: Pick<IncidentVerdict, 'observed' | 'expected' | 'incident'>,
  ): void {
    const { state, options } = this;
    if (options.time !== undefined && Number.isNaN(time)) return;
    const x = options.time === undefined ? line : TimeZone.named(options.timeZone).toWall(time);
    this.names.forEach((name, column) => {
      if (column === options.time) return;
      const blame = incident?.columns.find(
        (entry) => entry.column === column || incident.kind === 'gap',
      );
      const key = `${column} ${group ?? ''}`;
      if (!(key in state.traces)) {
        const waiting = (state.waiting ??= {});
        if (state.size >= (blame ? 2 : 1) * FOLLOWED) {
          if (state.size < 2 * FOLLOWED && observed[column] !== undefined)
            keepRecent((waiting[key] ??= []), [x, observed[column]]);
          return;
        }
        const title = group ? `${group}: ${name}` : name;
        state.traces[key] = {
          title,
          timeline: { spans: [], spanLength: 1 },
          marks: [],
          rows: 0,
          incidents: 0,
          worst: 0,
        };
        state.size++;
        for (const point of waiting[key] ?? []) extend(state.traces[key], point);
        delete waiting[key];
      }
      const trace = state.traces[key];
      const value = observed[column];
      if (value !== undefined) extend(trace, [x, value], expected[column]);
      if (!incident || !blame) return;
      const isGap = incident.kind === 'gap';
      if (trace.marks.at(-1)?.index !== incident.index) {
        trace.incidents++;
        if (trace.marks.length === MAX_MARKS) trace.marks.sort((a, b) => b.score - a.score).pop();
        trace.marks.push({
          index: incident.index,
          from: isGap ? x - blame.observed! : x,
          to: x,
          score: 0,
        });
      }
      const mark = trace.marks.at(-1)!;
      if (!isGap && blame.observed !== mark.observed)
        mark.at = trace.recent?.findLast(([, y]) => y === blame.observed)?.[0] ?? x;
      Object.assign(mark, {
        to: x,
        score: incident.score,
        observed: isGap ? undefined : blame.observed,
      });
      mark.rows = (mark.rows ?? 0) + Number(showsIncident(incident, observed));
      trace.worst = Math.max(trace.worst, impactOf(incident, mark.rows) * blame.share);
    });
  }

  /** The gaps that the row's time has opened for other groups, or for all that are drawn. */
  addSilences(row: TableRow, transitions: readonly Transition[]): void {
    for (const { group, opened, incident } of transitions) {
      if (!opened) continue;
      for (const each of group === undefined ? this.drawnGroups() : [group])
        this.add({ ...row, group: each }, { observed: [], expected: [], incident });
    }
  }

  private drawnGroups(): Set<string> {
    return new Set(Object.keys(this.state.traces).map((key) => key.replace(/^\d+ /, '')));
  }

  /** The series with the worst incidents, on one axis. */
  charts(): Chart[] {
    const traces = Object.values(this.state.traces)
      .sort((a, b) => b.worst - a.worst)
      .slice(0, MAX_PANELS);
    const xs = traces.flatMap(({ timeline, marks }) => [
      ...timeline.spans.map(({ x }) => x),
      ...marks.map(({ to }) => to),
    ]);
    const across = xs.length > 0 ? ([Math.min(...xs), Math.max(...xs)] as const) : undefined;
    const isDated = this.options.time !== undefined && across !== undefined;
    const xLabel = isDated
      ? `${across.map(wallText).join(' to ')}, ${this.options.timeZone}`
      : this.place.toLowerCase();
    return traces.map(({ title, timeline: { spans }, marks, incidents, rows, recent }) => ({
      title: `${[...title].slice(0, 60).join('')}: ${rows <= LEARNING_ROWS && incidents === 0 ? 'too few rows to judge' : plural(incidents, 'incident')}`,
      xLabel,
      yLabel: '',
      across,
      isDated,
      height: traces.length > 1 ? 260 : undefined,
      series: [
        {
          label: 'observed',
          color: BLUE,
          dash: '',
          width: 1,
          points: lineOf(spans, 'observed'),
        },
        {
          label: 'expected',
          color: ORANGE,
          dash: '',
          width: 0.6,
          points: lineOf(spans, 'expected'),
        },
        {
          label: 'value to blame',
          color: RED,
          points: marks.flatMap(({ from, at = from, observed }): Point[] =>
            observed === undefined ? [] : [[at, observed]],
          ),
        },
      ],
      // A series that never came back is silent to the end.
      shadings: [
        {
          label: 'incident',
          color: RED,
          stretches: marks.map(({ from, to }) => [
            from,
            to > (recent?.at(-1)?.[0] ?? to) ? across![1] : to,
          ]),
        },
      ],
    }));
  }
}
