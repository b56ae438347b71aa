// Small and thin matrices, which stay on the host in f64 whatever the backend.
import { Matrix } from '../core/matrix.js';
import { kernels, type Scratch, withScratch } from './heap.js';
import { type HeapRows, multiplyInto, rowsIn } from './products.js';

function product(left: Matrix, right: Matrix, transposed: boolean): Matrix {
  const [rows, columns] = [left.rows, transposed ? right.rows : right.columns];
  if (rows * columns * left.columns === 0) return new Matrix(rows, columns);
  return withScratch((scratch) => {
    const out = scratch.take(rows * columns);
    const [a, b] = [copyIn(scratch, left), copyIn(scratch, right)];
    multiplyInto(rowsIn(out, rows, columns), a, b, { transposed });
    return out.toMatrix(rows, columns);
  });
}

export function copyIn(scratch: Scratch, { rows, columns, data }: Matrix): HeapRows {
  return rowsIn(scratch.copy(data), rows, columns);
}

/** left · right */
export function multiply(left: Matrix, right: Matrix): Matrix {
  return product(left, right, false);
}

/** left · rightᵀ */
export function dotRows(left: Matrix, right: Matrix): Matrix {
  return product(left, right, true);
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
