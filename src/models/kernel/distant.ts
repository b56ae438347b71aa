// Rows that lie far from others which are all close together, as when a silent signal comes back. Seen from there,
// the others' values of a centred rbf or laplacian kernel differ by less than their own rounding.
import { kernelChange } from '../../core/kernel.js';
import type { Matrix } from '../../core/matrix.js';
import { dot, sum } from '../../core/vector.js';
import type { Frame } from './frame.js';

/** From this extent on, that would cost a coordinate half of its digits. */
const DISTANT_EXTENT = 1e4;

export function isDistant({ formula }: Frame, extent: number): boolean {
  return formula.finish === 'expm1' && extent > DISTANT_EXTENT;
}

/** The row's kernel with the first row held, and how it changes from that one to each. In true units, and less 1. */
export function kernelChanges(
  frame: Frame,
  held: Matrix,
  row: Float64Array,
): { first: number; changes: Float64Array } {
  const kernel = frame.kernel as { type: string; gamma: number };
  const changes = Float64Array.from(held, (to) => kernelChange(kernel, row, held.row(0), to));
  return { first: kernelChange(kernel, row, row, held.row(0)), changes };
}

/** The row's kernel with those held, times each row of weights. An axis's weights add up to 0, and a centre's to 1. */
export function weighDistant(
  frame: Frame,
  held: Matrix,
  row: Float64Array,
  weights: Matrix,
): Float64Array {
  const { first, changes } = kernelChanges(frame, held, row);
  return Float64Array.from(weights, (own) => {
    const total = sum(own);
    const isAxis = Math.abs(total) < 1e-9 * sum(own.map(Math.abs));
    return dot(own, changes) + (isAxis ? 0 : total * first);
  });
}
