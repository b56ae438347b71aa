import type { ScaleLinear } from 'd3-scale';
import { formatNumber, type Surface, themeColor } from './dom.js';

export type Scale = ScaleLinear<number, number>;

const PIXELS_PER_TICK = { across: 80, up: 50 };

/** Grid lines, their values, and the two axes' names. */
export function drawAxes({ context, height }: Surface, x: Scale, y: Scale, names: string[]): void {
  const [[left, right], [bottom, top]] = [x.range(), y.range()];
  const across = x.ticks((right - left) / PIXELS_PER_TICK.across);
  const up = y.ticks((bottom - top) / PIXELS_PER_TICK.up);
  context.fillStyle = themeColor('grid');
  for (const tick of up) context.fillRect(left, y(tick), right - left, 1);
  for (const tick of across) context.fillRect(x(tick), top, 1, bottom - top);
  context.fillStyle = themeColor('muted');
  context.textAlign = 'right';
  for (const tick of up) context.fillText(formatNumber(tick, 5), left - 5, y(tick));
  context.textAlign = 'center';
  for (const tick of across) context.fillText(formatNumber(tick, 5), x(tick), bottom + 12);
  context.fillText(names[0], (left + right) / 2, height - 8);
  context.rotate(-Math.PI / 2);
  context.fillText(names[1], -(top + bottom) / 2, 8);
  context.rotate(Math.PI / 2);
}

/** Text with a rim in the panel's colour, so that dots do not hide it. */
export function drawLabel(
  context: CanvasRenderingContext2D,
  text: string,
  x: number,
  y: number,
): void {
  context.save();
  context.strokeStyle = themeColor('panel');
  context.lineWidth = 3;
  context.lineJoin = 'round';
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
  context.restore();
}
