// The density matrix W of Algorithm 3, held as the eigenpairs of −log W so that nothing overflows.
import type { Engine } from '../../backend/engine.js';
import { diagonalMatrix, type Matrix, sliceRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { addScaled, dot, norm, scale, sum } from '../../core/vector.js';
import { excessOverThreshold } from '../../entropic/threshold.js';
import { multiply, orthonormalRows } from '../../linalg/dense.js';
import { solveDense } from '../../spectrum/dense.js';

export interface Density {
  /** Orthonormal rows: the eigenvectors. */
  readonly basis: Matrix;
  /**
   * −log of each eigenvalue over the cap, descending. Most share the last value, the floor, and
   * a row can lift only one direction off it: so an update is as small as the part above.
   */
  readonly excess: Float64Array;
}

export function uniformDensity(columns: number): Density {
  const basis = diagonalMatrix(new Float64Array(columns).fill(1));
  return { basis, excess: new Float64Array(columns) };
}

export function countAboveFloor({ excess }: Density): number {
  return excess.indexOf(excess[excess.length - 1]);
}

export interface Update {
  /** −log W + η·x·xᵀ, in the same form as `excess`. */
  readonly values: Float64Array;
  /** Turns the basis to match. */
  rotate(): void;
}

/** Reflects `rows` so that a vector with coordinates `along` them lies on the first alone. */
function reflectOntoFirst(rows: Matrix, along: Float64Array, image: number): void {
  const normal = along.slice();
  normal[0] -= image;
  const length = norm(normal);
  if (length === 0) return;
  scale(normal, Math.SQRT2 / length);
  const combined = new Float64Array(rows.columns);
  normal.forEach((weight, i) => addScaled(combined, rows.row(i), weight));
  normal.forEach((weight, i) => addScaled(rows.row(i), combined, -weight));
}

/** Adds z·zᵀ, given in the basis. With `isFull`, the whole matrix is decomposed, as printed. */
export async function addDyad(
  engine: Engine,
  density: Density,
  z: Float64Array,
  isFull: boolean,
  task: Task,
): Promise<Update> {
  const { basis, excess } = density;
  const floor = excess[excess.length - 1];
  const last = isFull ? excess.length - 1 : countAboveFloor(density);
  const gathered = z.slice(0, last + 1);
  gathered[last] = (z[last] > 0 ? -1 : 1) * norm(z.subarray(last));
  const lifted = excess.slice(0, last + 1).map((value) => value - floor);
  const small = diagonalMatrix(lifted);
  gathered.forEach((value, i) => addScaled(small.row(i), gathered, value));

  const solved = await solveDense(engine, small, last + 1, 'full', task);
  const turn = orthonormalRows(solved.vectors);
  const noise = 16 * Number.EPSILON * (solved.values[0] + floor);
  const values = excess.slice().fill(floor);
  for (let i = 0; i <= last; i++) {
    // Rayleigh quotients in f64, so that single precision does not build up over a stream.
    const vector = turn.row(i);
    const value =
      dot(vector, gathered) ** 2 +
      dot(
        lifted,
        vector.map((entry) => entry * entry),
      );
    if (value > noise) values[i] = floor + value;
    if (i > 0) values[i] = Math.min(values[i], values[i - 1]);
  }
  const rotate = (): void => {
    reflectOntoFirst(sliceRows(basis, last), z.subarray(last), gathered[last]);
    basis.data.set(multiply(turn, sliceRows(basis, 0, last + 1)).data);
  };
  return { values, rotate };
}

/** Normalises, mixes in the uniform matrix, and caps. */
export function capped(values: Float64Array, components: number, mixing: number): Float64Array {
  if (mixing === 0) return excessOverThreshold(values, components, 1);
  const floor = values[values.length - 1];
  const weights = values.map((value) => Math.exp(floor - value));
  const [kept, uniform] = [(1 - mixing) / sum(weights), mixing / values.length];
  const mixed = weights.map((weight) => -Math.log(kept * weight + uniform));
  return excessOverThreshold(mixed, components, 1);
}

/** Makes one row orthonormal to the rest again. Done in turn, this keeps rounding from growing. */
export function straighten({ basis }: Density, index: number): void {
  const row = basis.row(index);
  for (let i = 0; i < basis.rows; i++) {
    if (i !== index) addScaled(row, basis.row(i), -dot(row, basis.row(i)));
  }
  scale(row, 1 / norm(row));
}
