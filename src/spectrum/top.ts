import { randomMatrix } from '../core/random.js';
import type { Task } from '../core/task.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';
import { fullEigenpairs, type Lowest } from './full.js';
import { type LanczosPairs, solveByLanczos } from './lanczos.js';
import { leadingLimit, type Operator, type Solver } from './operator.js';
import { type Basis, converge, emptyBasis, type RitzPairs } from './ritz.js';

/** From a cold start, the leading solver wins for up to about this share of the eigenpairs. */
export const COLD_SHARE = 1 / 12;
export const COLD_TOLERANCE = 2e-13;
/** Eigenvalues closer than this many allowed residuals may be one and the same. */
const TIE_MARGIN = 1e5;

/**
 * Extends the true top pairs `known` to `count`. It starts from one random vector for each
 * missing pair, because a block of b vectors finds b copies of a repeated eigenvalue at most.
 */
export function widen(
  operator: Operator,
  known: Basis,
  count: number,
  tolerance: number,
  task: Task,
): Promise<RitzPairs | undefined> {
  const width = count - known.vectors.rows;
  const seeds = randomMatrix(width, operator.matrix.size, operator.matrix.size + count);
  const goal = { count, tolerance, width, firstRound: 60, laterRounds: 30 };
  return converge(operator, known, seeds, goal, task);
}

/**
 * Two vectors need far fewer products than `count` of them. They would miss the third copy of an
 * eigenvalue, but not the second: so the result stands only if it holds no two that nearly tie.
 */
async function findDistinct(
  operator: Operator,
  count: number,
  task: Task,
): Promise<LanczosPairs | undefined> {
  const { size } = operator.matrix;
  const goal = {
    count,
    tolerance: COLD_TOLERANCE,
    capacity: 4 * count + 160,
    firstTest: 3 * count + 16,
    testPeriod: Math.max(4, count / 4),
    mostProducts: 2 * size + 100,
  };
  const pairs = await solveByLanczos(operator, { seeds: randomMatrix(2, size, size) }, goal, task);
  const ties = (value: number, i: number, values: Float64Array): boolean =>
    i > 0 && values[i - 1] - value < TIE_MARGIN * (pairs!.floor + COLD_TOLERANCE * Math.abs(value));
  return pairs?.values.some(ties) ? undefined : pairs;
}

/** The `count` largest eigenpairs. */
export async function topEigenpairs(
  operator: Operator,
  count: number,
  solver: Solver,
  task: Task,
): Promise<Eigenpairs & Lowest> {
  const { engine, matrix } = operator;
  if (count <= leadingLimit(engine, matrix.size, solver, COLD_SHARE)) {
    const pairs =
      (engine.favoursBlocks ? undefined : await findDistinct(operator, count, task)) ??
      (await widen(operator, emptyBasis(matrix.size), count, COLD_TOLERANCE, task));
    if (pairs) return pairs;
  }
  return fullEigenpairs(operator, count, task);
}
