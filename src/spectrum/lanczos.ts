// The top eigenpairs from a cold start, by block Lanczos with full orthogonalisation and thick
// restarts (Wu and Simon, 2000). The matrix is only multiplied with, and no product is kept: with an
// orthonormal basis, the last block of the projected matrix gives each pair's residual.
import type { MatrixProducts } from '../backend/engine.js';
import { Matrix, resize, sliceRows } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { addScaled, norm, range } from '../core/vector.js';
import { type Eigenpairs, solveOnHost } from '../linalg/eigensolver.js';
import { KrylovBasis } from '../linalg/krylov-basis.js';
import type { Lowest } from './full.js';
import { dimensionOf, type Operator } from './operator.js';
import { residualLimits, withConstant } from './ritz.js';

export interface LanczosGoal {
  readonly count: number;
  /** The residual allowed, as a share of the pair's own eigenvalue. */
  readonly tolerance: number;
  /** The most vectors held. There must be room for `count` and three blocks. */
  readonly capacity: number;
  /** Vectors multiplied before the first test of convergence, and between later ones. */
  readonly firstTest: number;
  readonly testPeriod: number;
  /** Vectors multiplied before it gives up. */
  readonly mostProducts: number;
}

export interface LanczosPairs extends Eigenpairs, Lowest {
  /** The residual below which rounding hides all progress. */
  readonly floor: number;
}

/**
 * The `count` largest eigenpairs, or undefined if they do not converge. The block is as wide as
 * `seeds`, and finds at most that many copies of a repeated eigenvalue. If the seeds' `images` are
 * given, the seeds must be orthonormal, and centred if the matrix is.
 */
export function solveByLanczos(
  operator: Operator<MatrixProducts>,
  { seeds, images }: { seeds: Matrix; images?: Matrix },
  goal: LanczosGoal,
  task: Task,
): Promise<LanczosPairs | undefined> {
  const { matrix } = operator;
  const { count } = goal;
  const width = seeds.rows;
  const constant = withConstant(operator, new Matrix(0, matrix.size));
  const first = constant.rows;
  const capacity = Math.min(goal.capacity, dimensionOf(operator));

  return using(new KrylovBasis(first + capacity, matrix.size), async (basis) => {
    basis.replaceFrom(0, constant);
    if (images) basis.replaceFrom(first, seeds);
    else await basis.extend(seeds, 0, task);
    const projected = new Matrix(capacity, capacity);
    let [recent, lowest, nextTest] = [0, Infinity, goal.firstTest];

    for (let products = width; products <= goal.mostProducts; products += width) {
      const size = basis.rows - first;
      if (size + width > capacity) return undefined;
      const start = basis.rows - width;
      const block = images ?? (await matrix.multiply(basis.read(start), task));
      images = undefined;
      const coordinates = await basis.extend(block, recent, task);
      recent = start;
      for (let i = 0; i < width; i++) {
        projected.row(size - width + i).set(coordinates.row(i).subarray(first, first + size));
      }
      await task.checkpoint({ stage: 'solve', done: products });
      const isFull = size + 2 * width > capacity;
      if (size <= count || (products < nextTest && !isFull)) continue;

      nextTest = products + goal.testPeriod;
      const kept = isFull ? Math.max(count + 1, Math.floor((count + size - width) / 2)) : count + 1;
      const ritz = await solveOnHost(resize(projected, size, size), kept, task.silent());
      lowest = Math.min(lowest, ritz.values[size - 1]);
      const { floor, allowed } = residualLimits(operator, ritz.values, lowest, goal);
      const residualOf = (i: number): number => {
        const residual = new Float64Array(width);
        ritz.vectors
          .row(i)
          .subarray(size - width)
          .forEach((weight, j) => {
            addScaled(residual, coordinates.row(j).subarray(first + size), weight);
          });
        return norm(residual);
      };
      if (range(count + 1).every((i) => residualOf(i) <= allowed(i))) {
        const vectors = await basis.combine(sliceRows(ritz.vectors, 0, count), first, task);
        return { values: ritz.values.slice(0, count), vectors, lowest, floor };
      }
      if (!isFull) continue;
      const newest = basis.read(first + size);
      basis.replaceFrom(first, await basis.combine(ritz.vectors, first, task));
      basis.replaceFrom(first + kept, newest);
      projected.data.fill(0);
      for (let i = 0; i < kept; i++) projected.row(i)[i] = ritz.values[i];
      recent = 0;
    }
    return undefined;
  });
}
