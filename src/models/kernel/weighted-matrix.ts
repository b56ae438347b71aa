// The kernel matrix of weighted rows is S·K·S, where the diagonal S holds the weights' square roots.
import {
  type MatrixProducts,
  type SymmetricMatrix,
  type Tensor,
  upload,
} from '../../backend/engine.js';
import { asRow, Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { type Eigenpairs, packedLength } from '../../linalg/eigensolver.js';
import type { Decomposable } from '../../spectrum/full.js';

/** Rows of K that the host scales at a time. */
const BAND_ROWS = 256;

export function weighProducts(matrix: MatrixProducts, weights?: Float64Array): MatrixProducts {
  if (!weights) return matrix;
  const { workspace, size } = matrix;
  const roots = upload(workspace, asRow(weights.map(Math.sqrt)));
  const multiply = (out: Tensor, block: Tensor, task: Task): Promise<void> =>
    using(workspace.within(task), async (temporary) => {
      const scaled = temporary.create(block.rows, size);
      temporary.write(scaled, block);
      temporary.scale(scaled, roots);
      await matrix.multiply(out, scaled, task);
      temporary.scale(out, roots);
    });
  return { workspace, size, multiply };
}

/** Decomposing it overwrites K. */
export function weighStored(matrix: SymmetricMatrix, weights?: Float64Array): Decomposable {
  if (!weights) return matrix;
  const roots = weights.map(Math.sqrt);
  async function decompose(count: number, task: Task, shifts?: Float64Array): Promise<Eigenpairs> {
    const triangle = await matrix.readTriangle(shifts);
    for (let start = 0; start < matrix.size; start += BAND_ROWS) {
      const end = Math.min(matrix.size, start + BAND_ROWS);
      const band = new Matrix(end - start, end);
      for (let i = start; i < end; i++) {
        const [row, first] = [band.row(i - start), packedLength(i)];
        for (let j = 0; j <= i; j++) row[j] = triangle[first + j] * roots[i] * roots[j];
      }
      matrix.write(start, band);
    }
    return matrix.decompose(count, task);
  }
  return { ...weighProducts(matrix, weights), decompose };
}
