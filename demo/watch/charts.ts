// The score and the signals, over the same rows.
import { shorten } from '../../src/experiments/palette.js';
import { scaleLinear } from 'd3-scale';
import { range } from '../../src/core/vector.js';
import { timeLabels, timeTicks } from '../../src/experiments/time-axis.js';
import { drawLabel } from '../shared/axes.js';
import { chartAxis, uPlot } from '../shared/chart.js';
import { byId, formatBeside, themeColor } from '../shared/dom.js';
import type { History, Moment } from './history.js';

export const MAX_LANES = 10;
const LANES = range(MAX_LANES);
/** Of both charts, so that their rows line up. */
const AXIS_PIXELS = 46;
/** The share of a lane's height that its line may take. */
const LANE_FILL = 0.75;

export interface Frame {
  readonly history: History;
  readonly moments: Moment[];
  /** The ends of the axis: wall times, or rows as the visitor counts them. */
  readonly range: [number, number];
  /** The columns to draw, from the top. */
  readonly lanes: number[];
  readonly blamed?: number;
  /** The last row of a group that has not come back. */
  readonly silentFrom?: number;
}

const BANDS: [color: string, covers: (moment: Moment) => boolean][] = [
  ['warmup', ({ score }) => score === undefined],
  ['broken', ({ isBroken }) => isBroken],
];

/** Fills the runs of rows that `covers` picks, from `top` down by `height` device pixels. */
function drawBand(
  plot: uPlot,
  { moments }: Frame,
  covers: (moment: Moment) => boolean,
  [top, height]: [number, number],
): void {
  // Halfway to the neighbour, or all the way across the pause that an incident is about.
  const edge = (i: number, side: number): number => {
    const [{ x, followsGap }, neighbour] = [moments[i], moments[i + side] ?? moments[i]];
    const end = side < 0 && followsGap ? neighbour.x : (x + neighbour.x) / 2;
    return Math.max(plot.bbox.left, plot.valToPos(end, 'x', true));
  };
  let first: number | undefined;
  moments.forEach((moment, i) => {
    if (!covers(moment)) return;
    first ??= i;
    if (i + 1 < moments.length && covers(moments[i + 1])) return;
    const left = edge(first, -1);
    plot.ctx.fillRect(left, top, Math.max(2 * uPlot.pxRatio, edge(i, 1) - left), height);
    first = undefined;
  });
}

/** Powers of ten, and three times each where the range is narrow. */
function scoreTicks(low: number, high: number): number[] {
  const decades = Math.log10(high / low);
  const ticks: number[] = [];
  for (let power = -2; 10 ** power <= high; power += Math.ceil(decades / 5)) {
    ticks.push(...(decades < 3 ? [1, 3] : [1]).map((digit) => digit * 10 ** power));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

function extentOf(values: number[]): [number, number] {
  const low = values.reduce((least, value) => (value < least ? value : least), Infinity);
  return [low, values.reduce((most, value) => (value > most ? value : most), -Infinity)];
}

export class WatchCharts {
  private frame?: Frame;
  /** Each lane's lowest and highest value in view. */
  private extents: [number, number][] = [];
  private readonly line = { points: { show: false }, width: 1.25 };
  private readonly scores = this.createPlot(
    'scores',
    [
      { ...this.line, stroke: () => themeColor('learner') },
      { ...this.line, stroke: () => themeColor('text'), dash: [6, 4] },
    ],
    {
      distr: 3,
      log: 10,
      range: (_, low, high) => [Math.min(low ?? 1, 0.5) / 1.1, 1.6 * Math.max(high ?? 1, 2)],
    },
    {
      ...chartAxis(undefined, AXIS_PIXELS),
      splits: (_, __, low, high) => scoreTicks(low, high),
      filter: (_, ticks) => ticks,
    },
  );
  private readonly signals = this.createPlot(
    'signals',
    [
      ...LANES.map((lane) => ({
        ...this.line,
        stroke: () => themeColor(this.isBlamed(lane) ? 'error' : 'learner'),
      })),
      ...LANES.map(() => ({ ...this.line, width: 1, stroke: () => themeColor('muted') })),
    ],
    { range: () => [-(this.frame?.lanes.length ?? 1), 0] },
    { ...chartAxis(undefined, AXIS_PIXELS), splits: () => [] },
  );

  constructor() {
    this.signals.hooks.draw = [(plot) => this.nameLanes(plot)];
  }

  show(frame?: Frame): void {
    this.frame = frame;
    const { history, moments = [], lanes = [] } = frame ?? {};
    const positions = moments.map(({ x }) => x);
    // A log axis has no room for 0.
    const shown = (value?: number): number | null =>
      value === undefined ? null : Math.max(value, history!.opening.way === 'monitor' ? 0.01 : 0.1);
    this.fill(this.scores, [
      positions,
      moments.map(({ score }) => shown(score)),
      moments.map(({ limit }) => shown(limit)),
    ]);
    const observed = lanes.map((column) =>
      moments.map((moment) => history!.valueOf(moment, column)),
    );
    const expected = lanes.map((column) =>
      moments.map((moment) => moment.expected?.[column] ?? NaN),
    );
    this.extents = lanes.map((_, lane) => extentOf(observed[lane].concat(expected[lane])));
    const placed = (lines: number[][]): (number | null)[][] =>
      LANES.map((lane) => {
        if (lane >= lanes.length) return moments.map(() => null);
        const [low, high] = this.extents[lane];
        return lines[lane].map((value) =>
          Number.isNaN(value)
            ? null
            : (LANE_FILL * (value - low)) / (high - low || 1) - lane - 0.97,
        );
      });
    this.fill(this.signals, [positions, ...placed(observed), ...placed(expected)]);
  }

  private isBlamed(lane: number): boolean {
    const { blamed, lanes = [] } = this.frame ?? {};
    return lanes.length > 1 && blamed !== undefined && lanes[lane] === blamed;
  }

  private fill(plot: uPlot, data: uPlot.AlignedData): void {
    const box = plot.root.parentElement!;
    plot.setSize({ width: box.clientWidth, height: box.clientHeight });
    plot.setData(data);
  }

  private createPlot(id: string, series: uPlot.Series[], y: uPlot.Scale, yAxis: uPlot.Axis): uPlot {
    const options: uPlot.Options = {
      width: 300,
      height: 200,
      // The last label of the x axis reaches half its width past the plot.
      padding: [8, 38, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => this.frame?.range ?? [0, 1] }, y },
      series: [{}, ...series],
      axes: [this.xAxis(), yAxis],
      hooks: { drawAxes: [(plot) => this.shade(plot)] },
    };
    return new uPlot(options, [[], ...series.map(() => [])], byId(id));
  }

  private xAxis(): uPlot.Axis {
    const isDated = (): boolean => this.frame?.history.isDated ?? false;
    return {
      ...chartAxis(undefined, 24),
      splits: ({ bbox }, _, from, to) => {
        const pixels = bbox.width / uPlot.pxRatio;
        return isDated()
          ? timeTicks(from, to, pixels)
          : scaleLinear([from, to], [])
              .ticks(pixels / 90)
              .filter(Number.isInteger);
      },
      values: (_, ticks) => (isDated() ? timeLabels(ticks) : ticks.map(String)),
    };
  }

  /** The warm-up, a broken machine and incidents are shaded. Alarms are a strip on top. */
  private shade(plot: uPlot): void {
    const { frame } = this;
    if (!frame) return;
    const { top, height } = plot.bbox;
    plot.ctx.save();
    for (const [color, covers] of BANDS) {
      plot.ctx.fillStyle = themeColor(color);
      drawBand(plot, frame, covers, [top, height]);
    }
    plot.ctx.fillStyle = themeColor('error');
    const isAlarm = ({ alarm }: Moment): boolean => alarm;
    if (frame.history.opening.way === 'incidents') {
      plot.ctx.globalAlpha = 0.22;
      drawBand(plot, frame, isAlarm, [top, height]);
      const [from, to] = [frame.silentFrom ?? frame.range[1], frame.range[1]].map((x) =>
        plot.valToPos(x, 'x', true),
      );
      plot.ctx.fillRect(from, top, to - from, height);
    } else if (plot === this.scores) drawBand(plot, frame, isAlarm, [top, 10 * uPlot.pxRatio]);
    plot.ctx.restore();
  }

  private nameLanes(plot: uPlot): void {
    const { frame } = this;
    const latest = frame?.moments.at(-1);
    if (!frame || !latest) return;
    const { ctx: context, width } = plot;
    context.save();
    context.scale(uPlot.pxRatio, uPlot.pxRatio);
    context.font = '12px system-ui, sans-serif';
    context.textBaseline = 'top';
    frame.lanes.forEach((column, lane) => {
      const y = plot.valToPos(-lane, 'y', true) / uPlot.pxRatio;
      const values = frame.history.opening.sheet
        ? this.extents[lane]
        : [frame.history.valueOf(latest, column)];
      context.fillStyle = themeColor(this.isBlamed(lane) ? 'error' : 'text');
      context.textAlign = 'left';
      drawLabel(
        context,
        shorten(frame.history.opening.names[column], 32, frame.history.opening.names),
        0,
        y,
      );
      context.textAlign = 'right';
      const label = values
        .filter(Number.isFinite)
        .map((value, i) => formatBeside(value, values[1 - i]));
      drawLabel(context, label.join(' to '), width - 2, y);
    });
    context.restore();
  }
}
