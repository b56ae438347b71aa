// How a sketch is made from vectors in the dictionary's span. All of it is done on coordinates in the
// orthonormal basis of the dictionary's factor, so no length is ever assumed rather than measured.
import { recycle } from '../../../core/recycling.js';
import { dot, padded, scale } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import {
  copyIn,
  copyOut,
  normalize,
  orthonormalize,
  productOf,
  transposeOf,
} from '../../../linalg/dense.js';
import { solveSmall } from '../../../linalg/eigensolver.js';
import { kernels, type Scratch, withScratch } from '../../../linalg/heap.js';
import { type HeapRows, multiplyInto, rowOf, rowsIn, sliceOf } from '../../../linalg/products.js';
import type { Sketch } from './state.js';

/** A subspace of more than this share of the span saves nothing over the span itself. */
const LARGEST_SUBSPACE = 0.6;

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

/**
 * An orthonormal basis in which to seek the new directions: one step of subspace iteration from the
 * old ones, and from what the vectors at `seeds` have outside them.
 */
function subspaceOf(
  { vectors, directions }: Scatter,
  seeds: readonly number[],
  scratch: Scratch,
): HeapRows {
  const { columns } = vectors;
  const count = directions + seeds.length;
  const start = rowsIn(scratch.take(count * columns), count, columns);
  for (let i = 0; i < count; i++) {
    rowOf(start, i).set(
      rowOf(vectors, i < directions ? vectors.rows - directions + i : seeds[i - directions]),
    );
    normalize(start, i);
  }
  const [old, fresh] = [sliceOf(start, 0, directions), sliceOf(start, directions)];
  const overlaps = productOf(scratch, fresh, old, { transposed: true });
  kernels().scale(overlaps.address, -1, overlaps.rows * overlaps.columns);
  multiplyInto(fresh, overlaps, old, { adds: true });

  const along = productOf(scratch, start, vectors, { transposed: true });
  for (let i = 0; i < count; i++) normalize(along, i);
  multiplyInto(start, along, vectors);
  return orthonormalize(start);
}

/**
 * The sketch of a scatter's top directions, as many as there were. `seeds` are the positions of the
 * vectors that are likeliest to bring new ones.
 */
export function sketchOf(scatter: Scatter, seeds: readonly number[], factor: Cholesky): Sketch {
  const { vectors, directions: count, mean } = scatter;
  const { columns: size } = vectors;
  return withScratch((scratch) => {
    const isSmall = count + seeds.length <= LARGEST_SUBSPACE * size;
    const basis = isSmall ? subspaceOf(scatter, seeds, scratch) : undefined;
    const along = basis
      ? productOf(scratch, basis, vectors, { transposed: true })
      : transposeOf(scratch, vectors);
    const rank = Math.min(count, along.rows);
    const found = rowsIn(scratch.zeros((count + 1) * size), count + 1, size);
    let eigenvalues: Float64Array = new Float64Array();
    if (rank > 0) {
      const products = copyOut(
        productOf(scratch, along, along, { transposed: true, lower: 'result' }),
      );
      const solved = solveSmall(products, rank);
      const axes = copyIn(scratch, solved.vectors);
      if (basis) multiplyInto(sliceOf(found, 0, rank), axes, basis);
      else for (let i = 0; i < rank; i++) rowOf(found, i).set(rowOf(axes, i));
      eigenvalues = solved.values;
      recycle(products.data, solved.vectors.data);
    }
    // The weaker half gives up what the first dropped direction had, as in Liberty's Frequent
    // Directions. Otherwise nothing new could ever outgrow them.
    const dropped = Math.max(0, eigenvalues[count] ?? 0);
    const values = padded(eigenvalues, count).map((value, i) =>
      Math.max(0, i < count / 2 ? value : value - dropped),
    );
    values.forEach((value, i) => {
      const direction = rowOf(found, i);
      scale(
        direction,
        (dot(direction, rowOf(vectors, vectors.rows - count + i)) < 0 ? -1 : 1) * Math.sqrt(value),
      );
    });
    rowOf(found, count).set(rowOf(mean, 0));
    const meanProducts = copyOut(productOf(scratch, mean, found, { transposed: true })).data;
    factor.toCoefficients(found);
    return { vectors: copyOut(found), values, meanProducts };
  });
}
