// How a sketch is made from vectors in the dictionary's span. All of it is done on coordinates in the
// orthonormal basis of the dictionary's factor, so no length is ever assumed rather than measured.
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copyOut, productOf, transposeOf } from '../../../linalg/dense.js';
import { solveOnHeap } from '../../../linalg/eigensolver.js';
import { kernels, withScratch } from '../../../linalg/heap.js';
import {
  type HeapRows,
  multiplyInto,
  rowsIn,
  sliceOf,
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
    const products = productOf(scratch, side, side, { transposed: true, lower: 'result' });
    const { values: eigenvalues, vectors: axes } = solveOnHeap(scratch, products, count);
    const found = rowsIn(scratch.take((count + 1) * size), count + 1, size);
    if (isWide) multiplyInto(sliceOf(found, 0, count), axes, vectors);
    else kernels().copy(found.address, axes.address, count * size);

    // The weaker half gives up what the first dropped direction had, as in Liberty's Frequent
    // Directions. Otherwise nothing new could ever outgrow them.
    const dropped = Math.max(0, eigenvalues[count] ?? 0);
    // Below this, an eigenvector is rounding.
    const least = (Number.EPSILON * side.rows * Math.max(0, eigenvalues[0])) / 8;
    const values = eigenvalues.slice(0, count).map((value, i) => {
      const shrunk = i < count / 2 ? value : value - dropped;
      return shrunk > least ? shrunk : 0;
    });
    const { copy, dot, scale } = kernels();
    values.forEach((value, i) => {
      const [direction, earlier] = [sliceOf(found, i), sliceOf(vectors, vectors.rows - count + i)];
      const sign = dot(direction.address, earlier.address, size) < 0 ? -1 : 1;
      const factor = value > 0 ? sign * Math.sqrt(value / squaredLength(found, i)) : 0;
      scale(direction.address, factor, size);
    });
    copy(sliceOf(found, count).address, mean.address, size);
    const meanProducts = copyOut(productOf(scratch, mean, found, { transposed: true })).data;
    factor.toCoefficients(found);
    return { vectors: copyOut(found), values, meanProducts };
  });
}
