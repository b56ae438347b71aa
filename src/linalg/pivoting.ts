// Greedy pivoted Cholesky: which of some vectors best span some targets. It is the orthogonal least
// squares of Chen, Billings and Luo (1989), for many targets at once.
import type { Matrix } from '../core/matrix.js';
import { addScaled, dot, indexOfLargest, scale } from '../core/vector.js';

export interface Pivot {
  readonly candidate: number;
  /** The targets' squared length along what it adds to the span. */
  readonly gain: number;
  /** The candidate's row, for the unit vector that it adds. */
  readonly products: Float64Array;
}

export interface Candidates {
  /** Each one's products with some vectors, and from `firstTarget` on with the targets. They are overwritten. */
  readonly rows: Matrix;
  readonly firstTarget: number;
  /** The column of each one's product with itself. */
  readonly ownColumns: readonly number[];
  /** A squared length up to this is rounding. */
  readonly floor: number;
  /** A gain past this is impossible, and comes of rounding or an indefinite kernel. */
  readonly mostGain?: () => number;
}

/** From the best on, until none adds anything. */
export function* greedyPivots(candidates: Candidates): Generator<Pivot> {
  const { rows, firstTarget, ownColumns, floor, mostGain } = candidates;
  const gainOf = (row: Float64Array, i: number): number => {
    const [targets, square] = [row.subarray(firstTarget), row[ownColumns[i]]];
    const gain = square > floor ? dot(targets, targets) / square : 0;
    return gain <= (mostGain?.() ?? Infinity) ? gain : 0;
  };
  for (;;) {
    const gains = Float64Array.from(rows, gainOf);
    const candidate = indexOfLargest(gains);
    if (!(gains[candidate] > 0)) return;
    const row = rows.row(candidate);
    const products = scale(row.slice(), row[ownColumns[candidate]] ** -0.5);
    ownColumns.forEach((column, i) => addScaled(rows.row(i), products, -products[column]));
    row.fill(0);
    yield { candidate, gain: gains[candidate], products };
  }
}
