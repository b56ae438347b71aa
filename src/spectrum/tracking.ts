// The leading eigenpairs of a matrix that changes by one row and column at a time.
import { Matrix, sliceRows, stackRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { addScaled, dot, norm } from '../core/vector.js';
import { orthonormalRows } from '../linalg/dense.js';
import type { Lowest } from './full.js';
import { converge } from './lanczos.js';
import { nullLevel, type Operator } from './operator.js';
import { type Basis, constantRow } from './search-space.js';
import { widen } from './top.js';

const TOLERANCE = 1e-10;
const TRACKING = { tolerance: TOLERANCE, isTracking: true };
/** Pairs kept beyond the active ones, so that the next to become active is there already. */
const SPARE_PAIRS = 2;
const FIRST_DEPTH = 20;
const MIN_DEPTH = 8;
const MAX_DEPTH = 96;

/** What one trial hands to the next. */
export interface Subspace extends Basis {
  /** No eigenvalue is missing above this. */
  readonly ceiling: number;
  /** The directions in which the matrix has changed. */
  readonly seeds: Matrix;
  /** Lanczos vectors that one change has lately taken. */
  readonly depth: number;
  /** Changes since the images were computed rather than updated. */
  readonly age: number;
}

export interface TrackingGoal {
  /** How many eigenvalues take part at all. */
  readonly participants: number;
  /** How many of these descending values are active: above their threshold, and not 0. */
  readonly countActive: (values: Float64Array) => number;
  /** A guess at that number, for a cold start. */
  readonly expected: number;
  /** The most pairs worth following. */
  readonly limit: number;
}

export interface Tracked extends Lowest {
  /** The top eigenvalues, which include all the active ones unless the rest are 0. */
  readonly values: Float64Array;
  readonly subspace: Subspace;
}

function widened(old: Matrix, columns: number): Matrix {
  const matrix = new Matrix(old.rows, columns);
  for (let i = 0; i < old.rows; i++) matrix.data.set(old.row(i), i * columns);
  return matrix;
}

/** Follows the change of row and column `slot` to `row`; `previous` is absent for a new one. */
export function replaceRow(
  subspace: Subspace,
  slot: number,
  row: Float64Array,
  previous?: Float64Array,
): Subspace {
  const [vectors, images] = [subspace.vectors, subspace.images].map((old) =>
    widened(old, row.length),
  );
  const change = previous && row.map((value, i) => value - previous[i]);
  for (let i = 0; i < vectors.rows; i++) {
    if (change) addScaled(images.row(i), change, vectors.row(i)[slot]);
    images.row(i)[slot] = dot(vectors.row(i), row);
  }
  const seeds = new Matrix(change ? 2 : 1, row.length);
  seeds.data[slot] = 1;
  if (change) addScaled(seeds.row(1), change, 1 / (norm(change) || 1));
  return { ...subspace, vectors, images, seeds, age: subspace.age + 1 };
}

function firstOf({ vectors, images }: Basis, count: number): Basis {
  return { vectors: sliceRows(vectors, 0, count), images: sliceRows(images, 0, count) };
}

/** The vectors without the rounding that updates have left behind. Their images are computed anew. */
function refresh({ centering }: Operator, { vectors }: Subspace): Pick<Basis, 'vectors'> {
  const all = orthonormalRows(
    centering ? stackRows(constantRow(vectors.columns), vectors) : vectors,
  );
  return { vectors: sliceRows(all, all.rows - vectors.rows) };
}

/**
 * The active eigenpairs, or undefined if the full solver is the better way to them.
 *
 * An eigenvector that the change cannot reach was one before, so its eigenvalue is at most the
 * ceiling. Hence converged values from the ceiling up are the true top, repeats included.
 */
export async function track(
  operator: Operator,
  previous: Subspace | undefined,
  wanted: TrackingGoal,
  task: Task,
): Promise<Tracked | undefined> {
  const { participants, countActive, expected, limit } = wanted;
  let { ceiling, depth, age } = previous ?? { ceiling: Infinity, depth: FIRST_DEPTH, age: 0 };
  let pairs;
  if (previous) {
    const { refreshPeriod, up, down } = operator.engine.tracking;
    const isWorn = age >= refreshPeriod;
    const start = { ...(isWorn ? refresh(operator, previous) : previous), seeds: previous.seeds };
    const count = start.vectors.rows;
    const rounds = {
      firstRound: depth,
      laterRounds: 12,
      mostProducts: 2 * operator.matrix.size + 100,
    };
    const goal = { ...TRACKING, ...rounds, count, width: 4, capacity: 3 * count + 100 + MAX_DEPTH };
    pairs = await converge(operator, start, goal, task);
    if (!pairs) return undefined;
    if (isWorn) age = 0;
    ceiling = Math.max(ceiling, pairs.values[count - 1]);
    depth = Math.min(MAX_DEPTH, Math.max(MIN_DEPTH, depth + (pairs.rounds > 1 ? up : down)));
  }

  for (;;) {
    let certain = 0;
    if (pairs) {
      const slack = 2 * (pairs.floor + TOLERANCE * Math.abs(ceiling));
      const values = pairs.values.filter((value) => value >= ceiling - slack);
      certain = values.length;
      const active = countActive(Float64Array.of(...values, ceiling));
      const restAreNull = ceiling <= nullLevel(operator, pairs.values[0]);
      if (active <= certain || certain >= participants || restAreNull) {
        const roomy = certain > active + 2 * SPARE_PAIRS;
        const kept = roomy ? active + SPARE_PAIRS : pairs.values.length;
        if (roomy) ceiling = values[kept - 1];
        const seeds = new Matrix(0, operator.matrix.size);
        const subspace = { ...firstOf(pairs, kept), ceiling, seeds, depth, age };
        return { values: values.slice(0, kept), subspace, lowest: pairs.lowest };
      }
    }
    const more = certain + Math.max(SPARE_PAIRS + 1, Math.ceil(certain / 8));
    const count = Math.min(participants, Math.max(expected + SPARE_PAIRS, more));
    if (count > limit) return undefined;
    const known: Basis | undefined = pairs && firstOf(pairs, certain);
    // Tighter, since later trials add to these residuals and never revisit them.
    pairs = await widen(operator, known, { ...TRACKING, count, tolerance: TOLERANCE / 4 }, task);
    if (!pairs) return undefined;
    ceiling = pairs.values[count - 1];
  }
}
