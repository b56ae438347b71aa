// Algorithm 1, on the smaller of XᵀX and XXᵀ.
import type { Engine } from '../../backend/engine.js';
import {
  columnMeans,
  diagonalOf,
  Matrix,
  shiftRows,
  sliceRows,
  transpose,
} from '../../core/matrix.js';
import { addScaled, largestMagnitude, scale, signOfLargest, sum } from '../../core/vector.js';
import { multiply, orthonormalRows } from '../../linalg/dense.js';
import { solveDense } from '../../spectrum/dense.js';
import { requireMemory } from '../../spectrum/operator.js';
import { projectRows, requireSquarable, scatterOf } from '../linear.js';
import type { ModelSettings } from '../options.js';
import { resolvedRank, type Runtime } from '../runtime.js';

export interface LinearAxes {
  readonly mean: Float64Array;
  /** One orthonormal row for each component within the rank. */
  readonly axes: Matrix;
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
}

/** The top axes of a scatter or Gram matrix, as far as its rank goes. */
export async function principalAxes(
  engine: Engine,
  scatter: Matrix,
  { components, solver }: Pick<ModelSettings, 'components' | 'solver'>,
  runtime: Runtime,
): Promise<Omit<LinearAxes, 'mean'>> {
  const count = Math.min(components, scatter.rows);
  const totalVariance = sum(diagonalOf(scatter));
  if (count === 0 || !(totalVariance > 0)) {
    return { axes: new Matrix(0, scatter.rows), eigenvalues: new Float64Array(), totalVariance };
  }
  const { values, vectors, noise } = await solveDense(engine, scatter, count, solver, runtime.task);
  const rank = resolvedRank(runtime, engine, values, noise);
  const axes = orthonormalRows(sliceRows(vectors, 0, rank));
  return { axes, eigenvalues: values.slice(0, rank), totalVariance };
}

/** Turns each axis so that the largest of the coordinates along it is positive. */
export function signsOfLargest(coordinates: Matrix): number[] {
  const columns = transpose(coordinates);
  return Array.from({ length: columns.rows }, (_, i) => signOfLargest(columns.row(i)));
}

export async function fitLinear(
  engine: Engine,
  rows: Matrix,
  settings: ModelSettings,
  runtime: Runtime,
): Promise<LinearAxes> {
  const { task } = runtime;
  const size = Math.min(rows.rows, rows.columns);
  const bytes = 16 * size * size + engine.bytesFor(size, 'leading');
  const job = `PCA of ${rows.rows} rows and ${rows.columns} columns`;
  requireMemory(engine, bytes, job, 'Use KernelPCA with the linear kernel and a budget.');

  const mean = settings.center ? columnMeans(rows) : new Float64Array(rows.columns);
  await task.checkpoint();
  const wide = rows.columns > rows.rows ? shiftRows(rows, mean) : undefined;
  const product = await (wide
    ? scatterOf(engine, transpose(wide), new Float64Array(size), task)
    : scatterOf(engine, rows, mean, task));
  const largestSquare = largestMagnitude(diagonalOf(product));
  if (!(largestSquare > 1e-150 && largestSquare < 1e150)) {
    requireSquarable(shiftRows(rows, mean).data, { tinyToo: true });
  }

  const components = Math.min(settings.components, rows.rows - Number(settings.center));
  const found = await principalAxes(engine, product, { ...settings, components }, runtime);
  const axes = wide ? orthonormalRows(multiply(found.axes, wide)) : found.axes;
  const signs = signsOfLargest(await projectRows(engine, rows, mean, axes, task.silent()));
  signs.forEach((sign, i) => scale(axes.row(i), sign));
  return { ...found, mean, axes };
}

/** mean + coordinates · axes */
export function rowsAlong(axes: Matrix, mean: Float64Array, coordinates: Matrix): Matrix {
  const rows = multiply(coordinates, axes);
  for (let i = 0; i < rows.rows; i++) addScaled(rows.row(i), mean, 1);
  return rows;
}
