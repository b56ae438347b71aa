import type { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { Task } from '../../core/task.js';
import type { MatrixProducts } from '../engine.js';
import { rowsPerTile } from '../tiles.js';
import { Temporaries } from './banded.js';
import { dispatchPairwise } from './pairwise.js';
import type { GpuPoints } from './points.js';

/** Products with a kernel matrix whose rows are computed a tile at a time, and never kept. */
export function createGpuImplicitMatrix(points: GpuPoints, size: number): MatrixProducts {
  const { stored, depth, formula } = points;
  const step = rowsPerTile(2 ** 22, size);
  const multiply = (block: Matrix, task = new Task()): Promise<Matrix> =>
    using(new Temporaries(stored.queue), async (temporary) => {
      const left = temporary.upload('vectors', block).range();
      const tile = temporary.zeros('kernel values', step, size);
      const out = temporary.zeros('products', block.rows, size);
      for (let start = 0; start < size; start += step) {
        const end = Math.min(size, start + step);
        const right = stored.range(0, size);
        dispatchPairwise({ out: tile, left: stored.range(start, end), right, depth, formula });
        dispatchPairwise({
          out,
          column: start,
          left,
          right: tile.range(0, end - start),
          depth: size,
        });
        await task.checkpoint({ stage: 'kernel', done: end, total: size });
      }
      return out.read(block.rows, size);
    });
  return { size, multiply, dispose: () => undefined };
}
