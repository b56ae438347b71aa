// Every eigenpair, through the backend's own solver.
import type { ProjectedSpectrum } from '../backend/engine.js';
import type { Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { indexOfLargest } from '../core/vector.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';
import { type Operator, requireMemory } from './operator.js';

/** The least eigenvalue that a solver came across, for telling an indefinite matrix. */
export interface Lowest {
  readonly lowest: number;
}

/**
 * Centres the matrix, and moves the constant direction from 0 down to −largestDiagonal.
 * There rounding cannot mix it with the small eigenvalues.
 */
export function shiftsFor({ engine, matrix, centering }: Operator): Float64Array | undefined {
  requireMemory(
    engine,
    engine.bytesFor(matrix.size, 'full'),
    `The full eigensolver, on ${matrix.size} rows,`,
    "Ask for fewer components with solver 'auto', or set a budget.",
  );
  if (!centering) return undefined;
  const { rowMeans, grandMean, largestDiagonal } = centering;
  return rowMeans.map((mean) => mean - grandMean / 2 + largestDiagonal / (2 * matrix.size));
}

/** Where among all the eigenvalues that of the constant direction is, if it was moved. */
export function constantAmong(values: Float64Array, largestDiagonal?: number): number | undefined {
  if (largestDiagonal === undefined) return undefined;
  return indexOfLargest(values.map((value) => -Math.abs(value + largestDiagonal)));
}

function lowestOf(values: Float64Array, { centering }: Operator): number {
  const last = values.length - 1;
  return values[constantAmong(values, centering?.largestDiagonal) === last ? last - 1 : last] ?? 0;
}

export async function fullEigenpairs(
  operator: Operator,
  count: number,
  task: Task,
): Promise<Eigenpairs & Lowest> {
  const { values, vectors } = await operator.matrix.decompose(count, task, shiftsFor(operator));
  return { values: values.slice(0, count), vectors, lowest: lowestOf(values, operator) };
}

export async function fullProjections(
  operator: Operator,
  probes: Matrix,
  task: Task,
): Promise<ProjectedSpectrum & Lowest> {
  const spectrum = await operator.matrix.project(probes, task, shiftsFor(operator));
  return { ...spectrum, lowest: lowestOf(spectrum.values, operator) };
}
