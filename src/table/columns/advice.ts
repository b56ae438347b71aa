// Warnings about columns that were read correctly, but will spoil the result.
import { range, sum } from '../../core/vector.js';
import { listNames } from '../names.js';
import { namePlainly, type SettingNamer } from '../options.js';
import { countSteps, isNamedAsClass } from './roles.js';

/** Fewer steps than this may all go one way by chance. */
const TREND_STEPS = 7;
/** A column swamps others if its variance is so many times all of theirs together. */
const SWAMPING_RATIO = 20;
const MOST_SWAMPING = 3;

type Rows = readonly Float64Array[];

function hasTrend(rows: Rows, column: number): boolean {
  const stepsIn = (part: Rows): { rises: number; falls: number } =>
    countSteps(part.map((row) => row[column]));
  // Most columns go both ways within a few rows.
  const early = stepsIn(rows.slice(0, 2 * TREND_STEPS));
  const { rises, falls } = early.rises > 0 && early.falls > 0 ? early : stepsIn(rows);
  return (rises === 0 || falls === 0) && rises + falls >= TREND_STEPS;
}

/** Whether the column is named as a class, and holds whole numbers. */
export function looksLikeClass(name: string, rows: Rows, column: number): boolean {
  return isNamedAsClass(name) && rows.every((row) => Number.isInteger(row[column] || 0));
}

export function classWarning(
  names: readonly string[],
  rows: Rows,
  nameSetting: SettingNamer,
): string | undefined {
  const classes = names.filter((name, column) => looksLikeClass(name, rows, column));
  if (classes.length === 0) return undefined;
  const subject =
    classes.length === 1
      ? 'looks like a label, and is a feature'
      : 'look like labels, and are features';
  return `${listNames(classes)} ${subject}. If the model should not see that, use ${nameSetting('keep', classes.slice(0, 8).join())}.`;
}

/** The population variance of each column's values that are not missing, by Welford's update. */
export function columnVariances(rows: Rows): Float64Array {
  const [counts, means, squares] = range(3).map(() => new Float64Array(rows[0].length));
  for (const row of rows) {
    for (let j = 0; j < row.length; j++) {
      if (Number.isNaN(row[j])) continue;
      const step = row[j] - means[j];
      means[j] += step / ++counts[j];
      squares[j] += step * (row[j] - means[j]);
    }
  }
  return squares.map((total, j) => total / (counts[j] || 1));
}

/** Names the columns that only rise or only fall, as counters, dates and sorted labels do. */
export function trendWarning(
  names: readonly string[],
  rows: Rows,
  nameSetting: SettingNamer = namePlainly,
): string | undefined {
  const steady = names.filter((_, column) => hasTrend(rows, column));
  if (steady.length === 0) return undefined;
  const verbs = steady.length === 1 ? 'rises or falls' : 'rise or fall';
  return `${listNames(steady)} ${verbs} steadily, as a counter or a date does. If that is no measurement, pass it through with ${nameSetting('keep')}.`;
}

/** Names the few columns, if there are such, beside which the rest have no say. For unscaled rows. */
export function swampingWarning(
  names: readonly string[],
  rows: Rows,
  nameSetting: SettingNamer = namePlainly,
): string | undefined {
  const variances = columnVariances(rows);
  const order = range(names.length).sort((a, b) => variances[b] - variances[a]);
  const sorted = Float64Array.from(order, (column) => variances[column]);
  for (let count = 1; count <= MOST_SWAMPING && count < names.length; count++) {
    const rest = sum(sorted.subarray(count));
    if (!(rest > 0 && sorted[count - 1] > SWAMPING_RATIO * rest)) continue;
    const large = listNames(order.slice(0, count).map((column) => names[column]));
    const share = Math.floor(1000 * (1 - rest / sum(sorted))) / 10;
    return `${large} ${count === 1 ? 'holds' : 'hold'} ${Math.min(share, 99.9)}% of the variance, so the other columns have next to no say. Use ${nameSetting('standardize')}, or pass what is no measurement through with ${nameSetting('keep')}.`;
  }
  return undefined;
}
