import type { Engine, SymmetricMatrix } from '../backend/engine.js';
import { copyOf, diagonalOf, type Matrix, sliceRows } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { largestMagnitude, powerOfTwoNear, scale, sum } from '../core/vector.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';
import { nullLevel, type Solver } from './operator.js';
import { topEigenpairs } from './top.js';

/** Copies a host matrix in, scaled to entries near 1. Returns what 1 then stands for. */
export function uploadScaled(engine: Engine, target: SymmetricMatrix, values: Matrix): number {
  const unit = powerOfTwoNear(largestMagnitude(values.data));
  const step = Math.ceil(engine.tileEntries / values.columns);
  target.size = values.rows;
  for (let start = 0; start < values.rows; start += step) {
    const rows = copyOf(sliceRows(values, start, start + step));
    scale(rows.data, 1 / unit);
    target.write(start, rows);
  }
  return unit;
}

export interface DenseSpectrum extends Eigenpairs {
  /** If the matrix is a Gram matrix, eigenvalues up to this size are rounding. */
  readonly noise: number;
}

/** The `count` largest eigenpairs of a symmetric matrix on the host. */
export function solveDense(
  engine: Engine,
  source: Matrix,
  count: number,
  solver: Solver,
  task: Task,
): Promise<DenseSpectrum> {
  return using(engine.createMatrix(source.rows), async (matrix) => {
    const unit = uploadScaled(engine, matrix, source);
    const operator = { engine, matrix, entrySize: 0 };
    const { values, vectors } = await topEigenpairs(operator, count, solver, task);
    const noise = nullLevel(operator, sum(diagonalOf(source)));
    return { values: scale(values, unit), vectors, noise };
  });
}
