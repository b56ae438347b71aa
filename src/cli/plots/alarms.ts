import { CATEGORY_COLORS } from '../../experiments/palette.js';
import type { Verdict } from '../../index.js';
import type { Flags } from '../flags.js';
import { plural } from '../terminal.js';
import type { Chart, Point, Shading } from './chart.js';
import { labelCandidates } from './draw.js';
import { middleOf, Timeline, type TimelineState } from './timeline.js';

const MAX_SPANS = 600;
const [BLUE, ORANGE, GREEN, RED, PINK, SKY, PURPLE, OLIVE, VIOLET] = CATEGORY_COLORS;
const SHADES = [ORANGE, GREEN, PINK, SKY, PURPLE, OLIVE, VIOLET];
const NORMAL_LABEL = /^(|0|0\.0+|false|no|none|normal|ok|good|healthy)$/i;
/** Scores this many times the limit would flatten the rest on a linear axis. */
const LOGARITHMIC_RATIO = 10;

interface Scores {
  /** The score that came nearest to its limit, or went furthest past it. Both are 0 in a warm-up. */
  readonly score: number;
  readonly limit: number;
  readonly alarms: number;
  /** For each kept column, a bit for each of its values that occurs. */
  readonly labels: number[];
}

interface AlarmPlotState {
  readonly timeline?: TimelineState<Scores>;
  /** The values of each kept column, or null once it has too many for shading. */
  readonly values: (string[] | null)[];
}

function combine(a: Scores, b: Scores): Scores {
  const { score, limit } = a.limit === 0 || b.score * a.limit > a.score * b.limit ? b : a;
  const labels = a.labels.map((bits, column) => bits | b.labels[column]);
  return { score, limit, alarms: a.alarms + b.alarms, labels };
}

/** A monitor's score over time, with its limit, its alarms, and a kept label as shading. */
export class AlarmPlot {
  readonly state: AlarmPlotState;
  private readonly timeline: Timeline<Scores>;

  private constructor(
    private readonly keptNames: string[],
    private readonly candidates: number[],
    saved: AlarmPlotState = { values: keptNames.map(() => []) },
  ) {
    this.timeline = new Timeline(MAX_SPANS, combine, saved.timeline);
    this.state = { timeline: this.timeline.state, values: saved.values };
  }

  static ifAsked(flags: Flags, keptNames: string[], saved?: unknown): AlarmPlot | undefined {
    const candidates = labelCandidates(flags, keptNames);
    if (flags.plot === undefined) return undefined;
    return new AlarmPlot(keptNames, candidates, saved as AlarmPlotState | undefined);
  }

  add(kept: string[], { index, score = 0, limit = 0, alarm }: Verdict): void {
    const { values } = this.state;
    const labels = kept.map((label, column) => {
      const seen = values[column];
      if (!seen) return 0;
      if (!seen.includes(label) && seen.push(label) > SHADES.length + 1) values[column] = null;
      return 1 << seen.indexOf(label);
    });
    this.timeline.add(index + 1, { score, limit, alarms: Number(alarm), labels });
  }

  chart(): Chart {
    const { spans, spanLength } = this.timeline.state;
    const judged = spans.filter(({ limit }) => limit > 0);
    const isLogarithmic = judged.some(({ score, limit }) => score > LOGARITHMIC_RATIO * limit);
    const lowest = isLogarithmic ? Math.min(...judged.map(({ limit }) => limit)) / 100 : 0;
    const scoreAt = (span: (typeof spans)[number]): Point => [
      middleOf(span),
      Math.max(lowest, span.score),
    ];
    const rows = spans.reduce((total, { count }) => total + count, 0);
    const alarms = spans.reduce((total, span) => total + span.alarms, 0);
    return {
      title: `${plural(alarms, 'alarm')} in ${plural(rows, 'row')}`,
      xLabel: 'row',
      yLabel: isLogarithmic ? 'score (logarithmic)' : 'score',
      isLogarithmic,
      series: [
        {
          label: spanLength > 1 ? `score, highest of ${spanLength}` : 'score',
          color: BLUE,
          dash: '',
          width: 1,
          points: judged.map(scoreAt),
        },
        {
          label: 'limit',
          color: '#222',
          dash: '7 4',
          points: judged.map((span) => [middleOf(span), span.limit]),
        },
        {
          label: 'alarm',
          color: RED,
          points: judged.filter((span) => span.alarms > 0).map(scoreAt),
        },
      ],
      shadings: [
        this.shading('not judged', '#888', ({ limit }) => limit === 0),
        ...this.labelShadings(),
      ].filter(({ stretches }) => stretches.length > 0),
    };
  }

  /** Every value of the first label that varies is shaded, but for the one that means normal. */
  private labelShadings(): Shading[] {
    const { values } = this.state;
    const column = this.candidates.find((index) => (values[index]?.length ?? 0) > 1);
    if (column === undefined) return [];
    const labels = values[column]!;
    const normal = Math.max(
      0,
      labels.findIndex((label) => NORMAL_LABEL.test(label)),
    );
    return [...labels.keys()]
      .filter((bit) => bit !== normal)
      .map((bit, i) =>
        this.shading(`${this.keptNames[column]}: ${labels[bit]}`, SHADES[i], (span) =>
          Boolean(span.labels[column] & (1 << bit)),
        ),
      );
  }

  private shading(label: string, color: string, covers: (span: Scores) => boolean): Shading {
    const stretches: [number, number][] = [];
    for (const { first, count } of this.timeline.state.spans.filter(covers)) {
      const last = stretches.at(-1);
      if (last?.[1] === first - 0.5) last[1] += count;
      else stretches.push([first - 0.5, first - 0.5 + count]);
    }
    return { label, color, stretches };
  }
}
