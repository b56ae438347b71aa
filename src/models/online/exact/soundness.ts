// Refuses a row on which the kernel is indefinite, or lost in rounding, before it is learned.
import type { RowKernel } from '../../../core/kernel.js';
import { asRow, type Matrix, stackRows } from '../../../core/matrix.js';
import { nullLevel } from '../../../spectrum/operator.js';
import { allRowsEqual, indefiniteKernel, requireResolved } from '../../kernel/diagnostics.js';
import { Frame } from '../../kernel/frame.js';
import type { GramSummary } from '../../kernel/summary.js';

/** A few rows may be alike by chance; until there are this many, only total loss is refused. */
const ROWS_TO_JUDGE = 8;

/** k(x, x) of a learner's first row, which has no mean to be taken about. */
export function firstSquaredNorm(kernel: RowKernel, row: Float64Array, center: boolean): number {
  const frame = Frame.around(kernel, false, asRow(row));
  const squaredNorm = frame.selfValue(frame.prepare(asRow(row)).data) * frame.unit;
  if (squaredNorm < 0 && !center) throw indefiniteKernel(kernel, 'k(x, x) < 0');
  return squaredNorm;
}

/** `self` is the row's k(x, x) about the mean of the rows `held`, in the summary's units. */
export function requireSound(
  kernel: RowKernel,
  summary: GramSummary,
  held: Matrix,
  row: Float64Array,
  self: number,
): void {
  const variance = Math.max(summary.trace / held.rows, self);
  const isUniform = (): boolean => allRowsEqual(stackRows(held, asRow(row)));
  requireResolved(kernel, summary, variance, isUniform, held.rows < ROWS_TO_JUDGE ? 1 : undefined);
  if (self < -0.01 * Math.abs(variance) - 4 * nullLevel(summary, 0)) {
    throw indefiniteKernel(kernel, 'it gives this row a negative squared norm');
  }
}
