// The ticks of an axis of wall times, for the command's plots and the demo's.
import { scaleUtc } from 'd3-scale';
import { DAY_MS, wallText } from '../core/time-zone.js';

const LABEL_PIXELS = 85;

/** Round times, as many as fit side by side. */
export function timeTicks(from: number, to: number, pixels: number): number[] {
  const most = Math.max(2, Math.floor(pixels / LABEL_PIXELS));
  const ticks = scaleUtc([from, to], []).ticks(most).map(Number);
  return ticks.filter((_, i) => i % Math.ceil(ticks.length / most) === 0);
}

/** As much of each time as tells it from the others. */
export function timeLabels(ticks: readonly number[]): string[] {
  if (ticks.every((tick) => tick % DAY_MS === 0))
    return ticks.map((tick) => wallText(tick).slice(0, 10));
  const areMinutes = ticks.every((tick) => tick % 60_000 === 0);
  return ticks.map((tick) => wallText(tick).slice(areMinutes ? 5 : 11));
}
