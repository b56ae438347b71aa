import { type Matrix, transpose } from '../../core/matrix.js';
import { Task } from '../../core/task.js';
import type { MatrixProducts } from '../engine.js';
import type { CpuPoints } from './points.js';

/** Products with a kernel matrix whose rows are computed a tile at a time, and never kept. */
export function createCpuImplicitMatrix(points: CpuPoints, size: number): MatrixProducts {
  return {
    size,
    async multiply(block: Matrix, task = new Task()): Promise<Matrix> {
      const own = { rows: size, tile: (start: number, end: number) => points.read(start, end) };
      return transpose(await points.evaluateMany(own, size, block, task));
    },
    dispose: () => undefined,
  };
}
