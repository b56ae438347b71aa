// The density matrix W of Algorithm 3, held as the eigenpairs of −log W so that nothing overflows.
import type { Engine } from '../../../backend/engine.js';
import { diagonalMatrix, type Matrix, sliceRows } from '../../../core/matrix.js';
import { allocate, recycle } from '../../../core/recycling.js';
import type { Task } from '../../../core/task.js';
import { addScaled, dot, norm, scale, sum } from '../../../core/vector.js';
import { capLogWeights } from '../../../entropic/capping.js';
import { orthonormalRows } from '../../../linalg/dense.js';
import type { Eigenpairs } from '../../../linalg/eigensolver.js';
import { solveRankOne } from '../../../linalg/rank-one.js';
import { solveDense } from '../../../spectrum/dense.js';
import type { Eigenbasis, Projection } from './eigenbasis.js';

/** Up to this size, the secular equation saves nothing over a dense solver. */
const DENSE_SIZE = 8;

/** −log W + η·x·xᵀ, before the basis has been turned to match. */
export interface DensityUpdate {
  /** In the same form as `excess`. */
  readonly values: Float64Array;
  /** x's direction outside the vectors held, which joins them. */
  readonly outward?: Float64Array;
  /** The normal of the reflection that gathers x's part on the floor into one direction. */
  readonly normal: Float64Array;
  /** Of the directions above the floor, and that one. */
  readonly rotation: Matrix;
}

/** The engine's own solver, whose rounding is cleared so that single precision does not build up. */
async function solveOnEngine(
  engine: Engine,
  diagonal: Float64Array,
  z: Float64Array,
  task: Task,
): Promise<Eigenpairs> {
  const matrix = diagonalMatrix(diagonal);
  z.forEach((value, i) => addScaled(matrix.row(i), z, value));
  const vectors = orthonormalRows(
    (await solveDense(engine, matrix, z.length, 'full', task)).vectors,
  );
  const quotient = (vector: Float64Array): number =>
    dot(vector, z) ** 2 +
    dot(
      diagonal,
      vector.map((entry) => entry * entry),
    );
  return { values: Float64Array.from(vectors, quotient), vectors };
}

export class Density {
  /**
   * `excess` is −log of each eigenvalue over the cap, descending. Most share the last value, the floor,
   * and a row can lift only one direction off it: so an update is as small as the part above.
   */
  constructor(
    public excess: Float64Array,
    readonly basis: Eigenbasis,
  ) {}

  get countAboveFloor(): number {
    return this.excess.indexOf(this.excess[this.excess.length - 1]);
  }

  /** Adds z·zᵀ, given in the eigenbasis. With `isFull`, the whole matrix is decomposed, as printed. */
  async plan(
    engine: Engine,
    { coordinates, outward }: Projection,
    isFull: boolean,
    task: Task,
  ): Promise<DensityUpdate> {
    const { excess } = this;
    const z = coordinates.subarray(0, this.basis.count + Number(Boolean(outward)));
    const floor = excess[excess.length - 1];
    const last = Math.min(z.length - 1, isFull ? Infinity : this.countAboveFloor);
    const gathered = z.slice(0, last + 1);
    gathered[last] = (z[last] > 0 ? -1 : 1) * norm(z.subarray(last));
    const normal = z.slice(last);
    normal[0] -= gathered[last];
    scale(normal, Math.SQRT2 / (norm(normal) || 1));

    const lifted = excess.slice(0, last + 1).map((value) => value - floor);
    const solved =
      engine === engine.host && !isFull && last >= DENSE_SIZE
        ? solveRankOne(lifted, gathered)
        : await solveOnEngine(engine, lifted, gathered, task);
    const noise = 16 * Number.EPSILON * (solved.values[0] + floor);
    const values = allocate(excess.length).fill(floor);
    for (let i = 0; i <= last; i++) {
      if (solved.values[i] > noise) values[i] = floor + solved.values[i];
      if (i > 0) values[i] = Math.min(values[i], values[i - 1]);
    }
    return { values, outward, normal, rotation: solved.vectors };
  }

  /** `vectors` must cover the eigenvalues above the floor. */
  replace(excess: Float64Array, vectors: Matrix): void {
    this.excess = excess;
    this.basis.replace(sliceRows(vectors, 0, this.countAboveFloor));
  }

  /** Turns the basis to match an update of trial `index`, and takes on the new eigenvalues. */
  apply(
    { values, outward, normal, rotation }: DensityUpdate,
    excess: Float64Array,
    index: number,
  ): void {
    if (outward) this.basis.extend(outward);
    this.basis.turn(normal, rotation);
    recycle(
      rotation.data,
      this.excess,
      ...(outward ? [outward] : []),
      ...(values === excess ? [] : [values]),
    );
    this.excess = excess;
    this.basis.tidy(index, this.countAboveFloor);
  }
}

/** Normalises, mixes in the uniform matrix, and caps (Algorithm 5). */
export function capped(values: Float64Array, components: number, mixing: number): Float64Array {
  if (mixing === 0) return capLogWeights(values, components, 1);
  const floor = values[values.length - 1];
  const weights = values.map((value) => Math.exp(floor - value));
  const [kept, uniform] = [(1 - mixing) / sum(weights), mixing / values.length];
  const mixed = weights.map((weight) => -Math.log(kept * weight + uniform));
  return capLogWeights(mixed, components, 1);
}
