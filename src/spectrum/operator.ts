import { type Engine, type MatrixProducts, symmetricBytes } from '../backend/engine.js';
import { describeBytes, LimitError } from '../core/errors.js';

export type Solver = 'auto' | 'full' | 'leading';

/** A symmetric matrix, with what the solvers must know about it. */
export interface Operator<M extends MatrixProducts = MatrixProducts> {
  readonly engine: Engine;
  readonly matrix: M;
  /** The typical magnitude of an entry before centring, which sets the rounding in a product. */
  readonly entrySize: number;
  /** Present when the matrix is to be centred. */
  readonly centering?: {
    readonly rowMeans: Float64Array;
    readonly grandMean: number;
    readonly largestDiagonal: number;
    /** The rows' weights, whose mean is 1, if they differ. */
    readonly weights?: Float64Array;
  };
}

/** Centring takes away the constant direction. */
export function dimensionOf({ matrix, centering }: Operator): number {
  return matrix.size - (centering ? 1 : 0);
}

/** Eigenvalues up to this size are rounding, and count as 0. */
export function nullLevel({ engine, matrix, entrySize }: Operator, largest: number): number {
  const roundings = Math.max(engine.epsilon, 16 * Number.EPSILON);
  return roundings * Math.max(2 * largest, entrySize * matrix.size);
}

/** The most eigenpairs for which the leading solver is used; past that the full one is faster. */
export function leadingLimit(engine: Engine, size: number, solver: Solver, share: number): number {
  if (solver === 'full') return 0;
  const fullFits = symmetricBytes(size, 'full') <= engine.memoryLimit;
  if (solver === 'leading' || !fullFits) return Math.floor(size / 2);
  return Math.floor((size - engine.smallSize) * share);
}

export function requireMemory(engine: Engine, bytes: number, job: string, advice: string): void {
  if (bytes <= engine.memoryLimit) return;
  throw new LimitError(
    `${job} needs ${describeBytes(bytes)}, and the limit on ${engine.label} is ${describeBytes(engine.memoryLimit)}. ${advice}`,
  );
}
