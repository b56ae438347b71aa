// An eigenvector's sign is arbitrary. These keep it from flipping between two snapshots.
import type { Engine } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { type Matrix, pickRows, transpose } from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import type { Task } from '../../core/task.js';
import { dot, indexOfLargest, range } from '../../core/vector.js';
import { coordinatesOf, type KernelProjection, withSigns } from '../kernel/projection.js';

const PROBE_ROWS = 96;

/** Some rows of the last snapshot, and their coordinates in it, one component a row. */
export interface Landmarks {
  readonly rows: Matrix;
  readonly coordinates: Matrix;
}

/** For each row of `current`, the sign that points it along the same row of `previous`. */
export function signsAlong(current: Matrix, previous?: Matrix): number[] {
  return range(current.rows).map((i) =>
    previous && i < previous.rows && dot(current.row(i), previous.row(i)) < 0 ? -1 : 1,
  );
}

export async function steadySigns(
  engine: Engine,
  found: KernelProjection<RowKernel>,
  previous: Landmarks | undefined,
  task: Task,
): Promise<{ model: KernelProjection<RowKernel>; landmarks: Landmarks }> {
  const place = async (model: typeof found, rows: Matrix): Promise<Matrix> =>
    transpose(await coordinatesOf(engine, model, rows, task));
  const model = previous
    ? withSigns(found, signsAlong(await place(found, previous.rows), previous.coordinates))
    : found;
  // A component may rest on a few rows that a sample would miss.
  const { coefficients } = model;
  const heaviest = range(coefficients.rows).map((i) =>
    indexOfLargest(coefficients.row(i).map(Math.abs)),
  );
  const sample = sampleIndices(model.rows.rows, PROBE_ROWS, 0);
  const rows = pickRows(model.rows as Matrix, [...new Set([...sample, ...heaviest])]);
  return { model, landmarks: { rows, coordinates: await place(model, rows) } };
}
