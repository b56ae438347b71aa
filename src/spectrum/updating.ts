// Every eigenpair of a matrix of fixed size in which one row and column is replaced at a time.
// A replacement is two updates of rank one, each O(n²) by the secular equation. Their rotations are
// never multiplied out, which would be O(n³): a vector is passed through one after the other, and
// the matrix is decomposed afresh when that chain has grown too long.
import { asRow, Matrix, stackRows } from '../core/matrix.js';
import type { Task } from '../core/task.js';
import { norm } from '../core/vector.js';
import { Block, withScratch } from '../linalg/heap.js';
import { dotsInto, rowsIn } from '../linalg/products.js';
import { updateDiagonal } from '../linalg/rank-one.js';
import { allEigenpairs } from './full.js';
import type { Operator } from './operator.js';

/** All that is needed to repeat the updates, bit for bit. */
export interface UpdateLog {
  /** The eigenpairs of the last decomposition. */
  readonly basis: Matrix;
  readonly values: Float64Array;
  /** A row for each replacement since: its two vectors, in the eigenbasis of its time. */
  readonly changes: Matrix;
}

/** Balances the cost of a decomposition against that of the chain. */
export function updatesBetweenSolves(size: number): number {
  return Math.ceil(1.3 * Math.sqrt(size));
}

export class UpdatedSpectrum {
  /** From the largest down. */
  values: Float64Array;
  private readonly changes: Float64Array[] = [];
  private readonly firstValues: Float64Array;
  /** The basis, then the rotations of the chain. */
  private readonly links: Block[];
  private readonly size: number;
  /** `reference` in the current eigenbasis. */
  private carried: Float64Array;

  /** `reference` is a fixed vector whose product with each eigenvector is kept up to date. */
  constructor({ basis, values, changes }: UpdateLog, reference: Float64Array) {
    this.size = basis.columns;
    this.values = this.firstValues = values;
    this.links = [Block.lasting(basis.data.length)];
    this.links[0].write(basis.data);
    this.carried = this.project(asRow(reference)).data;
    for (const change of changes) this.apply(change);
  }

  static async of(
    operator: Operator,
    reference: Float64Array,
    task: Task,
  ): Promise<UpdatedSpectrum> {
    const { values, vectors } = await allEigenpairs(operator, task);
    const changes = new Matrix(0, 2 * values.length);
    return new UpdatedSpectrum({ basis: vectors, values, changes }, reference);
  }

  /** Whether the next replacement had better be a fresh decomposition. */
  get isDue(): boolean {
    return this.changes.length + 1 >= updatesBetweenSolves(this.size);
  }

  get referenceProjections(): Float64Array {
    return this.carried;
  }

  /** Row i holds the product of vector i with each eigenvector. */
  project(vectors: Matrix): Matrix {
    const [count, rank] = [vectors.rows, this.values.length];
    return withScratch((scratch) => {
      let [source, target] = [scratch.copy(vectors.data), scratch.take(vectors.data.length)];
      this.links.forEach((link, i) => {
        const length = i === 0 ? this.size : rank;
        dotsInto(target.address(), rowsIn(source, count, length), rowsIn(link, rank, length));
        [source, target] = [target, source];
      });
      return source.toMatrix(count, rank);
    });
  }

  /** Adds u·vᵀ + v·uᵀ to the matrix. Both are given in the current eigenbasis. */
  addSymmetric(u: Float64Array, v: Float64Array): void {
    // As (a + b)(a + b)ᵀ/2 − (a − b)(a − b)ᵀ/2, which cancels least when a and b are equally long.
    const balance = Math.sqrt(norm(v) / norm(u));
    const change = new Float64Array(2 * u.length);
    for (let i = 0; i < u.length && balance > 0; i++) {
      change[i] = balance * u[i] + v[i] / balance;
      change[u.length + i] = balance * u[i] - v[i] / balance;
    }
    this.apply(change);
  }

  toLog(): UpdateLog {
    const rank = this.values.length;
    return {
      basis: this.links[0].toMatrix(rank, this.size),
      values: this.firstValues,
      changes: stackRows(new Matrix(0, 2 * rank), ...this.changes.map(asRow)),
    };
  }

  dispose(): void {
    for (const link of this.links) link.dispose();
  }

  private apply(change: Float64Array): void {
    const rank = this.values.length;
    const [first, second] = [Block.lasting(rank * rank), Block.lasting(rank * rank)];
    this.links.push(first, second);
    withScratch((scratch) => {
      const values = scratch.copy(this.values);
      // The vector to add, the one to take away, and the reference.
      const before = scratch.copy(change, 3 * rank);
      before.write(this.carried, 2 * rank);
      const after = scratch.take(2 * rank);
      const [gain, loss] = [rowsIn(first, rank, rank), rowsIn(second, rank, rank)];
      updateDiagonal(values.address(), before.address(), 0.5, gain);
      dotsInto(after.address(), rowsIn(before, 2, rank, 1), gain);
      updateDiagonal(values.address(), after.address(), -0.5, loss);
      dotsInto(before.address(), rowsIn(after, 1, rank, 1), loss);
      this.values = values.read();
      this.carried = before.read(0, rank);
    });
    this.changes.push(change);
  }
}
