// The score and the signals, over the same rows.
import { drawLabel } from '../shared/axes.js';
import { chartAxis, uPlot } from '../shared/chart.js';
import { byId, formatNumber, shorten, themeColor } from '../shared/dom.js';
import type { History, Moment } from './history.js';

export const MAX_LANES = 10;
/** Of both charts, so that their rows line up. */
const AXIS_PIXELS = 46;
/** The share of a lane's height that its line may take. */
const LANE_FILL = 0.75;

export interface Frame {
  readonly history: History;
  readonly moments: Moment[];
  /** The first and last row on the axis, as the visitor counts them. */
  readonly range: [number, number];
  /** The columns to draw, from the top. */
  readonly lanes: number[];
  readonly blamed?: number;
}

const BANDS: [color: string, covers: (moment: Moment) => boolean][] = [
  ['warmup', ({ score }) => score === undefined],
  ['broken', ({ isBroken }) => isBroken],
];

/** Fills the runs of rows that `covers` picks, from `top` down by `height` device pixels. */
function drawBand(
  plot: uPlot,
  { history, moments }: Frame,
  covers: (moment: Moment) => boolean,
  [top, height]: [number, number],
): void {
  const edge = (moment: Moment, side: number): number =>
    Math.max(plot.bbox.left, plot.valToPos(history.positionOf(moment.index) + side, 'x', true));
  let first: Moment | undefined;
  moments.forEach((moment, i) => {
    if (!covers(moment)) return;
    first ??= moment;
    if (i + 1 < moments.length && covers(moments[i + 1])) return;
    const left = edge(first, -0.5);
    plot.ctx.fillRect(left, top, Math.max(uPlot.pxRatio, edge(moment, 0.5) - left), height);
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

export class WatchCharts {
  private frame?: Frame;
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
    Array.from({ length: MAX_LANES }, (_, lane) => ({
      ...this.line,
      stroke: () => themeColor(this.isBlamed(lane) ? 'error' : 'learner'),
    })),
    { range: () => [-(this.frame?.lanes.length ?? 1), 0] },
    { ...chartAxis(undefined, AXIS_PIXELS), splits: () => [] },
  );

  constructor() {
    this.signals.hooks.draw = [(plot) => this.nameLanes(plot)];
  }

  show(frame?: Frame): void {
    this.frame = frame;
    const { history, moments = [], lanes = [] } = frame ?? {};
    const positions = moments.map(({ index }) => history!.positionOf(index));
    // A log axis has no room for 0.
    const shown = (value?: number): number | null =>
      value === undefined ? null : Math.max(value, 0.01);
    this.fill(this.scores, [
      positions,
      moments.map(({ score }) => shown(score)),
      moments.map(({ limit }) => shown(limit)),
    ]);
    const lines = Array.from({ length: MAX_LANES }, (_, lane) => {
      if (lane >= lanes.length) return moments.map(() => null);
      const values = moments.map((moment) => history!.valueOf(moment, lanes[lane]));
      const low = values.reduce((least, value) => (value < least ? value : least), Infinity);
      const high = values.reduce((most, value) => (value > most ? value : most), -Infinity);
      return values.map((value) =>
        Number.isNaN(value) ? null : (LANE_FILL * (value - low)) / (high - low || 1) - lane - 0.97,
      );
    });
    this.fill(this.signals, [positions, ...lines]);
  }

  private isBlamed(lane: number): boolean {
    return this.frame?.blamed !== undefined && this.frame.lanes[lane] === this.frame.blamed;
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
      padding: [4, 14, 0, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false, range: () => this.frame?.range ?? [0, 1] }, y },
      series: [{}, ...series],
      axes: [chartAxis(undefined, 24), yAxis],
      hooks: { drawAxes: [(plot) => this.shade(plot)] },
    };
    return new uPlot(options, [[], ...series.map(() => [])], byId(id));
  }

  /** The warm-up and the time that the machine was broken are shaded. Alarms are a strip on top. */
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
    if (plot === this.scores)
      drawBand(plot, frame, ({ alarm }) => alarm, [top, 10 * uPlot.pxRatio]);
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
      const value = frame.history.valueOf(latest, column);
      context.fillStyle = themeColor(this.isBlamed(lane) ? 'error' : 'text');
      context.textAlign = 'left';
      drawLabel(context, shorten(frame.history.opening.names[column], 32), 0, y);
      context.textAlign = 'right';
      if (!Number.isNaN(value)) drawLabel(context, formatNumber(value, 4), width - 2, y);
    });
    context.restore();
  }
}
