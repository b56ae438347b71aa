// What `fit` and `apply` share: a fitted model's results for some rows.
import { kernelType } from '../core/kernel.js';
import { SparseMatrix } from '../core/sparse.js';
import { sum } from '../core/vector.js';
import type { KernelPCA, PCA, Progress, RowsLike } from '../index.js';
import type { TableRow } from '../table/rows.js';
import type { FeatureScaler } from './scaler.js';
import { componentNames } from '../table/write.js';
import { plural } from './terminal.js';

export type Fitted = KernelPCA | PCA;

/** A precomputed kernel does not give k(x, x), which the error needs. */
function hasErrors(model: Fitted): boolean {
  return !('kernel' in model) || kernelType(model.kernel) !== 'precomputed';
}

export function resultNames(model: Fitted): string[] {
  return [...componentNames(model.components), ...(hasErrors(model) ? ['error'] : [])];
}

/** Rows as the library takes them, dense or sparse. `scaler` is for rows that are as they were read. */
export function modelRows(
  rows: readonly TableRow[],
  columns: number,
  scaler?: FeatureScaler,
): RowsLike {
  const values = rows.map((row) => scaler?.apply(row.values, row.indices) ?? row.values);
  if (!rows[0].indices) return values;
  const { data, indices, indptr } = SparseMatrix.of(rows.length, columns, (i) => ({
    indices: rows[i].indices!,
    values: values[i],
  }));
  return { shape: [rows.length, columns], data, indices, indptr };
}

export async function score(
  model: Fitted,
  rows: RowsLike,
  onProgress?: (progress: Progress) => void,
): Promise<number[][]> {
  const coordinates = await model.transform(rows, { onProgress });
  const errors = hasErrors(model)
    ? await model.reconstructionError(rows, { onProgress })
    : undefined;
  return coordinates.toArray().map((row, i) => (errors ? [...row, errors[i]] : row));
}

/** The same, up to the row that the model refuses, which is found by halving. */
export async function* scoreInTurn(
  model: Fitted,
  rows: readonly TableRow[],
  scaler?: FeatureScaler,
): AsyncGenerator<number[]> {
  const results = await score(model, modelRows(rows, model.columns, scaler)).catch(
    (error: unknown) => {
      if (rows.length === 1) throw error;
    },
  );
  if (results) return yield* results;
  yield* scoreInTurn(model, rows.slice(0, rows.length >> 1), scaler);
  yield* scoreInTurn(model, rows.slice(rows.length >> 1), scaler);
}

export function describeVariance({ explainedVarianceRatio, components }: Fitted): string {
  const explained = 100 * sum(explainedVarianceRatio);
  return `${explained.toFixed(1)}% of the variance lies in ${plural(components, 'component')}.`;
}
