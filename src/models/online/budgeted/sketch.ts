// How a sketch is made from vectors in the dictionary's span. All of it is done on coordinates in the
// orthonormal basis of the dictionary's factor, so no length is ever assumed rather than measured.
import { recycle } from '../../../core/recycling.js';
import { dot, scale } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copyIn, copyOut, productOf, transposeOf } from '../../../linalg/dense.js';
import { solveSmall } from '../../../linalg/eigensolver.js';
import { withScratch } from '../../../linalg/heap.js';
import {
  type HeapRows,
  multiplyInto,
  rowOf,
  rowsIn,
  sliceOf,
  spanOf,
  squaredLength,
} from '../../../linalg/products.js';
import type { Sketch } from './state.js';

/** Coordinates of the mean, and of vectors whose outer products add up to the scatter. */
export interface Scatter {
  /** The last `directions` are an earlier sketch's. */
  readonly vectors: HeapRows;
  readonly directions: number;
  readonly mean: HeapRows;
}

/**
 * The weights with which a block's rows join the scatter of `earlier` rows: each is taken less
 * `ofMean` times the old mean and `ofRow` times every row of the block. This is the pairwise update of
 * Chan, Golub and LeVeque, with its extra term spread over the block.
 */
export function centringWeights(earlier: number, rows: number): { ofMean: number; ofRow: number } {
  const ofMean = Math.sqrt(earlier / (earlier + rows));
  return { ofMean, ofRow: rows > 0 ? (1 - ofMean) / rows : 0 };
}

/** The sketch of a scatter's top directions, as many as there were. */
export function sketchOf({ vectors, directions: count, mean }: Scatter, factor: Cholesky): Sketch {
  const { columns: size } = vectors;
  return withScratch((scratch) => {
    // XXᵀ and XᵀX have the same eigenvalues, so the smaller serves.
    const isWide = vectors.rows < size;
    const side = isWide ? vectors : transposeOf(scratch, vectors);
    const products = copyOut(productOf(scratch, side, side, { transposed: true, lower: 'result' }));
    const { values: eigenvalues, vectors: axes } = solveSmall(products, count);
    const found = rowsIn(scratch.take((count + 1) * size), count + 1, size);
    if (isWide) multiplyInto(sliceOf(found, 0, count), copyIn(scratch, axes), vectors);
    else spanOf(found).set(axes.data);
    recycle(products.data, axes.data);

    // The weaker half gives up what the first dropped direction had, as in Liberty's Frequent
    // Directions. Otherwise nothing new could ever outgrow them.
    const dropped = Math.max(0, eigenvalues[count] ?? 0);
    // Below this, an eigenvector is rounding.
    const least = (Number.EPSILON * side.rows * Math.max(0, eigenvalues[0])) / 8;
    const values = eigenvalues.slice(0, count).map((value, i) => {
      const shrunk = i < count / 2 ? value : value - dropped;
      return shrunk > least ? shrunk : 0;
    });
    values.forEach((value, i) => {
      const direction = rowOf(found, i);
      const sign = dot(direction, rowOf(vectors, vectors.rows - count + i)) < 0 ? -1 : 1;
      scale(direction, value > 0 ? sign * Math.sqrt(value / squaredLength(found, i)) : 0);
    });
    rowOf(found, count).set(rowOf(mean, 0));
    const meanProducts = copyOut(productOf(scratch, mean, found, { transposed: true })).data;
    factor.toCoefficients(found);
    return { vectors: copyOut(found), values, meanProducts };
  });
}
