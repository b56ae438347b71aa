import { Matrix, sliceRows } from '../core/matrix.js';
import { randomMatrix } from '../core/random.js';
import type { Resident } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { addScaled, range, scale } from '../core/vector.js';
import { copyIn } from './dense.js';
import { Block, kernels, withScratch } from './heap.js';
import { addCombinations, multiplyInto, rowsIn } from './products.js';
import { SLICE_WORK } from './tridiagonal.js';

/** From this many vectors on, a matrix product combines the basis sooner than `addCombinations`. */
const WIDE_BLOCK = 9;
/** A vector that a pass leaves less of than this share must go through another (Kahan and Parlett). */
const SURVIVING_SHARE = 0.5;

/** Orthonormal rows in the WebAssembly memory, which grow by block Gram-Schmidt. */
export class KrylovBasis implements Resident {
  rows = 0;
  private readonly block: Block;
  private draws = 0;

  constructor(
    capacity: number,
    private readonly length: number,
  ) {
    this.block = new Block(capacity * length);
  }

  read(first: number): Matrix {
    return this.block.toMatrix(this.rows - first, this.length, first);
  }

  /**
   * Appends as many rows as `vectors` has, so that the basis spans them, and returns their
   * coordinates in it. Most of what they hold is expected along the rows from `recent` on. Where one
   * adds nothing, a random row takes its place.
   */
  async extend(vectors: Matrix, recent: number, task: Task): Promise<Matrix> {
    const { block, length, rows: known } = this;
    const count = vectors.rows;
    const coordinates = new Matrix(count, known + count);
    block.write(vectors.data, known * length);
    // A slice at a time, as a wide block of long rows would hold the event loop.
    const slice = 4 * Math.ceil(SLICE_WORK / (2 * count * length));
    const deflateFrom = async (from: number): Promise<void> => {
      for (let start = from; start < known; start += slice) {
        const end = Math.min(known, start + slice);
        this.deflate(known, count, start, end, coordinates.data, known + count);
        await task.checkpoint();
      }
    };
    await deflateFrom(recent);
    const before = range(count).map((i) => this.normOf(known + i));
    await deflateFrom(0);
    for (let i = 0; i < count; i++) {
      this.settle(known, before[i], coordinates.row(i));
      await task.checkpoint();
    }
    return coordinates;
  }

  /** Combinations of the rows from `first` on. */
  async combine(weights: Matrix, first: number, task: Task): Promise<Matrix> {
    const { length } = this;
    const result = new Matrix(weights.rows, length);
    const slice = 12 * Math.ceil(SLICE_WORK / (6 * weights.columns * length));
    for (let start = 0; start < weights.rows; start += slice) {
      const part = sliceRows(weights, start, start + slice);
      withScratch((scratch) => {
        const out = scratch.take(part.rows * length);
        const rows = rowsIn(this.block, weights.columns, length, first);
        multiplyInto(rowsIn(out, part.rows, length), copyIn(scratch, part), rows);
        result.data.set(out.view(), start * length);
      });
      await task.checkpoint();
    }
    return result;
  }

  /** Keeps the first rows, and puts orthonormal ones after them. */
  replaceFrom(first: number, rows: Matrix): void {
    this.block.write(rows.data, first * this.length);
    this.rows = first + rows.rows;
  }

  dispose(): void {
    this.block.dispose();
  }

  private normOf(row: number): number {
    const address = this.block.address(row * this.length);
    return Math.sqrt(kernels().dot(address, address, this.length));
  }

  /** Takes from `count` rows at `first` their parts along rows `start` up to `end`, and adds those up. */
  private deflate(
    first: number,
    count: number,
    start: number,
    end: number,
    totals: Float64Array,
    stride: number,
  ): void {
    const span = end - start;
    if (span === 0) return;
    const vectors = rowsIn(this.block, count, this.length, first);
    const basis = rowsIn(this.block, span, this.length, start);
    withScratch((scratch) => {
      const parts = scratch.take(count * span);
      const weights = rowsIn(parts, count, span);
      multiplyInto(weights, vectors, basis, { transposed: true });
      for (let i = 0; i < count; i++) {
        addScaled(totals.subarray(i * stride + start), parts.view(i * span, (i + 1) * span), 1);
      }
      scale(parts.view(), -1);
      if (count < WIDE_BLOCK) addCombinations(vectors, 1, weights.address, basis);
      else multiplyInto(vectors, weights, basis, { adds: true });
    });
  }

  /** Makes the next row, which was `before` long ahead of its last pass, a unit vector of the basis. */
  private settle(known: number, before: number, coordinates: Float64Array): void {
    const row = this.rows;
    this.deflate(row, 1, known, row, coordinates, 0);
    let after = this.normOf(row);
    for (let pass = 0; pass < 3 && after < SURVIVING_SHARE * before; pass++) {
      before = after;
      this.deflate(row, 1, 0, row, coordinates, 0);
      after = this.normOf(row);
    }
    const vector = this.block.view(row * this.length, (row + 1) * this.length);
    if (after > 1e-140 && after >= SURVIVING_SHARE * before) {
      scale(vector, 1 / after);
      coordinates[row] = after;
    } else {
      vector.set(randomMatrix(1, this.length, ++this.draws).data);
      if (!kernels().orthonormalize(this.block.address(), row, this.length)) vector.fill(0);
    }
    this.rows++;
  }
}
