// The largest eigenpairs from a cold start.
import type { Engine } from '../backend/engine.js';
import { randomMatrix } from '../core/random.js';
import type { Task } from '../core/task.js';
import type { Eigenpairs } from '../linalg/eigensolver.js';
import { type Decomposable, fullEigenpairs, type Lowest } from './full.js';
import { converge, type Converged, type Goal, type Start } from './lanczos.js';
import { leadingLimit, type Operator, type Solver } from './operator.js';
import type { Basis } from './search-space.js';

/** From a cold start, the leading solver wins for up to about this share of the eigenpairs. */
export const COLD_SHARE = 1 / 12;
const COLD_TOLERANCE = 2e-13;
/** The chance that may be taken of a block's missing one of several close eigenvalues. */
const MISS_CHANCE = 1e-10;

/** The vectors that a search holds if memory allows, and the fewest that it can work with. */
export function capacitiesFor(count: number, width: number): { most: number; least: number } {
  const most = Math.max(4 * count + 160, Math.min(12 * width, 4 * width + 320));
  return { most, least: Math.max(count + 1, width) + 2 * width };
}

/** Its basis and images, and half as much again while it restarts. */
export function searchBytes({ entryBytes }: Engine, size: number, capacity: number): number {
  return 3.5 * capacity * size * entryBytes;
}

/** Gives up once it has cost about as much as the full solver would. */
export function coldGoal(size: number, count: number, width: number): Goal {
  return {
    count,
    width,
    tolerance: COLD_TOLERANCE,
    capacity: capacitiesFor(count, width).most,
    // About the fewest that digits and photo patches take, from 2 to 300 pairs.
    firstRound: Math.max(Math.min(3 * count + 16, 2 * count + 28), 3 * width),
    laterRounds: Math.max(4, width, count / 4),
    mostProducts: 2 * size + 100,
  };
}

/**
 * Extends the true top pairs `known` to `count`. It starts from one random vector for each
 * missing pair, because a block of b vectors finds b copies of a repeated eigenvalue at most.
 */
export function widen(
  operator: Operator,
  known: Basis | undefined,
  { count, ...more }: Pick<Goal, 'count'> & Partial<Goal>,
  task: Task,
): Promise<Converged | undefined> {
  const { size } = operator.matrix;
  const width = count - (known?.vectors.rows ?? 0);
  const rounds = { firstRound: Math.max(60, 3 * width), laterRounds: Math.max(30, 2 * width) };
  const goal = { ...coldGoal(size, count, width), ...rounds, ...more };
  return converge(
    operator,
    { ...known, seeds: randomMatrix(width, size, size + count) },
    goal,
    task,
  );
}

/** Whether a whole block of the values nearly tie, above the last. One more copy could then be missing. */
function mayLackCopy({ values, floor }: Converged, width: number): boolean {
  const last = values[values.length - 1];
  return values.subarray(0, Math.max(0, values.length - width)).some((value, i) => {
    const error = floor + COLD_TOLERANCE * Math.abs(value);
    const ties = value - values[i + width - 1] < error * MISS_CHANCE ** (-1 / width);
    return ties && value - last > 2 * error;
  });
}

/** A narrow block needs far fewer products than one vector for each pair, so it has the first try. */
export async function leadingEigenpairs(
  operator: Operator,
  start: Start,
  goal: Goal,
  task: Task,
): Promise<Converged | undefined> {
  const pairs = await converge(operator, start, goal, task);
  if (!pairs || !mayLackCopy(pairs, start.seeds.rows)) return pairs;
  return widen(operator, undefined, { count: goal.count }, task);
}

/** The `count` largest eigenpairs of a stored matrix. */
export async function topEigenpairs(
  operator: Operator<Decomposable>,
  count: number,
  solver: Solver,
  task: Task,
): Promise<Eigenpairs & Lowest> {
  const { engine, matrix } = operator;
  const { size } = matrix;
  if (count <= leadingLimit(engine, size, solver, COLD_SHARE)) {
    const width = engine.blockFor(count, true);
    const start = { seeds: randomMatrix(width, size, size) };
    const pairs = await leadingEigenpairs(operator, start, coldGoal(size, count, width), task);
    if (pairs) return pairs;
  }
  return fullEigenpairs(operator, count, task);
}
