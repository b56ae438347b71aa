// Finds the few rows of a warm-up that were not normal after all.
import { rowDistance } from '../core/measures.js';
import { copyOf, type Matrix, transpose } from '../core/matrix.js';
import { range } from '../core/vector.js';
import { nearestRow } from '../watching/rows.js';

/** More far values than this share are a habit of the data, not accidents. */
const MOST_OUTLIERS = 0.05;
/** In units of the tail's scale: how far past the ninth decile, and past the next value down. */
const FENCE = 6;
const GAP = 12;
const TAIL_VALUES = 20;
/** A column that is nearly always at rest, and leaves it this often, does so by nature. */
const RECURRING = 3;
/** A twin is nearer than this share of the squared distance to the nearest sound row. */
const TWIN_SHARE = 0.25;

export function quantile(ascending: Float64Array, share: number): number {
  return ascending[Math.round(share * (ascending.length - 1))];
}

/**
 * The positions of the few values that stand far above the rest, with a gap below them.
 * In an exponential tail, m times the gap under the m-th largest value is itself exponential
 * (Rényi). Gaps are tested from the inside out, so that outliers cannot mask each other, and
 * a tail that is merely heavy has no such gap.
 */
export function highOutliers(values: Float64Array): number[] {
  const sorted = values.slice().sort();
  const decile = quantile(sorted, 0.9);
  if (decile === 0) return [];
  const spread = Math.max(decile - quantile(sorted, 0.5), decile / 10) / Math.log(5);
  for (let count = Math.floor(MOST_OUTLIERS * sorted.length); count > 0; count--) {
    const first = sorted.length - count;
    if (sorted[first] <= decile + FENCE * spread) continue;
    const tail = sorted.subarray(Math.max(first >> 1, first - TAIL_VALUES), first);
    const tailScale = tail.reduce((mean, value) => mean + (value - tail[0]) / tail.length, 0);
    if (count * (sorted[first] - sorted[first - 1]) > GAP * tailScale) {
      return range(values.length).filter((i) => values[i] >= sorted[first]);
    }
  }
  return [];
}

/** Each cell's distance from its column's median, halved so that none overflows. */
function deviationsByColumn(rows: Matrix): Float64Array[] {
  const columns = transpose(rows);
  return range(columns.rows).map((j) => {
    const median = quantile(columns.row(j).slice().sort(), 0.5);
    return columns.row(j).map((value) => Math.abs(value / 2 - median / 2));
  });
}

/**
 * A copy in which each row with a wild cell is replaced by the mean of its nearest sound
 * neighbours. Leaving it out would break the run of rows that lags and smoothing need.
 */
export function mendWildRows(rows: Matrix): { rows: Matrix; mended: number } {
  const wild = new Set(deviationsByColumn(rows).flatMap(highOutliers));
  // Where every column has its own few, far cells are what this data is like.
  if (wild.size > 2 * MOST_OUTLIERS * rows.rows) return { rows, mended: 0 };
  const copy = copyOf(rows);
  const nearestSound = (from: number, step: number): number | undefined => {
    while (wild.has(from)) from += step;
    return from >= 0 && from < rows.rows ? from : undefined;
  };
  for (const index of wild) {
    const [before, after] = [nearestSound(index, -1), nearestSound(index, 1)];
    const [a, b] = [rows.row((before ?? after)!), rows.row((after ?? before)!)];
    copy.row(index).set(a.map((value, j) => value / 2 + b[j] / 2));
  }
  return { rows: copy, mended: wild.size };
}

/** The rows in which a flag or a sparse column is off its rest, as it is several times. */
export function recurringRows(rows: Matrix): Set<number> {
  const found = deviationsByColumn(rows).flatMap((deviations) => {
    const moved = range(rows.rows).filter((i) => deviations[i] > 0);
    return moved.length >= RECURRING && moved.length <= rows.rows / 10 ? moved : [];
  });
  return new Set(found);
}

/** Those of the `odd` rows that come again, more than `apart` rows away, as a cycle's edges do. */
export function rowsWithTwins(rows: Matrix, odd: number[], sound: Matrix, apart: number): number[] {
  return odd.filter((i) => {
    const distanceTo = (other: Float64Array): number => rowDistance(rows.row(i), other, false);
    const reach = TWIN_SHARE * distanceTo(nearestRow(rows.row(i), sound));
    return odd.some((j) => Math.abs(i - j) > apart && distanceTo(rows.row(j)) < reach);
  });
}
