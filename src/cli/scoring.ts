// What `fit` and `apply` share: a fitted model's results for some rows.
import { kernelType } from '../core/kernel.js';
import type { KernelPCA, PCA, Progress } from '../index.js';
import { componentNames } from '../table/write.js';

export type Fitted = KernelPCA | PCA;

/** A precomputed kernel does not give k(x, x), which the error needs. */
function hasErrors(model: Fitted): boolean {
  return !('kernel' in model) || kernelType(model.kernel) !== 'precomputed';
}

export function resultNames(model: Fitted): string[] {
  return [...componentNames(model.components), ...(hasErrors(model) ? ['error'] : [])];
}

export async function score(
  model: Fitted,
  rows: readonly Float64Array[],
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
  rows: readonly Float64Array[],
): AsyncGenerator<number[]> {
  const results = await score(model, rows).catch((error: unknown) => {
    if (rows.length === 1) throw error;
  });
  if (results) return yield* results;
  yield* scoreInTurn(model, rows.slice(0, rows.length >> 1));
  yield* scoreInTurn(model, rows.slice(rows.length >> 1));
}
