import { scaleLinear } from 'd3-scale';
import {
  CATEGORY_COLORS,
  chooseCategories,
  isHollowCategory,
  RAMP_COLORS,
} from '../../experiments/palette.js';
import { rounded } from '../terminal.js';
import type { Point, Series } from './chart.js';

/** Dots along a colour ramp, and empty series that put its stops in the legend. */
export function colorByValue(points: readonly Point[], values: readonly number[]): Series[] {
  const [low, high] = scaleLinear([Math.min(...values), Math.max(...values)], [0, 1])
    .nice()
    .domain();
  const stops = RAMP_COLORS.map((_, i) => low + ((high - low) * i) / (RAMP_COLORS.length - 1));
  const ramp = scaleLinear(stops, RAMP_COLORS);
  const key = stops.map((stop, i) => ({ label: rounded(stop), color: RAMP_COLORS[i], points: [] }));
  return [
    { label: '', color: '', points, colors: values.map((value) => ramp(value)) },
    ...key.reverse(),
  ];
}

/** By category or, for a numeric column with many values, along a ramp. */
export function colorByLabel(points: readonly Point[], labels: readonly string[]): Series[] {
  const { shown, hasOthers } = chooseCategories(labels);
  const numbers = labels.map((label) => Number(label || NaN));
  if (hasOthers && numbers.every(Number.isFinite)) return colorByValue(points, numbers);
  const group = (label: string, index: number, belongs: (other: string) => boolean): Series => ({
    label: label || '(empty)',
    color: CATEGORY_COLORS[index],
    isHollow: isHollowCategory(index),
    points: points.filter((_, i) => belongs(labels[i])),
  });
  const groups = shown.map((label, index) => group(label, index, (other) => other === label));
  return hasOthers
    ? [...groups, group('(others)', shown.length, (other) => !shown.includes(other))]
    : groups;
}
