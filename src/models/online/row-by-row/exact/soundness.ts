// Refuses a row on which the kernel is indefinite before it is learned, and says if it is lost in rounding.
import type { RowKernel } from '../../../../core/kernel.js';
import { asRow, type Matrix, stackRows } from '../../../../core/matrix.js';
import { nullLevel } from '../../../../spectrum/operator.js';
import { allRowsEqual, describeUnresolved, indefiniteKernel } from '../../../kernel/diagnostics.js';
import type { GramSummary } from '../../../kernel/summary.js';
import { reportUnresolved, type Runtime } from '../../../runtime.js';

/** A few rows may be alike by chance; until there are this many, only total loss counts. */
const ROWS_TO_JUDGE = 8;

/** `self` is the row's k(x, x) about the mean of the rows `held`, in the summary's units. */
export function requireSound(
  kernel: RowKernel,
  summary: GramSummary,
  held: Matrix,
  row: Float64Array,
  self: number,
  runtime: Runtime,
): void {
  const variance = Math.max(summary.trace / held.rows, self);
  const isUniform = (): boolean => allRowsEqual(stackRows(held, asRow(row)));
  const share = held.rows < ROWS_TO_JUDGE ? 1 : undefined;
  const unresolved = describeUnresolved(kernel, summary, variance, isUniform, share);
  if (unresolved) reportUnresolved(runtime, unresolved);
  if (self < -0.01 * Math.abs(variance) - 4 * nullLevel(summary, 0)) {
    throw indefiniteKernel(kernel, 'it gives this row a negative squared norm');
  }
}
