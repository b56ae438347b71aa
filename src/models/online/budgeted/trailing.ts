// The directions that have a chance of being drawn, but lie well below the top r. Their chances differ
// so little that it hardly matters how they turn, so within a block only their eigenvalues move. The
// leading pairs work on what rows have outside them, which keeps the two sets orthogonal.
import { fromRows, Matrix, sliceRows } from '../../../core/matrix.js';
import { allocate, recycle } from '../../../core/recycling.js';
import { dot, range, scale, sum } from '../../../core/vector.js';
import { dotRows } from '../../../linalg/dense.js';
import type { LeadingRow } from './leading.js';
import type { BlockRow } from './products.js';
import type { Sketch } from './state.js';

/** A row's part outside the trailing directions, and its coordinates along them. */
export interface SplitRow extends LeadingRow {
  readonly along: Float64Array;
}

export class TrailingPairs {
  /** The squared length of the sketch's mean within these directions. */
  readonly meanNorm: number;
  private readonly values: Float64Array;
  /** Their positions, from the largest value down. */
  private readonly order: number[];
  /** As unit vectors, in coefficients of the dictionary's rows. */
  private readonly vectors: Matrix;
  /** Coordinates of the mean at the start of the block, of the mean now, and of the block's rows. */
  private readonly firstMean: Float64Array;
  private readonly mean: Float64Array;
  private readonly rows: Matrix;
  private readonly firstTotal: number;
  private count = 0;

  /** Takes the sketch's directions from `start` up to `end`. `margin` covers their rounding. */
  constructor(
    { vectors, values, meanProducts }: Sketch,
    [start, end]: readonly [number, number],
    { blockRows, margin }: { blockRows: number; margin: number },
  ) {
    this.values = values.slice(start, end).map((value) => value + margin);
    this.firstTotal = sum(this.values);
    this.order = range(end - start);
    this.vectors = new Matrix(
      end - start,
      vectors.columns,
      sliceRows(vectors, start, end).data.slice(),
    );
    this.values.forEach((value, i) => scale(this.vectors.row(i), value ** -0.5));
    this.firstMean = this.values.map((value, i) => meanProducts[start + i] / Math.sqrt(value));
    this.mean = this.firstMean.slice();
    this.meanNorm = dot(this.mean, this.mean);
    this.rows = new Matrix(blockRows, end - start);
  }

  get size(): number {
    return this.order.length;
  }

  /** The scatter that the block has added to these directions, over what they had. */
  get growth(): number {
    return sum(this.values) / this.firstTotal - 1;
  }

  /** Rows that come next: in turn, or if not `inTurn`, each as the next. */
  split(rows: readonly BlockRow[], inTurn: boolean): SplitRow[] {
    const { vectors, count, firstMean } = this;
    if (vectors.rows === 0)
      return rows.map(({ self, values, withRows }) => ({
        self,
        values,
        withRows,
        withMeanLess: 0,
        along: firstMean,
      }));
    const products = fromRows(rows.map(({ values }) => values));
    const coordinates = dotRows(products, vectors);
    recycle(products.data);
    if (inTurn) this.rows.data.set(coordinates.data, count * vectors.rows);
    const shared = dotRows(
      coordinates,
      sliceRows(this.rows, 0, count + (inTurn ? rows.length - 1 : 0)),
    );
    return rows.map(({ self, values, withRows: whole }, i) => {
      const [along, withRows] = [coordinates.row(i), shared.row(i)];
      for (let j = 0; j < withRows.length; j++) withRows[j] = whole[j] - withRows[j];
      return {
        self: self - dot(along, along),
        values,
        withRows,
        withMeanLess: dot(along, firstMean),
        along,
      };
    });
  }

  /** A row's squared distance from the mean, within these directions. */
  squaredNormOf({ along }: SplitRow): number {
    let total = 0;
    for (let j = 0; j < along.length; j++) total += (along[j] - this.mean[j]) ** 2;
    return total;
  }

  /**
   * The `leading` eigenvalues and these in one descending list, and if a row is given, its
   * coordinates in the same order. Both are new arrays.
   */
  interleave(
    leading: Float64Array,
    row?: { along: Float64Array; coordinates: Float64Array },
  ): { values: Float64Array; coordinates: Float64Array } {
    const { order, mean } = this;
    const size = leading.length + order.length;
    const [values, coordinates] = [allocate(size), allocate(size)];
    for (let at = 0, i = 0, k = 0; at < size; at++) {
      const j = order[k];
      const isLeading = k === order.length || (i < leading.length && leading[i] >= this.values[j]);
      values[at] = isLeading ? leading[i] : this.values[j];
      if (row) coordinates[at] = isLeading ? row.coordinates[i] : row.along[j] - mean[j];
      if (isLeading) i++;
      else k++;
    }
    return { values, coordinates };
  }

  /** Adds the next of the rows that were split in turn. `share` is its weight in the mean. */
  add({ along }: SplitRow, share: number): void {
    const { values, order, mean } = this;
    this.count++;
    for (let j = 0; j < values.length; j++) {
      const offset = along[j] - mean[j];
      values[j] += (1 - share) * offset * offset;
      mean[j] += share * offset;
    }
    // An insertion sort, as the order hardly changes.
    for (let k = 1; k < order.length; k++) {
      const j = order[k];
      let at = k;
      for (; at > 0 && values[order[at - 1]] < values[j]; at--) order[at] = order[at - 1];
      order[at] = j;
    }
  }
}
