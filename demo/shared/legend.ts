import { scaleLinear } from 'd3-scale';
import {
  CATEGORY_COLORS,
  isHollowCategory,
  RAMP_COLORS,
  shorten,
} from '../../src/experiments/palette.js';
import { create } from './dom.js';

const ramp = scaleLinear(
  RAMP_COLORS.map((_, i) => i / (RAMP_COLORS.length - 1)),
  RAMP_COLORS,
);

/** Evenly spaced colours from low to high. */
export const SHADES = Array.from({ length: 33 }, (_, i) => ramp(i / 32));
export const RAMP_GRADIENT = `linear-gradient(to right, ${RAMP_COLORS.join()})`;

export function legendEntry(
  label: string,
  category: number,
  labels: readonly string[],
): HTMLElement {
  const dot = create('i', 'dot');
  const color = CATEGORY_COLORS[category];
  Object.assign(dot.style, { color, background: isHollowCategory(category) ? '' : color });
  return create('span', '', dot, shorten(label, 24, labels) || '(empty)');
}
