import type { Matrix } from '../core/matrix.js';
import type { Resident } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { packedLength } from './eigensolver.js';
import { Block, kernels, withScratch } from './heap.js';
import { columnsOf, type HeapRows, multiplyInto, PART_COLUMNS, sliceOf } from './products.js';
import { runParts } from './threads.js';
import { strideFor } from './tridiagonal.js';

/** Rows that a factorisation takes in at a time. */
const PANEL_ROWS = 96;
/** The most vectors in one part of a job. */
const PART_ROWS = 48;

function partsFor(rows: number): { parts: number; height: number } {
  const height = 2 * Math.ceil(rows / Math.max(2, 2 * Math.ceil(rows / PART_ROWS / 2)) / 2);
  return { parts: Math.ceil(rows / height), height };
}

/**
 * The lower triangular L with L·Lᵀ = K, for the products K of some vectors. Row i of L holds the
 * coordinates of vector i in an orthonormal basis of their span. No inverse is ever formed, so each
 * operation is backward stable however nearly dependent the vectors are (Higham, Accuracy and
 * Stability of Numerical Algorithms, chapters 8, 10 and 19).
 */
export class Cholesky implements Resident {
  size: number;
  private readonly block: Block;
  private readonly stride: number;

  /** A copy of `source`, or the factor of no vectors, with room for so many in all. */
  constructor(capacity: number, source?: Cholesky) {
    this.stride = strideFor(capacity);
    this.block = Block.lasting(capacity * this.stride);
    this.size = source?.size ?? 0;
    const copied = [source?.block.address() ?? 0, source?.stride ?? 0, this.size];
    kernels().copyTriangle(this.block.address(), this.stride, capacity, PART_COLUMNS, ...copied);
  }

  /** Factors K + ridge·I, or returns undefined if that is not safely positive definite. */
  static async of(gram: Matrix, ridge: number, task: Task): Promise<Cholesky | undefined> {
    const factor = new Cholesky(gram.rows);
    const { block, stride } = factor;
    for (let first = 0; first < gram.rows; first = factor.size) {
      await task.checkpointOr(() => factor.dispose());
      const end = Math.min(gram.rows, first + PANEL_ROWS);
      for (let i = first; i < end; i++) {
        factor.row(i).set(gram.row(i).subarray(0, i + 1));
        factor.row(i)[i] += ridge;
      }
      factor.toCoordinates(sliceOf(factor.entries, first, end));
      if (!kernels().finishFactor(block.address(), stride, first, end, ridge / 2)) {
        factor.dispose();
        return undefined;
      }
      factor.size = end;
    }
    return factor;
  }

  /** The factor whose `pack` gave `triangle`. */
  static unpack(triangle: Float64Array, size: number): Cholesky {
    const factor = new Cholesky(size);
    for (let i = 0; i < size; i++) {
      factor.append(triangle.subarray(packedLength(i), packedLength(i + 1)));
    }
    return factor;
  }

  /** A copy with room for so many more rows. */
  copy(room: number): Cholesky {
    return new Cholesky(this.size + room, this);
  }

  /** Adds a vector, given its coordinates and then its distance from the span. */
  append(coordinates: Float64Array): void {
    this.block.write(coordinates, this.size++ * this.stride);
  }

  /** Drops the vectors from this position on. */
  truncate(size: number): void {
    this.size = size;
  }

  /** Replaces each row of products with the vectors by the coordinates of the projection. */
  toCoordinates(rows: HeapRows): void {
    this.substitute(rows, false);
  }

  /** The same for a row that always comes alone. It is quicker, and rounds differently. */
  toCoordinatesAlone(address: number): void {
    kernels().substituteOne(this.block.address(), this.stride, this.size, address);
  }

  /** Replaces each row of coordinates by the coefficients that make it of the vectors. */
  toCoefficients(rows: HeapRows): void {
    this.substitute(rows, true);
  }

  /** Writes the coordinates of combinations of the vectors. */
  combine(out: HeapRows, coefficients: HeapRows): void {
    multiplyInto(columnsOf(out, 0, this.size), coefficients, this.entries, { lower: 'right' });
  }

  /**
   * Drops all vectors but those at the ascending positions `kept`. The rows of `coordinates` are
   * turned with the basis, so that their first entries become those of their projections.
   */
  keep(kept: readonly number[], coordinates: HeapRows): void {
    const { block, stride } = this;
    const [size, width] = [kept.length, this.size - kept.length + 1];
    const { copy, retriangulate } = kernels();
    kept.forEach(
      (from, i) =>
        from > i && copy(block.address(i * stride), block.address(from * stride), from + 1),
    );
    this.size = size;
    withScratch((scratch) => {
      const overhangs = scratch.take(size);
      const entries = overhangs.view();
      for (let i = 0; i < size; i++) entries[i] = kept[i] - i;
      const reflections = [overhangs.address(), scratch.take(size * width).address(), width];
      const reflect = (
        { address, rows, columns, stride: apart = columns }: HeapRows,
        first: number,
        end: number,
      ): void => {
        if (rows === 0) return;
        const { parts, height } = partsFor(rows);
        const parameters = [height, address, apart, rows, first, end, ...reflections];
        runParts('reflectPart', parts, 8 * rows * (end - first) * width, parameters);
      };
      for (let first = 0; first < size; first += PANEL_ROWS) {
        const end = Math.min(size, first + PANEL_ROWS);
        retriangulate(block.address(), stride, first, end, ...reflections);
        reflect(sliceOf(this.entries, end), first, end);
      }
      reflect(coordinates, 0, size);
    });
  }

  /** The lower triangle, row after row. */
  pack(): Float64Array {
    const triangle = new Float64Array(packedLength(this.size));
    for (let i = 0; i < this.size; i++) triangle.set(this.row(i), packedLength(i));
    return triangle;
  }

  dispose(): void {
    this.block.dispose();
  }

  private get entries(): HeapRows {
    const { block, size, stride } = this;
    return { address: block.address(), rows: size, columns: size, stride };
  }

  private row(index: number): Float64Array {
    return this.block.view(index * this.stride, index * (this.stride + 1) + 1);
  }

  private substitute(target: HeapRows, isTransposed: boolean): void {
    const { address, rows, columns, stride = columns } = target;
    if (rows === 0) return;
    const { parts, height } = partsFor(rows);
    const factor = [this.block.address(), this.stride, this.size];
    const parameters = [height, ...factor, address, stride, rows, Number(isTransposed)];
    runParts('substitutePart', parts, (rows * this.size ** 2) / 2, parameters);
  }
}
