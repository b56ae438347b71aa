// The inverse of a kernel matrix in square-root form, which keeps twice the digits of the inverse
// itself. Unlike Cholesky's own factor, it solves by matrix products.
import { Matrix, resize, sliceRows } from '../core/matrix.js';
import { allocate } from '../core/recycling.js';
import type { Resident } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { scale } from '../core/vector.js';
import { copyIn } from './dense.js';
import { packedLength } from './eigensolver.js';
import { Block, kernels, type Scratch, withScratch } from './heap.js';
import { type HeapRows, multiplyInto, rowsIn } from './products.js';
import { strideFor } from './tridiagonal.js';

/** A square F with FᵀF = K⁻¹, for a K whose rows are exchanged one at a time. */
export interface InverseFactor extends Resident {
  /** X·K⁻¹ and X·K⁻¹·Xᵀ, for the rows of X. */
  solve(rows: Matrix): Promise<{ solutions: Matrix; products: Matrix }>;
  /** Replaces one row and column of K. Takes that row of K⁻¹ as it was, and as it will be. */
  exchange(slot: number, leaving: Float64Array, entering: Float64Array): void;
  /** What makes the same factor again, where that is cheap to get. */
  pack?(): PackedFactor;
}

export interface PackedFactor {
  /** The lower triangle, row after row. */
  readonly triangle: Float64Array;
  /** The slot that each of its columns stands for. */
  readonly slots: Float64Array;
}

/** Rows that a factorisation takes in at a time. */
const PANEL_ROWS = 48;

/** F as the inverse of K's lower Cholesky factor, with K's rows in the order in which they came. */
export class TriangularInverse implements InverseFactor {
  private readonly block: Block;
  private readonly stride: number;
  private slots: number[] = [];

  private constructor(readonly size: number) {
    this.stride = strideFor(size);
    this.block = Block.lasting(size * this.stride);
    this.block.view().fill(0);
  }

  /**
   * Factors K + ridge·I by bordering, a panel of rows at a time. Returns undefined if that matrix is
   * not safely positive definite.
   */
  static async of(gram: Matrix, ridge: number, task: Task): Promise<TriangularInverse | undefined> {
    const factor = new TriangularInverse(gram.rows);
    let isDefinite = true;
    while (isDefinite && factor.slots.length < gram.rows) {
      await task.checkpointOr(() => factor.dispose());
      isDefinite = factor.border(gram, ridge);
    }
    if (!isDefinite) factor.dispose();
    return isDefinite ? factor : undefined;
  }

  static unpack({ triangle, slots }: PackedFactor): TriangularInverse {
    const factor = new TriangularInverse(slots.length);
    factor.slots = Array.from(slots);
    for (let i = 0; i < slots.length; i++) {
      factor.block.write(
        triangle.subarray(packedLength(i), packedLength(i + 1)),
        i * factor.stride,
      );
    }
    return factor;
  }

  /** The diagonal of K⁻¹. */
  inverseDiagonal(): Float64Array {
    const diagonal = new Float64Array(this.size);
    for (let i = 0; i < this.size; i++) {
      const row = this.row(i);
      for (let j = 0; j <= i; j++) diagonal[this.slots[j]] += row[j] * row[j];
    }
    return diagonal;
  }

  /** F, with its columns by slot. */
  toMatrix(): Matrix {
    const { size, slots } = this;
    const matrix = new Matrix(size, size);
    for (let i = 0; i < size; i++) {
      const row = this.row(i);
      for (let j = 0; j <= i; j++) matrix.data[i * size + slots[j]] = row[j];
    }
    return matrix;
  }

  async solve({ rows, data }: Matrix): Promise<{ solutions: Matrix; products: Matrix }> {
    const { size, slots } = this;
    return withScratch((scratch) => {
      const [block, products] = [scratch.take(rows * size), scratch.take(rows * rows)];
      let ordered = block.view();
      for (let at = 0; at < data.length; at += size) {
        for (let j = 0; j < size; j++) ordered[at + j] = data[at + slots[j]];
      }
      this.solveInPlace(rowsIn(block, rows, size), products, scratch);
      const solutions = allocate(data.length);
      ordered = block.view();
      for (let at = 0; at < data.length; at += size) {
        for (let j = 0; j < size; j++) solutions[at + slots[j]] = ordered[at + j];
      }
      return {
        solutions: new Matrix(rows, size, solutions),
        products: products.toMatrix(rows, rows),
      };
    });
  }

  exchange(slot: number, _leaving: Float64Array, entering: Float64Array): void {
    const { block, stride, size, slots } = this;
    const position = slots.indexOf(slot);
    withScratch((scratch) => {
      const carry = scratch.take(size).address();
      kernels().removeFromFactor(block.address(), stride, size, position, carry);
    });
    slots.copyWithin(position, position + 1)[size - 1] = slot;
    const [last, factor] = [this.row(size - 1), 1 / Math.sqrt(entering[slot])];
    for (let j = 0; j < size; j++) last[j] = entering[slots[j]] * factor;
  }

  pack(): PackedFactor {
    const triangle = new Float64Array(packedLength(this.size));
    for (let i = 0; i < this.size; i++) triangle.set(this.row(i), packedLength(i));
    return { triangle, slots: Float64Array.from(this.slots) };
  }

  dispose(): void {
    this.block.dispose();
  }

  private row(index: number): Float64Array {
    return this.block.view(index * this.stride, index * (this.stride + 1) + 1);
  }

  /** Replaces X by X·FᵀF, and writes X·FᵀF·Xᵀ. */
  private solveInPlace(rows: HeapRows, products: Block, scratch: Scratch): void {
    const { rows: count, columns } = rows;
    const whitened = rowsIn(scratch.take(count * columns), count, columns);
    const factor = { address: this.block.address(), rows: columns, columns, stride: this.stride };
    multiplyInto(whitened, rows, factor, { transposed: true, lower: 'right' });
    multiplyInto(rowsIn(products, count, count), whitened, whitened, { transposed: true });
    multiplyInto(rows, whitened, factor, { lower: 'right' });
  }

  /** With W = X·K⁻¹ and T the factor of the Schur complement, the new rows of F are T·[−W, I]. */
  private border(gram: Matrix, ridge: number): boolean {
    const { block, stride, slots } = this;
    const known = slots.length;
    const count = Math.min(PANEL_ROWS, gram.rows - known);
    return withScratch((scratch) => {
      const panel = copyIn(scratch, resize(sliceRows(gram, known, known + count), count, known));
      const [complement, corner] = [scratch.zeros(count * count), scratch.zeros(count * count)];
      if (known > 0) this.solveInPlace(panel, complement, scratch);
      const entries = complement.view();
      for (let i = 0; i < count; i++) {
        const row = gram.row(known + i).subarray(known);
        for (let j = 0; j <= i; j++) entries[i * count + j] = row[j] - entries[i * count + j];
        entries[i * (count + 1)] += ridge;
      }
      if (!kernels().inverseCholesky(corner.address(), complement.address(), count, ridge / 2))
        return false;
      for (let i = 0; i < count; i++) {
        block.write(corner.view(i * count, (i + 1) * count), (known + i) * stride + known);
        slots.push(known + i);
      }
      scale(corner.view(), -1);
      const out = { address: block.address(known * stride), rows: count, columns: known, stride };
      if (known > 0) multiplyInto(out, rowsIn(corner, count, count), panel);
      return true;
    });
  }
}
