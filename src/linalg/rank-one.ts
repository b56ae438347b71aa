import type { Eigenpairs } from './eigensolver.js';
import { Block, kernels, withScratch } from './heap.js';
import { type HeapRows, rowsIn } from './products.js';

/**
 * Replaces the `size` descending values at `values` by the eigenvalues of diag(values) + weight·z·zᵀ,
 * and writes its leading eigenvectors to `vectors`. `z` is overwritten. It takes O(size²) steps:
 * assembly/secular.ts has the method.
 */
export function updateDiagonal(values: number, z: number, weight: number, vectors: HeapRows): void {
  const { address, rows, columns: size } = vectors;
  const work = new Block(11 * size + 4);
  kernels().updateDiagonal(values, z, weight, size, address, rows, work.address());
  work.dispose();
}

/** Every eigenpair of diag(values) + z·zᵀ. */
export function solveRankOne(values: Float64Array, z: Float64Array): Eigenpairs {
  const size = values.length;
  return withScratch((scratch) => {
    const [diagonal, vectors] = [scratch.copy(values), scratch.take(size * size)];
    updateDiagonal(diagonal.address(), scratch.copy(z).address(), 1, rowsIn(vectors, size, size));
    return { values: diagonal.read(), vectors: vectors.toMatrix(size, size) };
  });
}
