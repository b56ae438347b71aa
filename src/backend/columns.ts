import type { Matrix } from '../core/matrix.js';
import type { ColumnMap } from './engine.js';

/** Sets rows of `target` from `start` on, from values whose rows are `stride` apart. Says whether those are finite. */
export function mapColumns(
  { data, columns }: Matrix,
  start: number,
  values: Float64Array | Float32Array,
  stride: number,
  { factors, offsets }: ColumnMap,
): boolean {
  const count = factors.length;
  let zero = 0;
  for (let from = 0, to = start * columns; from < values.length; from += stride, to += columns) {
    for (let j = 0; j < count; j++) {
      const value = values[from + j];
      data[to + j] = value * factors[j] - offsets[j];
      zero += value * 0;
    }
  }
  return zero === 0;
}
