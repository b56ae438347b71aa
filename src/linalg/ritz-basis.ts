import { Matrix } from '../core/matrix.js';
import { allocateRoomy } from '../core/recycling.js';
import type { Resident } from '../core/resident.js';
import { indexOfLargest, range } from '../core/vector.js';
import { copyIn } from './dense.js';
import { Block, kernels, withScratch } from './heap.js';
import { type HeapRows, multiplyInto, rowsIn } from './products.js';

/** Orthonormal rows, and a matrix's product with each. */
export interface Expansion {
  readonly vectors: Matrix;
  readonly images: Matrix;
}

/** Writes the products of some rows with the matrix to the address `images`. */
export type BlockProduct = (vectors: HeapRows, images: number) => void | Promise<void>;

/** The same in the WebAssembly memory, where a Rayleigh-Ritz iteration can work without copies. */
export class RitzBasis implements Resident {
  rows = 0;
  private capacity = 0;
  /** The constant vector if the matrix is centred, then the vectors; and from `capacity` on the images. */
  private block = new Block(0);
  private readonly first: number;

  constructor(
    readonly length: number,
    private readonly isCentred: boolean,
  ) {
    this.first = Number(isCentred);
  }

  /** Makes room for `count` more rows. */
  reserve(count: number): void {
    const { length, first, rows, block } = this;
    if (rows + count <= this.capacity) return;
    const oldImages = this.imageAt(0);
    this.block = new Block((first + 2 * (rows + count)) * length);
    this.capacity = rows + count;
    this.block.view(0, first * length).fill(length ** -0.5);
    if (rows > 0) {
      this.block.write(block.view(0, (first + rows) * length));
      this.block.write(block.view(oldImages, oldImages + rows * length), this.imageAt(0));
    }
    block.dispose();
  }

  append({ vectors, images }: Expansion): void {
    this.reserve(vectors.rows);
    this.block.write(vectors.data, this.vectorAt(this.rows));
    this.block.write(images.data, this.imageAt(this.rows));
    this.rows += vectors.rows;
  }

  /** Every row that a new one must be orthogonal to. */
  spanned(): Matrix {
    return this.block.toMatrix(this.first + this.rows, this.length);
  }

  read(count: number): Expansion {
    const copyFrom = (start: number): Matrix => {
      const data = allocateRoomy(count * this.length);
      data.set(this.block.view(start, start + data.length));
      return new Matrix(count, this.length, data);
    };
    return { vectors: copyFrom(this.vectorAt(0)), images: copyFrom(this.imageAt(0)) };
  }

  /** Adds up to `count` block Lanczos vectors, fully orthogonalised. Fewer if the space runs out. */
  async expand(seeds: Matrix, count: number, multiply: BlockProduct): Promise<void> {
    this.reserve(count);
    const { block, length, first } = this;
    const limit = this.rows + count;
    let candidates = seeds.data;
    while (this.rows < limit && candidates.length > 0) {
      const start = this.rows;
      for (let at = 0; at < candidates.length && this.rows < limit; at += length) {
        block.write(candidates.subarray(at, at + length), this.vectorAt(this.rows));
        if (kernels().orthonormalize(block.address(), first + this.rows, length)) this.rows++;
      }
      const added = rowsIn(block, this.rows - start, length, first + start);
      if (added.rows > 0) await multiply(added, block.address(this.imageAt(start)));
      candidates = block.view(this.imageAt(start), this.imageAt(this.rows));
    }
  }

  /** The rows of the projected matrix from `start` on, as far as its diagonal at least. */
  project(start: number): Matrix {
    const { block, length, first, rows, capacity } = this;
    return withScratch((scratch) => {
      const out = scratch.zeros((rows - start) * rows);
      multiplyInto(
        rowsIn(out, rows - start, rows),
        rowsIn(block, rows - start, length, first + start),
        rowsIn(block, rows, length, first + capacity),
        { transposed: true, lower: start === 0 ? 'result' : undefined },
      );
      return out.toMatrix(rows - start, rows);
    });
  }

  /** A new basis of combinations of these rows. */
  combine(coefficients: Matrix): RitzBasis {
    const { block, length, first, rows } = this;
    const combined = new RitzBasis(length, this.isCentred);
    combined.reserve(coefficients.rows);
    combined.rows = coefficients.rows;
    withScratch((scratch) => {
      const left = copyIn(scratch, coefficients);
      for (const part of [0, 1]) {
        const out = rowsIn(combined.block, left.rows, length, first + part * combined.capacity);
        multiplyInto(out, left, rowsIn(block, rows, length, first + part * this.capacity));
      }
    });
    return combined;
  }

  /**
   * At most `most` unit directions that span what is too large in the residuals of these Ritz pairs, by
   * pivoted Gram-Schmidt. Residuals are nearly parallel, so a few directions serve them all.
   */
  residualDirections(
    values: Float64Array,
    allowed: (index: number) => number,
    most: number,
  ): Matrix {
    const { block, length, rows } = this;
    const { addScaled, dot, scale, subtractMean } = kernels();
    return withScratch((scratch) => {
      const [residuals, directions] = [scratch.take(rows * length), scratch.take(most * length)];
      residuals.write(block.view(this.imageAt(0), this.imageAt(rows)));
      const addresses = range(rows).map((i) => residuals.address(i * length));
      addresses.forEach((residual, i) => {
        addScaled(residual, block.address(this.vectorAt(i)), -values[i], length);
        if (this.isCentred) subtractMean(residual, length);
        scale(residual, 1 / allowed(i), length);
      });
      let found = 0;
      for (; found < most; found++) {
        const squares = Float64Array.from(addresses, (residual) => dot(residual, residual, length));
        const worst = indexOfLargest(squares);
        if (squares[worst] <= 1) break;
        const direction = directions.address(found * length);
        directions.write(residuals.view(worst * length, (worst + 1) * length), found * length);
        scale(direction, squares[worst] ** -0.5, length);
        for (const row of addresses)
          addScaled(row, direction, -dot(row, direction, length), length);
      }
      return directions.toMatrix(found, length);
    });
  }

  dispose(): void {
    this.block.dispose();
  }

  private vectorAt(row: number): number {
    return (this.first + row) * this.length;
  }

  private imageAt(row: number): number {
    return (this.first + this.capacity + row) * this.length;
  }
}
