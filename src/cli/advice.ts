// Warnings about columns that were read correctly, but will spoil the result.
import { addToSpread, noSpread } from '../core/spread.js';
import { range, sum } from '../core/vector.js';
import { countSteps, looksLikeClass } from '../table/columns/roles.js';
import { listNames } from '../table/names.js';
import type { Flags } from './flags.js';
import { nameFlag } from './settings.js';
import { warn } from './terminal.js';

/** Past this mean exponent, the default rbf kernel is 0 between nearly all rows. */
const NARROW_EXPONENT = 100;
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

/** The variance of each column's values that are not missing. */
function columnVariances(rows: Rows): Float64Array {
  const spreads = Array.from(rows[0], noSpread);
  for (const row of rows)
    row.forEach((value, j) => Number.isNaN(value) || addToSpread(spreads[j], value));
  return Float64Array.from(spreads, ({ deviation }) => deviation ** 2);
}

/** Names the columns that only rise or only fall, as counters, dates and sorted labels do. */
function trendWarning(names: readonly string[], rows: Rows): string | undefined {
  const steady = names.filter((_, column) => hasTrend(rows, column));
  if (steady.length === 0) return undefined;
  const verbs = steady.length === 1 ? 'rises or falls' : 'rise or fall';
  return `${listNames(steady)} ${verbs} steadily, as a counter or a date does. If that is no measurement, pass it through with --keep.`;
}

/** Names the few columns, if there are such, beside which the rest have no say. For unscaled rows. */
function swampingWarning(names: readonly string[], rows: Rows): string | undefined {
  const variances = columnVariances(rows);
  const order = range(names.length).sort((a, b) => variances[b] - variances[a]);
  const sorted = Float64Array.from(order, (column) => variances[column]);
  for (let count = 1; count <= MOST_SWAMPING && count < names.length; count++) {
    const rest = sum(sorted.subarray(count));
    if (!(rest > 0 && sorted[count - 1] > SWAMPING_RATIO * rest)) continue;
    const large = listNames(order.slice(0, count).map((column) => names[column]));
    const share = Math.floor(1000 * (1 - rest / sum(sorted))) / 10;
    return `${large} ${count === 1 ? 'holds' : 'hold'} ${Math.min(share, 99.9)}% of the variance, so the other columns have next to no say. Use --standardize, or pass what is no measurement through with --keep.`;
  }
  return undefined;
}

function narrowKernelWarning(rows: Rows, flags: Flags): string | undefined {
  const { kernel = 'rbf', gamma, mixing } = flags;
  if (kernel !== 'rbf' || gamma !== undefined || mixing !== undefined) return undefined;
  // The mean squared distance between rows is twice their variance, and gamma is 1/columns.
  if ((2 * sum(columnVariances(rows))) / rows[0].length < NARROW_EXPONENT) return undefined;
  return 'In these units the rows lie too far apart for the default kernel. Use --standardize, or --gamma median.';
}

/** A label that the user has listed among the features is meant. */
export function adviseOnLabels(names: string[], rows: Rows, { columns = [] }: Flags): void {
  const classes = names.filter(
    (name, j) => !columns.includes(name) && looksLikeClass(name, rows, j),
  );
  if (classes.length === 0 || names.length === 1) return;
  const subject =
    classes.length === 1
      ? 'looks like a label, and is a feature'
      : 'look like labels, and are features';
  warn(
    `${listNames(classes)} ${subject}. If the model should not see that, use ${nameFlag('keep', classes.slice(0, 8).join())}.`,
  );
}

/** Warns of columns that will spoil the result. Units matter only to a model of the raw rows. */
export function adviseOn(names: string[], rows: Rows, flags: Flags, judgesUnits: boolean): void {
  if (rows.length < 2 || flags.kernel === 'precomputed') return;
  adviseOnLabels(names, rows, flags);
  const trend = trendWarning(names, rows);
  if (trend) warn(trend);
  if (!judgesUnits || flags.standardize) return;
  const units = swampingWarning(names, rows) ?? narrowKernelWarning(rows, flags);
  if (units) warn(units);
}
