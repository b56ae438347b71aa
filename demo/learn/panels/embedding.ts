import { scaleLinear } from 'd3-scale';
import {
  CATEGORY_COLORS,
  chooseCategories,
  isHollowCategory,
} from '../../../src/experiments/palette.js';
import { drawAxes, type Scale } from '../../shared/axes.js';
import { byId, clearCanvas, create } from '../../shared/dom.js';
import { legendEntry } from '../../shared/legend.js';
import type { Embedding, Opening } from '../protocol.js';

const MARGIN = { left: 58, right: 14, top: 8, bottom: 40 };

function scaleFor(values: number[], range: [number, number]): Scale {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const padding = 0.04 * (high - low) || 1;
  return scaleLinear([low - padding, high + padding], range);
}

export function drawEmbedding(embedding: Embedding | undefined, opening?: Opening): void {
  const { labels = [], labelName } = opening ?? {};
  const surface = clearCanvas(byId('embedding'));
  const { context, width, height } = surface;
  const { shown, hasOthers } = chooseCategories(labels);
  const entries = [...shown, ...(hasOthers ? ['(others)'] : [])].map(legendEntry);
  byId('labels').replaceChildren(
    ...(labelName ? [create('span', 'muted', `${labelName}:`), ...entries] : []),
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
