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
