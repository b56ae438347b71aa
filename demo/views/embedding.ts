import { type ScaleLinear, scaleLinear } from 'd3-scale';
import {
  CATEGORY_COLORS,
  chooseCategories,
  isHollowCategory,
} from '../../src/experiments/palette.js';
import { byId, clearCanvas, create, formatNumber, type Surface, themeColor } from '../dom.js';
import type { Embedding } from '../protocol.js';

const MARGIN = { left: 58, right: 14, top: 8, bottom: 40 };
type Scale = ScaleLinear<number, number>;

function scaleFor(values: number[], range: [number, number]): Scale {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const padding = 0.04 * (high - low) || 1;
  return scaleLinear([low - padding, high + padding], range);
}

function drawAxes({ context, width, height }: Surface, x: Scale, y: Scale, names: string[]): void {
  const [[left, right], [bottom, top]] = [x.range(), y.range()];
  const mark = (
    line: [number, number, number, number],
    label: string,
    at: [number, number],
  ): void => {
    context.fillStyle = themeColor('grid');
    context.fillRect(...line);
    context.fillStyle = themeColor('muted');
    context.fillText(label, ...at);
  };
  context.textAlign = 'right';
  for (const tick of y.ticks(5))
    mark([left, y(tick), right - left, 1], formatNumber(tick), [left - 5, y(tick)]);
  context.textAlign = 'center';
  for (const tick of x.ticks(width / 80))
    mark([x(tick), top, 1, bottom - top], formatNumber(tick), [x(tick), bottom + 12]);
  context.fillText(names[0], (left + right) / 2, height - 8);
  context.rotate(-Math.PI / 2);
  context.fillText(names[1], -(top + bottom) / 2, 8);
  context.rotate(Math.PI / 2);
}

function legendEntry(label: string, category: number): HTMLElement {
  const dot = create('i', 'dot');
  const color = CATEGORY_COLORS[category];
  Object.assign(dot.style, { color, background: isHollowCategory(category) ? '' : color });
  return create(
    'span',
    '',
    dot,
    label.length > 24 ? `${label.slice(0, 23)}…` : label || '(no label)',
  );
}

export function drawEmbedding(embedding: Embedding | undefined, labels: readonly string[]): void {
  const surface = clearCanvas(byId('embedding'));
  const { context, width, height } = surface;
  const { shown, hasOthers } = chooseCategories(labels);
  byId('labels').replaceChildren(
    ...[...shown, ...(hasOthers ? ['(others)'] : [])].map(legendEntry),
  );
  if (!embedding) return;

  const { stride, shares } = embedding;
  const isFlat = shares.length === 1;
  const points = isFlat
    ? embedding.points.map(([value], i) => [i * stride + 1, value])
    : embedding.points;
  const names = shares.map(
    (share, i) => `pc${i + 1} (${Math.round(100 * share)}% of the variance)`,
  );
  const x = scaleFor(
    points.map((point) => point[0]),
    [MARGIN.left, width - MARGIN.right],
  );
  const y = scaleFor(
    points.map((point) => point[1]),
    [height - MARGIN.bottom, MARGIN.top],
  );
  drawAxes(surface, x, y, isFlat ? ['row', ...names] : names);

  context.globalAlpha = 0.85;
  points.forEach(([across, up], i) => {
    const found = shown.indexOf(labels[i * stride]);
    const category = found < 0 ? shown.length : found;
    context.fillStyle = context.strokeStyle = CATEGORY_COLORS[category];
    context.beginPath();
    context.arc(x(across), y(up), points.length > 700 ? 2 : 2.8, 0, 2 * Math.PI);
    if (isHollowCategory(category)) context.stroke();
    else context.fill();
  });
}
