import type { Engine } from '../../backend/engine.js';
import { asRow, copyOf, diagonalOf, Matrix, sliceRows, stackRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { dot, largestMagnitude, scale } from '../../core/vector.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { indefiniteKernel } from '../kernel/diagnostics.js';
import type { Frame } from '../kernel/frame.js';
import { GramMatrix } from '../kernel/gram-matrix.js';
import { createKernelRows, type KernelRows } from '../kernel/kernel-rows.js';

/** A ridge past this share of the kernel's size would change the answer rather than steady it. */
const LARGEST_RIDGE = 0.5;

/** A new row against the dictionary. */
export interface Candidate {
  readonly row: Float64Array;
  readonly values: Float64Array;
  readonly self: number;
  /** Its coordinates in the orthonormal basis that the Cholesky factor defines. */
  readonly whitened: Float64Array;
  /** The squared norm of its part outside the dictionary's span. */
  readonly novelty: number;
  readonly ridge: number;
}

export interface Factors {
  readonly cholesky: Cholesky;
  /** Of the inverse kernel matrix: one over each row's squared distance from the others' span. */
  inverseDiagonal: Float64Array;
  readonly ridge: number;
}

function ridgeShare(engine: Engine, size: number): number {
  return Math.max(1e-11, 4 * engine.epsilon * Math.sqrt(size));
}

/** Factors K + ridge·I. Stops early, and says so, if that is not safely positive definite. */
async function factor(gram: Matrix, ridge: number, target: Cholesky, task: Task): Promise<boolean> {
  target.size = 0;
  for (let i = 0; i < gram.rows; i++) {
    const column = target.solveLower(gram.row(i).subarray(0, i));
    const pivot = gram.row(i)[i] + ridge - dot(column, column);
    if (!(pivot > ridge / 2)) return false;
    target.append(column, Math.sqrt(pivot));
    await task.checkpoint();
  }
  return true;
}

/** The kernel about row 0, without that row: k(a, b) − k(a, 0) − k(0, b) + k(0, 0). */
function anchored(gram: Matrix): Matrix {
  const first = gram.row(0);
  const result = new Matrix(gram.rows - 1, gram.rows - 1);
  for (let i = 1; i < gram.rows; i++) result.row(i - 1).set(anchoredRow(gram.row(i), first));
  return result;
}

function anchoredRow(values: Float64Array, first: Float64Array): Float64Array {
  return values.subarray(1).map((value, j) => value - values[0] - (first[j + 1] - first[0]));
}

/**
 * The rows in whose span a learner past its budget lives, with their factored kernel matrix.
 *
 * With centring, row 0 is a fixed anchor and the features are φ(x) − φ(anchor), so no offset
 * is ever stored. A small ridge gives each row a dimension of its own, so duplicates do no harm.
 */
export class Dictionary {
  private readonly resident: KernelRows;

  constructor(
    readonly engine: Engine,
    readonly frame: Frame,
    readonly rows: Matrix,
    readonly factors: Factors,
  ) {
    this.resident = createKernelRows(engine, frame, rows.rows);
    this.resident.write(0, frame.prepare(rows));
  }

  /** Also returns the kernel matrix that was factored, ridge included. */
  static async build(
    engine: Engine,
    frame: Frame,
    rows: Matrix,
    task: Task,
  ): Promise<{ dictionary: Dictionary; gram: Matrix }> {
    const built = await GramMatrix.build(engine, frame, rows, task);
    const raw = await using(built, ({ matrix }) => matrix.read());
    scale(raw.data, frame.unit);
    const gram = frame.center ? anchored(raw) : raw;
    const magnitude = largestMagnitude(raw.data) || frame.unit;
    const cholesky = new Cholesky(gram.rows + 1);
    try {
      let ridge = ridgeShare(engine, gram.rows) * magnitude;
      while (!(await factor(gram, ridge, cholesky, task))) {
        ridge *= 30;
        if (ridge > LARGEST_RIDGE * magnitude)
          throw indefiniteKernel(frame.kernel, 'it has no factor');
      }
      const inverseDiagonal = diagonalOf(gram).map((_, i) => {
        gram.row(i)[i] += ridge;
        const solved = cholesky.solveUnit(i);
        return dot(solved, solved);
      });
      const factors = { cholesky, inverseDiagonal, ridge };
      return { dictionary: new Dictionary(engine, frame, copyOf(rows), factors), gram };
    } catch (error) {
      cholesky.dispose();
      throw error;
    }
  }

  async meet(row: Float64Array): Promise<Candidate> {
    const { frame, engine, rows, factors } = this;
    const queries = frame.prepare(stackRows(asRow(row), sliceRows(rows, 0, Number(frame.center))));
    frame.requireComputable(engine, queries);
    const tile = await this.resident.evaluate(queries, rows.rows);
    scale(tile.data, frame.unit);
    const [raw, rawSelf] = [tile.row(0), frame.selfValue(queries.row(0)) * frame.unit];
    const values = frame.center ? anchoredRow(raw, tile.row(1)) : raw;
    const self = frame.center ? rawSelf - 2 * raw[0] + tile.row(1)[0] : rawSelf;

    const whitened = factors.cholesky.solveLower(values);
    const novelty = self - dot(whitened, whitened);
    const ownRidge = ridgeShare(engine, values.length) * Math.max(Math.abs(rawSelf), self);
    const ridge = Math.max(factors.ridge, ownRidge);
    if (novelty < -Math.abs(self) - 100 * ridge) {
      throw indefiniteKernel(frame.kernel, "this row's projection is longer than the row");
    }
    return { row, values, self, whitened, novelty, ridge };
  }

  /** Drops the row at `position` among those after the anchor, and adds `row` at the end. */
  replace(position: number, row: Float64Array): void {
    const { rows, frame } = this;
    const slot = position + Number(frame.center);
    rows.data.copyWithin(slot * rows.columns, (slot + 1) * rows.columns);
    rows.row(rows.rows - 1).set(row);
    this.factors.cholesky.remove(position);
    this.resident.write(slot, frame.prepare(sliceRows(rows, slot)));
  }

  dispose(): void {
    this.resident.dispose();
    this.factors.cholesky.dispose();
  }
}
