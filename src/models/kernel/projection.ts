import type { Engine } from '../../backend/engine.js';
import { PrecisionError } from '../../backend/placement.js';
import type { RowKernel, SettledKernel } from '../../core/kernel.js';
import { asRow, copyOf, Matrix, scaleEachRow, stackRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { SparseMatrix } from '../../core/sparse.js';
import type { HostTable } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { dot, padded, scale } from '../../core/vector.js';
import { dotRows } from '../../linalg/dense.js';
import { signsOfLargest } from '../linear.js';
import { deliver, type Output, type Queries } from '../tiles.js';
import { type Frame, originFor } from './frame.js';
import { engineFor, holdKernel, type KernelSetting } from './held-kernel.js';

/** The rows that a model keeps. They are sparse or float32 only for a built-in kernel. */
export type HeldRows = HostTable | SparseMatrix;

/** Orthonormal axes in feature space, and their centre, as combinations of some rows. */
export interface KernelAxes<K = SettledKernel> {
  readonly kernel: K;
  readonly center: boolean;
  readonly rows: HeldRows;
  /** One row for each axis within the rank. */
  readonly coefficients: Matrix;
  /** Of the centre; all 0 without centring. */
  readonly meanWeights: Float64Array;
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
  /** The most rows that a fit or a merge might have kept, if it had a limit. */
  readonly budget?: number;
}

/** With what projecting needs. These three refer to the kernel as a `Frame` at `origin` has it. */
export interface KernelProjection<K = SettledKernel> extends KernelAxes<K> {
  /** Empty for sparse rows, which tell their own. */
  readonly origin: Float64Array;
  /** The centre's product with each axis. */
  readonly offsets: Float64Array;
  /** The centre's product with itself. */
  readonly meanNorm: number;
  /** Whether the coefficients are eigenvectors of the kernel matrix of these very rows. */
  readonly isExact?: boolean;
  /** The frame of the rows, if the fit has left it. It follows from them, and is not saved. */
  readonly frame?: Frame;
}

/**
 * Delivers the queries' kernel with the model's rows, times `weights`ᵀ, less `offsets`. It sets
 * `selfValues` to their k(x, x), if that is given.
 */
export function weighKernel(
  engine: Engine,
  model: KernelSetting,
  queries: Queries,
  { weights, offsets }: { weights: Matrix; offsets: Float64Array },
  { selfValues, ...output }: Output & { selfValues?: Float64Array },
  task: Task,
): Promise<void> {
  return using(engineFor(engine, model).open(task), async (workspace) => {
    const held = await holdKernel(workspace, model);
    const { unit } = held.frame;
    // Rows are checked even if there is no axis.
    const scaled = scaleEachRow(weights.rows > 0 ? weights : new Matrix(1, weights.columns));
    const units = scale(scaled.units, unit);
    try {
      for await (const tile of held.weigh(queries, scaled.rows, 'transform', task)) {
        await deliver(workspace, output, tile.start, tile.products, { units, offsets });
        selfValues?.set(scale(await tile.selfValues(), unit), tile.start);
      }
    } catch (error) {
      // As for a learner, a row too far from the model's for single precision is the host's.
      if (!(error instanceof PrecisionError) || engine === engine.host) throw error;
      await weighKernel(
        engine.host,
        model,
        queries,
        { weights, offsets },
        { ...output, selfValues },
        task,
      );
    }
  });
}

/** Delivers the queries' coordinates. */
export function projectInto(
  engine: Engine,
  model: KernelProjection<RowKernel>,
  queries: Queries,
  output: Output,
  task: Task,
): Promise<void> {
  const { coefficients: weights, offsets } = model;
  return weighKernel(engine, model, queries, { weights, offsets }, output, task);
}

export async function coordinatesOf(
  engine: Engine,
  model: KernelProjection<RowKernel>,
  rows: HeldRows,
  task: Task,
): Promise<Matrix> {
  const target = new Matrix(rows.rows, model.coefficients.rows);
  await projectInto(engine, model, { rows }, { target }, task);
  return target;
}

/** Each query's squared distance from its projection. */
export async function projectionErrors(
  engine: Engine,
  model: KernelProjection<RowKernel>,
  queries: Queries,
  task: Task,
): Promise<Float64Array> {
  const { coefficients, meanWeights, meanNorm } = model;
  const [count, rank] = [queries.rows.rows, coefficients.rows];
  const weighing = {
    weights: stackRows(coefficients, asRow(meanWeights)),
    offsets: padded(model.offsets, rank + 1),
  };
  const [target, selfValues] = [new Matrix(count, rank + 1), new Float64Array(count)];
  await weighKernel(engine, model, queries, weighing, { target, selfValues }, task);
  return selfValues.map((self, i) => {
    const coordinates = target.data.subarray(i * (rank + 1), i * (rank + 1) + rank);
    const squaredNorm = self + meanNorm - 2 * target.data[i * (rank + 1) + rank];
    return Math.max(0, squaredNorm - dot(coordinates, coordinates));
  });
}

/** `meanValues` is the kernel of the centre with each row. */
export function withCentre<K>(
  axes: KernelAxes<K>,
  origin: Float64Array,
  meanValues: Float64Array,
): KernelProjection<K> {
  const offsets = dotRows(axes.coefficients, asRow(meanValues)).data;
  return { ...axes, origin, offsets, meanNorm: dot(axes.meanWeights, meanValues) };
}

export async function completeProjection(
  engine: Engine,
  axes: KernelAxes<RowKernel> & { origin?: Float64Array },
  task: Task,
): Promise<KernelProjection<RowKernel>> {
  const { kernel, center, rows, meanWeights } = axes;
  const origin =
    axes.origin ?? (rows instanceof Matrix ? originFor(kernel, center, rows) : new Float64Array());
  if (!center) return withCentre(axes, origin, meanWeights);
  const target = new Matrix(rows.rows, 1);
  const weighing = { weights: asRow(meanWeights), offsets: new Float64Array(1) };
  await weighKernel(engine, { ...axes, origin }, { rows }, weighing, { target }, task);
  return withCentre(axes, origin, target.data);
}

/** Completes axes that are no eigenvectors of their rows' kernel matrix, and gives them their signs. */
export async function settleAxes(
  engine: Engine,
  axes: KernelAxes<RowKernel>,
  task: Task,
): Promise<KernelProjection<RowKernel>> {
  const model = { ...(await completeProjection(engine, axes, task)), isExact: false };
  return withSigns(model, signsOfLargest(await coordinatesOf(engine, model, axes.rows, task)));
}

export function withSigns<K>(model: KernelProjection<K>, signs: number[]): KernelProjection<K> {
  const coefficients = copyOf(model.coefficients);
  signs.forEach((sign, i) => scale(coefficients.row(i), sign));
  return { ...model, coefficients, offsets: model.offsets.map((offset, i) => offset * signs[i]) };
}
