// Algorithm 6 for one row. Its steps 1 and 2 follow the eigenpairs from trial to trial, where a batch finds them anew.
import { drawCorner } from '../../../entropic/draws.js';
import type { LearnerSettings } from '../../options.js';
import { type CappedSoftmin, cappedSoftmin, type KernelSpectrum } from '../softmin.js';
import { compress, expectedErrorOf, type Instance, type Trial } from '../trial.js';

/** A row along the eigenvectors of the past's kernel matrix, before it has joined the past. */
export interface ProjectedRow extends Instance {
  readonly spectrum: KernelSpectrum;
  /** Adds the row to the past. It cannot fail, and nothing has changed until it is called. */
  learn(): void;
  /** Frees what was made ready for `learn`, when that will not be called. */
  readonly discard?: () => void;
}

/** Rows along the same eigenvectors, only to be scored. */
export interface ProjectedRows {
  readonly spectrum: KernelSpectrum;
  readonly instances: Instance[];
}

/** Steps 1 and 2, the kernel matrix of the data so far and its eigenpairs, gave `instance`. */
export function runKernelTrial(
  instance: ProjectedRow,
  index: number,
  settings: LearnerSettings,
): { trial: Trial; softmin: CappedSoftmin } {
  // 3, 4. Transform the eigenvalues by the softmin, and cap them (Algorithm 5).
  const softmin = cappedSoftmin(instance.spectrum, settings);
  // 5, 6. Decompose them into corners (Algorithm 4), and draw one.
  const kept = drawCorner(softmin.chances, settings, index);
  // 7. The projection onto the eigenvectors outside that corner, and its approximation error.
  const coordinates = new Float64Array(settings.components);
  const error = compress(instance, kept, coordinates);
  // 8. The expected approximation error.
  const expectedError = expectedErrorOf(instance, softmin.chances);
  instance.learn();
  return { trial: { index, coordinates, error, expectedError }, softmin };
}
