// Algorithm 3 for one row, which is an update of rank one. linear-batch.ts has the plain form.
import type { Placement } from '../../../backend/placement.js';
import { recycle } from '../../../core/recycling.js';
import { drawCorner } from '../../../entropic/draws.js';
import { eigenJob } from '../../cost.js';
import { compress, expectedErrorOf, type Trial, type TrialInput } from '../trial.js';
import type { LinearPast, LinearSettings } from './linear-past.js';

/** One trial. Nothing changes until its step 8, which cannot fail. */
export async function runLinearTrial(
  past: LinearPast,
  { index, row, task }: TrialInput,
  settings: LinearSettings,
  placement: Placement,
): Promise<Trial> {
  const { density } = past;
  // 1. The eigendecomposition of W, which is the form in which it is held.
  const chances = past.keepChances();
  // 2, 3. Decompose its eigenvalues into corners (Algorithm 4), and draw one.
  const kept = drawCorner(chances, settings, index);
  // 4. Receive the instance.
  const instance = past.project(row);
  // 5. The projection onto the eigenvectors outside the corner, and its approximation error.
  const coordinates = new Float64Array(settings.components);
  const error = compress(past.alongKept(instance, kept, index), kept, coordinates);
  // 6. The expected approximation error.
  const expectedError = expectedErrorOf(instance, chances);
  // 7. The update: W becomes exp(log W − η·x·xᵀ).
  const z = past.scaledForUpdate(instance, expectedError);
  const isFull = settings.solver === 'full';
  const workload = eigenJob(isFull ? past.columns : 0, past.columns, 'full');
  const update = await placement.run(workload, async (engine) =>
    density.plan(engine, z, isFull, task),
  );
  await task.checkpoint();
  // 8. Normalise, and cap the eigenvalues (Algorithm 5).
  density.apply(update, past.cap(update.values), index);
  past.record(instance, expectedError);
  recycle(chances, instance.coordinates, z.coordinates);
  return { index, coordinates, error, expectedError };
}
