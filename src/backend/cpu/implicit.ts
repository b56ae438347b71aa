import type { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { Task } from '../../core/task.js';
import { Scratch } from '../../linalg/heap.js';
import { runParts } from '../../linalg/threads.js';
import { SLICE_WORK } from '../../linalg/tridiagonal.js';
import type { MatrixProducts } from '../engine.js';
import { type CpuPoints, TILE_ROWS } from './points.js';

/** Rows on the side of a block of the kernel matrix. */
const BLOCK_SIDE = 2 * TILE_ROWS;

/**
 * Products with a kernel matrix that is never stored, as in KeOps: each tile is computed, used for
 * itself and its mirror image, and forgotten. `implicitPart` in assembly/kernel.ts has the order.
 */
export function createCpuImplicitMatrix(points: CpuPoints, size: number): MatrixProducts {
  const blocks = Math.ceil(size / BLOCK_SIDE);
  const multiply = (block: Matrix, task = new Task()): Promise<Matrix> =>
    using(new Scratch(), async (scratch) => {
      const [vectors, images] = [scratch.copy(block.data), scratch.zeros(block.data.length)];
      const operands = [vectors.address(), images.address(), block.rows];
      const blockWork = BLOCK_SIDE ** 2 * (points.valueWork + 2 * block.rows);
      const slice = Math.ceil((8 * SLICE_WORK) / blockWork);
      for (let round = 0; round < blocks; round++) {
        for (let first = 0; first < blocks; first += slice) {
          const parts = Math.min(slice, blocks - first);
          const parameters = [...points.addresses, size, BLOCK_SIDE, round, first, ...operands];
          runParts('implicitPart', parts, (parts * blockWork) / 2, parameters);
          await task.checkpoint();
        }
        task.report({
          stage: 'kernel',
          done: Math.round((size * (round + 1)) / blocks),
          total: size,
        });
      }
      return images.toMatrix(block.rows, size);
    });
  return { size, multiply, dispose: () => undefined };
}
