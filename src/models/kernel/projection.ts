import type { Engine } from '../../backend/engine.js';
import type { FormulaKernel, RowKernel, SettledKernel } from '../../core/kernel.js';
import {
  asRow,
  copyOf,
  Matrix,
  scaleEachRow,
  sliceRows,
  stackRows,
  transpose,
} from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { using } from '../../core/resident.js';
import { type AnyRows, areEqual, toSparse } from '../../core/sparse.js';
import type { Task } from '../../core/task.js';
import { dot, scale } from '../../core/vector.js';
import { dotRows } from '../../linalg/dense.js';
import { Frame, originFor } from './frame.js';
import { createKernelRows, writeRows } from './kernel-rows.js';
import { SparseKernel } from './sparse-kernel.js';

/** Orthonormal axes in feature space, and their centre, as combinations of some rows. */
export interface KernelAxes<K = SettledKernel> {
  readonly kernel: K;
  readonly center: boolean;
  /** Sparse only for a built-in kernel. */
  readonly rows: AnyRows;
  /** One row for each axis within the rank. */
  readonly coefficients: Matrix;
  /** Of the centre; all 0 without centring. */
  readonly meanWeights: Float64Array;
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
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
}

export interface Projected {
  readonly coordinates: Matrix;
  /** Each row's squared distance from the centre. */
  readonly squaredNorms: Float64Array;
}

/** The kernel of `queries` with `rows`, times `weights`ᵀ if given, in tiles and in true units. */
export function evaluateKernel(
  engine: Engine,
  frame: Frame,
  { rows, queries, weights }: { rows: Matrix; queries: Matrix; weights?: Matrix },
  task: Task,
  onTile?: (start: number, prepared: Matrix) => void,
): Promise<Matrix> {
  const scaled = weights && scaleEachRow(weights);
  const units = (scaled?.units ?? new Float64Array(rows.rows).fill(1)).map((u) => u * frame.unit);
  const tile = (start: number, end: number): Matrix => {
    const prepared = frame.prepare(sliceRows(queries, start, end));
    frame.requireComputable(engine, prepared);
    onTile?.(start, prepared);
    return prepared;
  };

  return using(createKernelRows(engine, frame, rows.rows), async (resident) => {
    await writeRows(engine, frame, resident, rows, task);
    const source = { rows: queries.rows, tile };
    const result = await resident.evaluateMany(source, rows.rows, scaled?.rows, task);
    for (let i = 0, at = 0; i < result.rows; i++) {
      for (let j = 0; j < result.columns; j++) result.data[at++] *= units[j];
    }
    if (scaled) recycle(scaled.rows.data);
    return result;
  });
}

/** The coordinates of the model's own rows, if those are the queries: K·u = λ·u needs no kernel. */
export function ownCoordinates(model: KernelProjection, queries: AnyRows): Matrix | undefined {
  const { isExact, rows, coefficients, eigenvalues } = model;
  if (!isExact || !areEqual(queries, rows)) return undefined;
  const coordinates = copyOf(coefficients);
  eigenvalues.forEach((value, i) => scale(coordinates.row(i), value));
  return transpose(coordinates);
}

/** The queries' kernel with the model's rows times `weights`ᵀ, and their k(x, x). Dense rows need dense queries. */
async function weighKernel(
  engine: Engine,
  { kernel, center, rows, origin }: KernelAxes<RowKernel> & { origin?: Float64Array },
  queries: AnyRows,
  weights: Matrix,
  task: Task,
): Promise<{ products: Matrix; selfValues: Float64Array }> {
  if (!(rows instanceof Matrix)) {
    return new SparseKernel(kernel as FormulaKernel, center, rows).evaluate(
      engine,
      toSparse(queries),
      weights,
      task,
    );
  }
  const frame = Frame.around(kernel, center, rows, origin);
  const selfValues = new Float64Array(queries.rows);
  const job = { rows, queries: queries as Matrix, weights };
  const products = await evaluateKernel(engine, frame, job, task, (at, tile) => {
    for (let i = 0; i < tile.rows; i++)
      selfValues[at + i] = frame.selfValue(tile.row(i)) * frame.unit;
  });
  return { products, selfValues };
}

export async function project(
  engine: Engine,
  model: KernelProjection<RowKernel>,
  queries: AnyRows,
  task: Task,
): Promise<Projected> {
  const { coefficients, meanWeights, offsets, meanNorm } = model;
  const weights = stackRows(coefficients, asRow(meanWeights));
  const { products, selfValues: squaredNorms } = await weighKernel(
    engine,
    model,
    queries,
    weights,
    task,
  );
  const rank = coefficients.rows;
  const coordinates = new Matrix(queries.rows, rank);
  const [source, target] = [products.data, coordinates.data];
  for (let i = 0; i < queries.rows; i++) {
    const from = i * (rank + 1);
    for (let j = 0; j < rank; j++) target[i * rank + j] = source[from + j] - offsets[j];
    squaredNorms[i] += meanNorm - 2 * source[from + rank];
  }
  recycle(source, weights.data);
  return { coordinates, squaredNorms };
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
  axes: KernelAxes<RowKernel>,
  task: Task,
): Promise<KernelProjection<RowKernel>> {
  const { kernel, center, rows, meanWeights } = axes;
  const origin = rows instanceof Matrix ? originFor(kernel, center, rows) : new Float64Array();
  if (!center) return withCentre(axes, origin, meanWeights);
  const { products } = await weighKernel(
    engine,
    { ...axes, origin },
    rows,
    asRow(meanWeights),
    task,
  );
  return withCentre(axes, origin, products.data);
}

export function withSigns<K>(model: KernelProjection<K>, signs: number[]): KernelProjection<K> {
  const coefficients = copyOf(model.coefficients);
  signs.forEach((sign, i) => scale(coefficients.row(i), sign));
  return { ...model, coefficients, offsets: model.offsets.map((offset, i) => offset * signs[i]) };
}
