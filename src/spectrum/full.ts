// Every eigenpair, through the backend's own solver.
import {
  type MatrixProducts,
  type ProjectedSpectrum,
  type SymmetricMatrix,
  symmetricBytes,
} from '../backend/engine.js';
import type { Matrix } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { indexOfLargest } from '../core/vector.js';
import {
  denseProblem,
  type Eigenpairs,
  solveSymmetric,
  unpackTriangle,
} from '../linalg/eigensolver.js';
import { type Operator, requireMemory, type Solver } from './operator.js';

/** Up to here, the host solves a device's matrix sooner than the readbacks of its sweeps would come. */
const LARGEST_READ_WHOLE = 256;

export type Decomposable = MatrixProducts & Pick<SymmetricMatrix, 'decompose'>;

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
    symmetricBytes(matrix.size, 'full'),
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
  operator: Operator<Decomposable>,
  count: number,
  task: Task,
): Promise<Eigenpairs & Lowest> {
  const { values, vectors } = await operator.matrix.decompose(count, task, shiftsFor(operator));
  return { values: values.slice(0, count), vectors, lowest: lowestOf(values, operator) };
}

export async function fullProjections(
  operator: Operator<SymmetricMatrix>,
  probes: Matrix,
  solver: Solver,
  task: Task,
): Promise<ProjectedSpectrum & Lowest> {
  const { engine, matrix } = operator;
  const shifts = shiftsFor(operator);
  if (engine === engine.host || solver === 'full' || matrix.size > LARGEST_READ_WHOLE) {
    const spectrum = await matrix.project(probes, task, shifts);
    return { ...spectrum, lowest: lowestOf(spectrum.values, operator) };
  }
  const whole = unpackTriangle(await matrix.readTriangle(shifts), matrix.size);
  const problem = { ...denseProblem(whole, matrix.size), probes };
  const { values, vectors } = await solveSymmetric(problem, task);
  return { values, projections: vectors, lowest: lowestOf(values, operator) };
}
