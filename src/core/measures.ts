// The dot product and distances of two rows, dense or sparse.
import type { Formula } from './formula.js';
import { Matrix } from './matrix.js';
import type { AnyRows, SparseMatrix } from './sparse.js';
import { dot } from './vector.js';

type Measure = Formula['measure'];

export function rowDistance(a: Float64Array, b: Float64Array, absolute: boolean): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) {
    const difference = a[i] - b[i];
    total += absolute ? Math.abs(difference) : difference * difference;
  }
  return total;
}

/** Of rows `i` and `j`, by merging their indices. */
function measureSparse(
  measure: Measure,
  { data, indices, indptr }: SparseMatrix,
  i: number,
  j: number,
): number {
  const [endOfI, endOfJ] = [indptr[i + 1], indptr[j + 1]];
  let total = 0;
  for (let p = indptr[i], q = indptr[j]; p < endOfI || q < endOfJ;) {
    const order = p === endOfI ? 1 : q === endOfJ ? -1 : indices[p] - indices[q];
    const x = order <= 0 ? data[p++] : 0;
    const y = order >= 0 ? data[q++] : 0;
    total +=
      measure === 'dot' ? x * y : measure === 'squared' ? (x - y) * (x - y) : Math.abs(x - y);
  }
  return total;
}

/** A function that measures any two of these rows, given by their positions. */
export function measurer(rows: AnyRows, measure: Measure): (i: number, j: number) => number {
  if (!(rows instanceof Matrix)) return (i, j) => measureSparse(measure, rows, i, j);
  const views = [...rows];
  if (measure === 'dot') return (i, j) => dot(views[i], views[j]);
  return (i, j) => rowDistance(views[i], views[j], measure === 'absolute');
}
