// The first and second moments of many rows' coordinates, which never leave the engine.
import { type Engine, type Tensor, upload } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { asRow, Matrix, mirrorLower, resize, scaleEachRow, stackRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { sum } from '../../core/vector.js';
import { engineFor, holdKernel } from '../kernel/held-kernel.js';
import type { KernelProjection } from '../kernel/projection.js';
import type { Queries } from '../tiles.js';

/** All are taken about the basis's centre. */
interface Moments {
  readonly scatter: Matrix;
  /** 0 without centring. */
  readonly mean: Float64Array;
  /** The sum of the rows' squared distances in feature space. */
  readonly squaredNorms: number;
}

/**
 * Two features follow the coordinates: the product with the centre, and the constant 1. The last row
 * of their scatter then holds every plain sum.
 */
export function momentsOf(
  engine: Engine,
  basis: KernelProjection<RowKernel>,
  queries: Queries,
  task: Task,
): Promise<Moments> {
  const { center, coefficients, meanWeights, meanNorm } = basis;
  const [size, count] = [coefficients.rows, queries.rows.rows];
  return using(engineFor(engine, basis).open(task), async (workspace) => {
    const held = await holdKernel(workspace, basis);
    const scaled = scaleEachRow(stackRows(coefficients, asRow(meanWeights)));
    const units = scaled.units.map((unit) => unit * held.frame.unit);
    const weights = resize(scaled.rows, size + 2, meanWeights.length);
    const offsets = Float64Array.of(...basis.offsets, meanNorm).map(
      (value, i) => -value / units[i],
    );
    const shift = upload(workspace, asRow(Float64Array.of(...offsets, 1)));
    const total = workspace.create(size + 2, size + 2);
    let [selfValues, ones]: [number, Tensor?] = [0];
    for await (const tile of held.weigh(queries, weights, 'kernel', task)) {
      const { start, products: features } = tile;
      ones ??= upload(
        workspace,
        new Matrix(features.rows, 1, new Float64Array(features.rows).fill(1)),
      );
      await workspace.multiply(features, ones.slice(0, features.rows), shift, { adds: true });
      await workspace.scatter(total, features, { adds: start > 0 });
      selfValues += sum(await tile.selfValues()) * held.frame.unit;
    }

    const products = mirrorLower((await workspace.read(total))[0]);
    const scatter = resize(products, size, size);
    scatter.data.forEach((value, at) => {
      scatter.data[at] = value * units[Math.floor(at / size)] * units[at % size];
    });
    const sums = units.map((unit, i) => products.row(size + 1)[i] * unit);
    const mean = sums.slice(0, size).map((value) => (center ? value / count : 0));
    return { scatter, mean, squaredNorms: selfValues - count * meanNorm - 2 * sums[size] };
  });
}
