// Charts as standalone SVG. d3-scale places the marks and chooses the ticks.
import { scaleLinear, scaleLog } from 'd3-scale';
import { shorten } from '../../experiments/palette.js';
import { timeLabels, timeTicks } from '../../experiments/time-axis.js';
import type { Chart, Point } from './chart.js';
import { dot, element, escape, line, shade, stroke, text } from './shapes.js';

const PANEL = { width: 760, height: 440 };
const MARGIN = { top: 44, right: 200, bottom: 52, left: 76 };
const LABEL_LENGTH = 24;

function legend({ series, legendTitle, shadings = [] }: Chart): string {
  const x = PANEL.width - MARGIN.right + 18;
  const labels = [...series, ...shadings].map(({ label }) => label);
  const brief = (label: string): string => shorten(label, LABEL_LENGTH, labels);
  const heading = legendTitle
    ? text(x, MARGIN.top + 10, brief(legendTitle), { 'font-weight': 600 })
    : '';
  const labelled = series.filter(({ label }) => label !== '');
  const heightOf = (i: number): number => MARGIN.top + 6 + 21 * (i + Number(heading !== ''));
  const entries = labelled.map((entry, i) => {
    const y = heightOf(i);
    const mark =
      entry.dash === undefined
        ? dot([x + 11, y], 4.5, entry.color, entry.isHollow)
        : stroke(
            [
              [x, y],
              [x + 22, y],
            ],
            entry,
          );
    return mark + text(x + 28, y + 4, brief(entry.label));
  });
  const swatches = shadings.map(({ label, color }, i) => {
    const y = heightOf(labelled.length + i);
    return shade([x, y - 7], 22, 14, color) + text(x + 28, y + 4, brief(label));
  });
  return heading + entries.join('') + swatches.join('');
}

function domainOf(values: number[], headroom = 0): [number, number] {
  if (values.length === 0) return [0, 1];
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b));
  if (low === high) return [low - (Math.abs(low) || 1), high + (Math.abs(high) || 1)];
  return [low, high + headroom * (high - low)];
}

function tickLabel(value: number): string {
  const isExtreme = value !== 0 && (Math.abs(value) >= 1e7 || Math.abs(value) < 1e-4);
  return (isExtreme ? Number(value.toPrecision(4)).toExponential() : String(value)).replace(
    /^-/,
    '−',
  );
}

function panel(chart: Chart): string {
  const { series, arrows, shadings = [] } = chart;
  const { left, top } = MARGIN;
  const right = PANEL.width - MARGIN.right;
  const bottom = (chart.height ?? PANEL.height) - MARGIN.bottom;
  const all = [
    ...series.flatMap(({ points }) => points),
    ...(arrows ?? []).flatMap(({ from, to }) => [from, to]),
  ];
  const across = [
    ...(chart.across ?? []),
    ...all.map((point) => point[0]),
    ...shadings.flatMap(({ stretches }) =>
      stretches.flatMap(([from, to]) => [Math.ceil(from), Math.floor(to)]),
    ),
  ];
  const heights = all.map((point) => point[1]);
  const x = scaleLinear(domainOf(across), [left, right]);
  const xTicks = chart.isDated ? timeTicks(...domainOf(across), right - left) : x.nice().ticks(7);
  const xLabels = chart.isDated ? timeLabels(xTicks) : xTicks.map(tickLabel);
  const y = chart.isLogarithmic
    ? scaleLog([Math.min(...heights), Math.max(...heights)], [bottom, top]).nice()
    : scaleLinear(domainOf(heights, 0.02), [bottom, top]).nice();
  // A logarithmic scale gives no label to the ticks that it has no room for.
  const yTicks = y.ticks(7).filter((tick) => y.tickFormat(7)(tick) !== '');
  const place = (point: Point): Point => [x(point[0]), y(point[1])];
  const middle = { 'text-anchor': 'middle' };

  const guides = arrows?.map(
    ({ label, from, to }) =>
      line(place(from), place(to), '#666') + text(x(to[0]) + 6, y(to[1]), label),
  ) ?? [
    ...xTicks.map(
      (tick, i) =>
        line([x(tick), top], [x(tick), bottom], '#e8e8e8') +
        text(x(tick), bottom + 18, xLabels[i], middle),
    ),
    ...yTicks.map(
      (tick) =>
        line([left, y(tick)], [right, y(tick)], '#e8e8e8') +
        text(left - 8, y(tick) + 4, tickLabel(tick), { 'text-anchor': 'end' }),
    ),
    element('rect', {
      x: left,
      y: top,
      width: right - left,
      height: bottom - top,
      fill: 'none',
      stroke: '#666',
    }),
  ];
  const shades = shadings.flatMap(({ color, stretches }) =>
    stretches.map(([from, to]) => {
      const start = Math.max(left, x(from));
      return shade(
        [start, top],
        Math.max(chart.isDated ? 3 : 1, Math.min(right, x(to)) - start),
        bottom - top,
        color,
      );
    }),
  );
  const radius = all.length > 1000 ? 2.3 : 3.2;
  const marks = series.map((entry) => {
    const points = entry.points.map(place);
    if (entry.dash !== undefined) return stroke(points, entry);
    const dots = points.map((point, i) =>
      dot(point, radius, entry.colors?.[i] ?? entry.color, entry.isHollow),
    );
    return element('g', { opacity: 0.8 }, dots.join(''));
  });
  return [
    text(left, 26, chart.title, { 'font-size': 15, 'font-weight': 600 }),
    ...shades,
    ...guides,
    ...marks,
    text((left + right) / 2, bottom + 40, chart.xLabel, middle),
    text(-(top + bottom) / 2, 20, chart.yLabel, { ...middle, transform: 'rotate(-90)' }),
    legend(chart),
  ].join('');
}

/** The charts, one below the other. */
export function svgOf(...charts: Chart[]): string {
  const { width } = PANEL;
  const tops = [0];
  for (const chart of charts) tops.push(tops.at(-1)! + (chart.height ?? PANEL.height));
  const height = tops[charts.length];
  const panels = charts.map((chart, i) =>
    element('g', { transform: `translate(0 ${tops[i]})` }, panel(chart)),
  );
  const content = [
    element('title', {}, escape(charts.at(0)?.title ?? '')),
    element('rect', { width, height, fill: 'white' }),
    ...panels,
  ];
  const style = { 'font-family': 'system-ui, sans-serif', 'font-size': 12, fill: '#222' };
  const frame = {
    xmlns: 'http://www.w3.org/2000/svg',
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
  };
  return element('svg', { ...frame, ...style }, `\n${content.join('')}`);
}
