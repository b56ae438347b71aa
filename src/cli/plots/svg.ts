// Charts as standalone SVG. d3-scale places the marks and chooses the ticks.
import { scaleLinear } from 'd3-scale';

const PANEL = { width: 760, height: 440 };
const MARGIN = { top: 44, right: 200, bottom: 52, left: 76 };
const LABEL_LENGTH = 24;

export type Point = readonly [x: number, y: number];

export interface Series {
  readonly label: string;
  readonly color: string;
  readonly points: readonly Point[];
  /** A dash pattern ('' is solid) joins the points. Without one they are dots. */
  readonly dash?: string;
  /** For dots: a colour for each, in place of `color`. */
  readonly colors?: readonly string[];
  readonly isHollow?: boolean;
}

export interface Chart {
  readonly title: string;
  readonly xLabel: string;
  readonly yLabel: string;
  readonly legendTitle?: string;
  /** Those with a label are in the legend. */
  readonly series: readonly Series[];
  /** Straight lines with a name at their end, in place of the frame and its ticks. */
  readonly arrows?: readonly { label: string; from: Point; to: Point }[];
}

/** Also replaces the characters that XML forbids even when escaped. */
function escape(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, '\ufffd')
    .replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);
}

function element(name: string, attributes: Record<string, string | number>, content = ''): string {
  const written = Object.entries(attributes).map(
    ([key, value]) =>
      ` ${key}="${typeof value === 'number' ? Number(value.toFixed(1)) : escape(value)}"`,
  );
  return `<${name}${written.join('')}${content ? `>${content}</${name}>` : '/>'}\n`;
}

function text(
  x: number,
  y: number,
  content: string,
  attributes: Record<string, string | number> = {},
): string {
  return element('text', { x, y, ...attributes }, escape(content) || ' ');
}

function line([x1, y1]: Point, [x2, y2]: Point, stroke: string): string {
  return element('line', { x1, y1, x2, y2, stroke });
}

function dot([cx, cy]: Point, r: number, color: string, isHollow = false): string {
  return element('circle', {
    cx,
    cy,
    r,
    ...(isHollow ? { fill: 'none', stroke: color, 'stroke-width': 1.4 } : { fill: color }),
  });
}

function stroke(points: readonly Point[], { color, dash = '' }: Series): string {
  const path = points.map((point) => point.map((value) => value.toFixed(1)).join()).join(' ');
  const dashes: Record<string, string> = dash ? { 'stroke-dasharray': dash } : {};
  return element('polyline', {
    points: path,
    fill: 'none',
    stroke: color,
    'stroke-width': 2,
    ...dashes,
  });
}

function shorten(label: string): string {
  const characters = [...label];
  return characters.length > LABEL_LENGTH
    ? `${characters.slice(0, LABEL_LENGTH - 1).join('')}…`
    : label;
}

function legend({ series, legendTitle }: Chart): string {
  const x = PANEL.width - MARGIN.right + 18;
  const heading = legendTitle
    ? text(x, MARGIN.top + 10, shorten(legendTitle), { 'font-weight': 600 })
    : '';
  const entries = series
    .filter(({ label }) => label !== '')
    .map((entry, i) => {
      const y = MARGIN.top + 6 + 21 * (i + Number(heading !== ''));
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
      return mark + text(x + 28, y + 4, shorten(entry.label));
    });
  return heading + entries.join('');
}

function domainOf(values: number[], headroom = 0): [number, number] {
  const [low, high] = [
    values.reduce((a, b) => Math.min(a, b)),
    values.reduce((a, b) => Math.max(a, b)),
  ];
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
  const { series, arrows } = chart;
  const [left, right, top, bottom] = [
    MARGIN.left,
    PANEL.width - MARGIN.right,
    MARGIN.top,
    PANEL.height - MARGIN.bottom,
  ];
  const all = [
    ...series.flatMap(({ points }) => points),
    ...(arrows ?? []).flatMap(({ from, to }) => [from, to]),
  ];
  const x = scaleLinear(domainOf(all.map((point) => point[0])), [left, right]).nice();
  const y = scaleLinear(
    domainOf(
      all.map((point) => point[1]),
      0.02,
    ),
    [bottom, top],
  ).nice();
  const place = (point: Point): Point => [x(point[0]), y(point[1])];
  const middle = { 'text-anchor': 'middle' };

  const guides = arrows?.map(
    ({ label, from, to }) =>
      line(place(from), place(to), '#666') + text(x(to[0]) + 6, y(to[1]), label),
  ) ?? [
    ...x
      .ticks(7)
      .map(
        (tick) =>
          line([x(tick), top], [x(tick), bottom], '#e8e8e8') +
          text(x(tick), bottom + 18, tickLabel(tick), middle),
      ),
    ...y
      .ticks(7)
      .map(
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
    ...guides,
    ...marks,
    text((left + right) / 2, bottom + 40, chart.xLabel, middle),
    text(-(top + bottom) / 2, 20, chart.yLabel, { ...middle, transform: 'rotate(-90)' }),
    legend(chart),
  ].join('');
}

/** The charts, one below the other. */
export function drawCharts(...charts: Chart[]): string {
  const [width, height] = [PANEL.width, PANEL.height * charts.length];
  const panels = charts.map((chart, i) =>
    element('g', { transform: `translate(0 ${i * PANEL.height})` }, panel(chart)),
  );
  const content = [
    element('title', {}, escape(charts[0].title)),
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
