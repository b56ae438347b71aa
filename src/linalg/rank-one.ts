import type { Eigenpairs } from './eigensolver.js';
import { Block, kernels, withScratch } from './heap.js';
import { type HeapRows, rowsIn } from './products.js';
import { runParts } from './threads.js';

/** Roots, weights or eigenvectors in one part. */
const RUN = 32;

/**
 * Replaces the `size` descending values at `values` by the eigenvalues of diag(values) + weight·z·zᵀ,
 * and writes its leading eigenvectors to `vectors`. `z` is overwritten. It takes O(size²) steps:
 * assembly/secular.ts has the method. The errors are a few roundings of the matrix's norm.
 */
export function updateDiagonal(values: number, z: number, weight: number, vectors: HeapRows): void {
  const { address, rows, columns: size, stride = size } = vectors;
  const block = new Block(14 * size + 48);
  const work = block.address();
  const count = kernels().beginUpdate(work, size, values, z, weight);
  const parts = Math.ceil(count / RUN);
  runParts('rootsPart', parts, 32 * count * count, [RUN, work, size, count]);
  runParts('weightsPart', parts, 8 * count * count, [RUN, work, size, count]);
  kernels().sortUpdate(work, size, values, z);
  runParts('vectorsPart', Math.ceil(rows / RUN), 8 * rows * size, [
    RUN,
    work,
    size,
    rows,
    z,
    address,
    stride,
  ]);
  block.dispose();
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
