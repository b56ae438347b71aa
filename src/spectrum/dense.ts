import type { Engine, SymmetricMatrix, Workspace } from '../backend/engine.js';
import { diagonalOf, type Matrix } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { largestMagnitude, powerOfTwoNear, scale, sum } from '../core/vector.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';
import { nullLevel, type Solver } from './operator.js';
import { topEigenpairs } from './top.js';

/** A host matrix on the engine, scaled to entries near 1, and what 1 then stands for. */
export function uploadScaled(
  workspace: Workspace,
  values: Matrix,
): { matrix: SymmetricMatrix; unit: number } {
  const unit = powerOfTwoNear(largestMagnitude(values.data));
  const matrix = workspace.createSymmetric(values.rows);
  matrix.size = values.rows;
  matrix.write(0, values, 1 / unit);
  return { matrix, unit };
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
  return using(engine.open(task), async (workspace) => {
    const { matrix, unit } = uploadScaled(workspace, source);
    const operator = { engine, matrix, entrySize: 0 };
    const { values, vectors } = await topEigenpairs(operator, count, solver, task);
    const noise = nullLevel(operator, sum(diagonalOf(source)));
    return { values: scale(values, unit), vectors, noise };
  });
}
