import type { Matrix } from 'online-kpca';
import { rowDistance } from '../../../src/core/measures.js';
import type { Ranked } from '../protocol.js';

/** The `count` highest values, highest first, by insertion into a short sorted list. */
export function highest(values: Float64Array, count: number): Ranked[] {
  const top: Ranked[] = [];
  values.forEach((value, row) => {
    if (top.length === count && value <= top[count - 1].value) return;
    top.splice(top.findLastIndex((other) => other.value >= value) + 1, 0, { row, value });
    top.length = Math.min(top.length, count);
  });
  return top;
}

/** The rows nearest to one, by Euclidean distance over all features. */
export function nearestRows(rows: Matrix, to: number, count: number): Ranked[] {
  const target = rows.row(to);
  const closeness = new Float64Array(rows.rows).map(
    (_, i) => -rowDistance(rows.row(i), target, false),
  );
  return highest(closeness, count + 1)
    .filter(({ row }) => row !== to)
    .slice(0, count)
    .map(({ row, value }) => ({ row, value: Math.sqrt(Math.abs(value)) }));
}

/**
 * Each row's novelty: its reconstruction error, plus what it explains only by having been fitted.
 *
 * A far outlier gets a component to itself, and then has no error. So a row with leverage h on a
 * component (its share of that component's sum of squares) is credited with only 1 − h of its
 * coordinate. The components from `trusted` on explain nothing.
 */
export function noveltyScores(
  errors: Float64Array,
  coordinates: Matrix,
  trusted: number,
): Float64Array {
  const { data, columns } = coordinates;
  const squares = new Float64Array(columns);
  data.forEach((value, i) => (squares[i % columns] += value ** 2));
  const scores = errors.slice();
  data.forEach((value, i) => {
    const component = i % columns;
    const leverage = component < trusted && value !== 0 ? value ** 2 / squares[component] : 1;
    scores[Math.floor(i / columns)] += value ** 2 * leverage * (2 - leverage);
  });
  return scores;
}
