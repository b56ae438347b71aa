// Small and thin matrices, which stay on the host in f64 whatever the backend.
import type { Matrix } from '../core/matrix.js';
import { kernels, withScratch } from './heap.js';

function product(
  left: Matrix,
  right: Matrix,
  columns: number,
  stride: number,
  step: number,
): Matrix {
  return withScratch((scratch) => {
    const a = scratch.copy(left.data).address();
    const b = scratch.copy(right.data).address();
    const out = scratch.take(left.rows * columns);
    kernels().products(0, out.address(), a, left.rows, left.columns, b, columns, stride, step);
    return out.toMatrix(left.rows, columns);
  });
}

/** left · right */
export function multiply(left: Matrix, right: Matrix): Matrix {
  return product(left, right, right.columns, 1, right.columns);
}

/** left · rightᵀ */
export function dotRows(left: Matrix, right: Matrix): Matrix {
  return product(left, right, right.rows, right.columns, 1);
}

/** Gram-Schmidt in row order. A row in the span of those before it becomes 0. */
export function orthonormalRows(matrix: Matrix): Matrix {
  const { rows, columns } = matrix;
  return withScratch((scratch) => {
    const block = scratch.copy(matrix.data);
    for (let i = 0; i < rows; i++) {
      const independent = kernels().orthonormalize(block.address(), i, columns);
      if (!independent) block.view(i * columns, (i + 1) * columns).fill(0);
    }
    return block.toMatrix(rows, columns);
  });
}
