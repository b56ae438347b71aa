// Block Lanczos with thick restarts, judged by true residuals.
import { copyOf, diagonalMatrix, Matrix, resize, sliceRows, stackRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { addScaled, dot, indexOfLargest, norm, scale, subtractMean } from '../core/vector.js';
import { dotRows, multiply } from '../linalg/dense.js';
import { solveSmall } from '../linalg/eigensolver.js';
import type { Expansion } from '../linalg/lanczos.js';
import type { Lowest } from './full.js';
import { dimensionOf, type Operator, type Sized } from './operator.js';

/** Orthonormal rows, and the uncentred matrix's product with each. */
export type Basis = Expansion;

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

function combine(coefficients: Matrix, { vectors, images }: Basis): Basis {
  return { vectors: multiply(coefficients, vectors), images: multiply(coefficients, images) };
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

/** Residuals, each divided by what it is allowed, so that a norm above 1 fails. */
function scaledResiduals(
  operator: Operator,
  ritz: Basis,
  values: Float64Array,
  allowed: (index: number) => number,
): Matrix {
  const residuals = copyOf(ritz.images);
  for (let i = 0; i < residuals.rows; i++) {
    const residual = residuals.row(i);
    addScaled(residual, ritz.vectors.row(i), -values[i]);
    if (operator.centering) subtractMean(residual);
    scale(residual, 1 / allowed(i));
  }
  return residuals;
}

/** Pivoted Gram-Schmidt. Residuals are nearly parallel, so a few directions serve them all. */
function mainDirections(residuals: Matrix, most: number): Matrix {
  const rows = Array.from({ length: residuals.rows }, (_, i) => residuals.row(i));
  const directions = new Matrix(most, residuals.columns);
  let found = 0;
  for (; found < most; found++) {
    const norms = Float64Array.from(rows, norm);
    const worst = indexOfLargest(norms);
    if (norms[worst] <= 1) break;
    const direction = directions.row(found);
    addScaled(direction, rows[worst], 1 / norms[worst]);
    for (const row of rows) addScaled(row, direction, -dot(row, direction));
  }
  return sliceRows(directions, 0, found);
}

/**
 * Grows `start` from `seeds` until its `count` largest Ritz pairs have converged.
 * Gives up, with undefined, once it has cost about as much as the full solver would.
 */
export async function converge(
  operator: Operator,
  start: Basis,
  seeds: Matrix,
  goal: Goal,
  task: Task,
): Promise<RitzPairs | undefined> {
  const { matrix } = operator;
  const { count } = goal;
  let basis = start;
  let projected = dotRows(basis.vectors, basis.images);
  let lowest = Infinity;

  for (let rounds = 1, products = 0; rounds <= MAX_ROUNDS; rounds++) {
    const known = basis.vectors.rows;
    const planned = rounds === 1 ? goal.firstRound : goal.laterRounds;
    const steps = Math.max(MIN_STEPS, Math.ceil(planned / seeds.rows));
    const wanted = Math.min(steps * seeds.rows, dimensionOf(operator) - known);
    if (wanted > 0) {
      const added = await matrix.expand(withConstant(operator, basis.vectors), seeds, wanted);
      basis = {
        vectors: stackRows(basis.vectors, added.vectors),
        images: stackRows(basis.images, added.images),
      };
      projected = resize(projected, basis.vectors.rows, basis.vectors.rows);
      projected.data.set(dotRows(added.vectors, basis.images).data, known * projected.columns);
      products += wanted;
    }

    const { values, vectors: coefficients } = solveSmall(projected);
    if (values.length < count) return undefined;
    lowest = Math.min(lowest, values[values.length - 1]);
    const { floor, allowed } = residualLimits(operator, values, lowest, goal);
    const ritz = combine(sliceRows(coefficients, 0, count + 1), basis);
    seeds = mainDirections(scaledResiduals(operator, ritz, values, allowed), goal.width);
    if (seeds.rows === 0) {
      return { ...firstOf(ritz, count), values: values.slice(0, count), lowest, floor, rounds };
    }
    if (products > 2 * matrix.size + 100 || basis.vectors.rows === known) return undefined;

    if (values.length > 3 * count + 100) {
      const kept = 2 * count + 16;
      basis = combine(sliceRows(coefficients, 0, kept), basis);
      projected = diagonalMatrix(values.subarray(0, kept));
    }
    await task.checkpoint({ stage: 'solve', done: products });
  }
  return undefined;
}
