// Block Lanczos with thick restarts, judged by true residuals.
import { diagonalMatrix, Matrix, resize, sliceRows, stackRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { solveSmall } from '../linalg/eigensolver.js';
import { type Expansion, RitzBasis } from '../linalg/ritz-basis.js';
import type { Lowest } from './full.js';
import { dimensionOf, type Operator, type Sized } from './operator.js';

/** Orthonormal rows, and the uncentred matrix's product with each. */
export type Basis = Expansion;

/** A basis whose images may be left to `SymmetricMatrix.expandAfter`, if the matrix has that. */
export type Start = Pick<Basis, 'vectors'> & Partial<Basis>;

export interface RitzPairs extends Basis, Lowest {
  readonly values: Float64Array;
  /** The residual below which rounding hides all progress. */
  readonly floor: number;
  readonly rounds: number;
}

export interface Goal {
  readonly count: number;
  /** The residual allowed, as a share of the pair's own eigenvalue. */
  readonly tolerance: number;
  /** New vectors in the first round, and at least in each later one. */
  readonly firstRound: number;
  readonly laterRounds: number;
  /** The most directions to follow at once. */
  readonly width: number;
}

const MIN_STEPS = 3;
const MAX_ROUNDS = 200;

export function emptyBasis(size: number): Basis {
  return { vectors: new Matrix(0, size), images: new Matrix(0, size) };
}

export function firstOf({ vectors, images }: Basis, count: number): Basis {
  return { vectors: sliceRows(vectors, 0, count), images: sliceRows(images, 0, count) };
}

/** Keeping clear of the constant vector is all that centring asks of Lanczos. */
export function withConstant(
  { centering, matrix: { size } }: Operator<Sized>,
  vectors: Matrix,
): Matrix {
  if (!centering) return vectors;
  return stackRows(new Matrix(1, size, new Float64Array(size).fill(size ** -0.5)), vectors);
}

/** The residual that each Ritz pair may have, and the one below which rounding hides all progress. */
export function residualLimits(
  { engine, matrix, entrySize }: Operator<Sized>,
  values: Float64Array,
  lowest: number,
  goal: Pick<Goal, 'count' | 'tolerance'>,
): { floor: number; allowed: (index: number) => number } {
  const tolerance = Math.max(goal.tolerance, 40 * engine.epsilon);
  const roundings = Math.max(engine.epsilon, 2 * Number.EPSILON) * (8 + Math.sqrt(matrix.size) / 2);
  const floor =
    roundings * Math.max(values[0], -lowest, entrySize * Math.sqrt(matrix.size), 1e-200);
  // The pair after the last need only be known well enough to lie below it.
  const allowed = (i: number): number =>
    Math.max(
      floor,
      tolerance * Math.abs(values[i]),
      i < goal.count ? 0 : values[i - 1] - values[i],
    );
  return { floor, allowed };
}

/**
 * Grows `start` from `seeds` until its `count` largest Ritz pairs have converged.
 * Gives up, with undefined, once it has cost about as much as the full solver would.
 */
export async function converge(
  operator: Operator,
  { vectors, images }: Start,
  seeds: Matrix,
  goal: Goal,
  task: Task,
): Promise<RitzPairs | undefined> {
  const { matrix, centering } = operator;
  const { count } = goal;
  let basis = new RitzBasis(matrix.size, centering !== undefined);
  let projected = new Matrix(0, 0);
  let lowest = Infinity;
  try {
    for (let rounds = 1, products = 0; rounds <= MAX_ROUNDS; rounds++) {
      const known = rounds === 1 ? vectors.rows : basis.rows;
      const planned = rounds === 1 ? goal.firstRound : goal.laterRounds;
      const steps = Math.max(MIN_STEPS, Math.ceil(planned / seeds.rows));
      const wanted = Math.max(0, Math.min(steps * seeds.rows || 0, dimensionOf(operator) - known));
      basis.reserve(known - basis.rows + wanted);
      if (rounds === 1 && images) basis.append({ vectors, images });
      if (rounds === 1 && !images) await matrix.expandAfter!(vectors, basis, seeds, wanted);
      else if (wanted > 0) await matrix.expand(basis, seeds, wanted);
      products += wanted;
      if (basis.rows < count) return undefined;
      const measured = projected.rows;
      projected = resize(projected, basis.rows, basis.rows);
      projected.data.set(basis.project(measured).data, measured * basis.rows);

      const isFull = basis.rows > 3 * count + 100;
      const kept = isFull ? 2 * count + 16 : Math.min(basis.rows, count + 1);
      const { values, vectors: coefficients } = solveSmall(projected, kept);
      lowest = Math.min(lowest, values[values.length - 1]);
      const { floor, allowed } = residualLimits(operator, values, lowest, goal);
      const ritz = basis.combine(sliceRows(coefficients, 0, count + 1));
      try {
        seeds = ritz.residualDirections(values, allowed, goal.width);
        if (seeds.rows === 0) {
          return { ...ritz.read(count), values: values.slice(0, count), lowest, floor, rounds };
        }
      } finally {
        ritz.dispose();
      }
      if (products > 2 * matrix.size + 100 || basis.rows === known) return undefined;

      if (isFull) {
        const restarted = basis.combine(coefficients);
        basis.dispose();
        basis = restarted;
        projected = diagonalMatrix(values.subarray(0, kept));
      }
      await task.checkpoint({ stage: 'solve', done: products });
    }
    return undefined;
  } finally {
    basis.dispose();
  }
}
