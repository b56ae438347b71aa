import {
  classWarning,
  columnVariances,
  swampingWarning,
  trendWarning,
} from '../table/columns/advice.js';
import { sum } from '../core/vector.js';
import type { Flags } from './flags.js';
import { nameFlag } from './settings.js';
import { warn } from './terminal.js';

/** Past this mean exponent, the default rbf kernel is 0 between nearly all rows. */
const NARROW_EXPONENT = 100;

function narrowKernelWarning(rows: readonly Float64Array[], flags: Flags): string | undefined {
  const { kernel = 'rbf', gamma, mixing } = flags;
  if (kernel !== 'rbf' || gamma !== undefined || mixing !== undefined) return undefined;
  // The mean squared distance between rows is twice their variance, and gamma is 1/columns.
  if ((2 * sum(columnVariances(rows))) / rows[0].length < NARROW_EXPONENT) return undefined;
  return 'In these units the rows lie too far apart for the default kernel. Use --standardize, or --gamma median.';
}

/** A label that the user has listed among the features is meant. */
export function adviseOnLabels(
  names: string[],
  rows: readonly Float64Array[],
  { columns = [] }: Flags,
): void {
  const warning = classWarning(
    names.map((name) => (columns.includes(name) ? '' : name)),
    rows,
    nameFlag,
  );
  if (warning && names.length > 1) warn(warning);
}

/** Warns of columns that will spoil the result. Units matter only to a model of the raw rows. */
export function adviseOn(
  names: string[],
  rows: readonly Float64Array[],
  flags: Flags,
  judgesUnits: boolean,
): void {
  if (rows.length < 2 || flags.kernel === 'precomputed') return;
  adviseOnLabels(names, rows, flags);
  const trend = trendWarning(names, rows, nameFlag);
  if (trend) warn(trend);
  if (!judgesUnits || flags.standardize) return;
  const units = swampingWarning(names, rows, nameFlag) ?? narrowKernelWarning(rows, flags);
  if (units) warn(units);
}
