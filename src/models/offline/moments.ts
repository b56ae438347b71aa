// The first and second moments of many rows' coordinates, which never leave the engine.
import { type Engine, type Tensor, upload } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { asRow, Matrix, mirrorLower, resize, scaleEachRow, stackRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { dot, largestMagnitude, scale, sum } from '../../core/vector.js';
import { engineFor, holdKernel } from '../kernel/held-kernel.js';
import type { KernelProjection } from '../kernel/projection.js';
import { type Queries, weighRows } from '../tiles.js';
import { totalWeightOf, type Weighted } from './weights.js';

/** Of a typical squared norm. The sample's smallest axes magnify rounding this far. */
const RESIDUAL_ROUNDING = { steps: 1000, least: 1e-9 };

/** All are taken about the basis's centre. */
interface Moments {
  readonly scatter: Matrix;
  /** 0 without centring. */
  readonly mean: Float64Array;
  /** The sum of the rows' squared distances in feature space. */
  readonly squaredNorms: number;
  /** Each row's squared distance from the span of the basis, and the size of its rounding. */
  readonly residuals: Float64Array;
  readonly rounding: number;
}

/**
 * Two features follow the coordinates: the product with the centre, and the constant 1. The last row
 * of their scatter then holds every plain sum.
 */
export function momentsOf(
  engine: Engine,
  basis: KernelProjection<RowKernel>,
  queries: Queries & Weighted,
  task: Task,
): Promise<Moments> {
  const { center, coefficients, meanWeights, meanNorm } = basis;
  const [size, count] = [coefficients.rows, totalWeightOf(queries)];
  const heaviest = queries.weights ? largestMagnitude(queries.weights) : 1;
  const rowWeights = queries.weights?.map((weight) => weight / heaviest);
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
    const { unit } = held.frame;
    const [selfValues, residuals] = [0, 1].map(() => new Float64Array(queries.rows.rows));
    const [toCentre, toCoordinates] = [new Matrix(1, size + 2), new Matrix(1, size + 2)];
    toCentre.data[size] = units[size] / unit;
    toCoordinates.data.set(units.subarray(0, size).map((each) => each / Math.sqrt(unit)));
    const [centre, lengths] = [toCentre, toCoordinates].map((row) => upload(workspace, row));
    const [alongCentre, inside] = [0, 1].map(() => workspace.create(residuals.length, 1));
    let ones: Tensor | undefined;
    for await (const tile of held.weigh(queries, weights, 'kernel', task)) {
      const { start, products: features } = tile;
      ones ??= upload(
        workspace,
        new Matrix(features.rows, 1, new Float64Array(features.rows).fill(1)),
      );
      await workspace.multiply(features, ones.slice(0, features.rows), shift, { adds: true });
      const end = start + features.rows;
      await using(workspace.within(task), async (temporary) => {
        await temporary.multiply(alongCentre.slice(start, end), features, centre, {
          transposed: true,
        });
        const coordinates = temporary.create(features.rows, features.columns);
        temporary.write(coordinates, features);
        temporary.scale(coordinates, lengths);
        temporary.squares(inside.slice(start, end), coordinates);
      });
      weighRows(workspace, features, rowWeights?.subarray(start));
      await workspace.scatter(total, features, { adds: start > 0 });
      selfValues.set(scale(await tile.selfValues(), unit), start);
    }

    const [lower, { data: along }, { data: squares }] = await workspace.read(
      total,
      alongCentre,
      inside,
    );
    for (let i = 0; i < residuals.length; i++)
      residuals[i] = selfValues[i] - meanNorm - (2 * along[i] + squares[i]) * unit;
    const products = mirrorLower(lower);
    const scatter = resize(products, size, size);
    scatter.data.forEach((value, at) => {
      scatter.data[at] = heaviest * value * units[Math.floor(at / size)] * units[at % size];
    });
    const sums = units.map((unit, i) => heaviest * products.row(size + 1)[i] * unit);
    const mean = sums.slice(0, size).map((value) => (center ? value / count : 0));
    const selfSum = queries.weights ? dot(selfValues, queries.weights) : sum(selfValues);
    const squaredNorms = selfSum - count * meanNorm - 2 * sums[size];
    const typical = Math.abs(squaredNorms) / count + Math.abs(meanNorm);
    const rounding =
      typical *
      Math.max(RESIDUAL_ROUNDING.least, RESIDUAL_ROUNDING.steps * workspace.engine.epsilon);
    return { scatter, mean, squaredNorms, residuals, rounding };
  });
}
