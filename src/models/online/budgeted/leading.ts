// The leading eigenpairs of the scatter within a block, updated on every trial.
//
// They are combinations of a few generators: the sketch's strongest directions, and the block's rows
// about the mean of their time. So a row counts from the next trial on, with its part outside the
// dictionary's span. The sketch's weaker directions wait for the end of the block.
import { addScaled, dot } from '../../../core/vector.js';
import { Block } from '../../../linalg/heap.js';
import { type HeapRows, multiplyInto } from '../../../linalg/products.js';
import { updateDiagonal } from '../../../linalg/rank-one.js';
import type { Instance } from '../trial.js';
import type { EvaluatedRow } from './dictionary.js';
import type { Sketch } from './sketch.js';

/** Directions that the block's rows may add before the weakest is dropped on each trial. */
const NEW_DIRECTIONS = 8;

/** A row about the current mean. */
export interface CentredRow extends Instance {
  /** Its product with each generator. */
  readonly products: Float64Array;
  /** Its product with the way that the mean has moved in this block. */
  readonly alongShift: number;
}

export class LeadingPairs {
  /** From the largest down. */
  values: Float64Array;
  private readonly capacity: number;
  private readonly stride: number;
  /** The unit eigenvectors by generator, room for the next ones, and the vectors of one update. */
  private readonly block: Block;
  private isInSecondHalf = false;
  private generators: number;
  /** The product of the mean's shift with each generator, and with itself. */
  private readonly shiftProducts: Float64Array;
  private shiftNorm = 0;
  /** Each row's weight in the mean when it came. */
  private readonly shares: number[] = [];

  /** Starts from the first `directions` of the sketch, whose eigenvalues must be above 0. */
  constructor(
    private readonly sketch: Sketch,
    private readonly directions: number,
    blockRows: number,
  ) {
    this.values = sketch.values.slice(0, directions);
    this.generators = directions;
    this.capacity = directions + NEW_DIRECTIONS + 1;
    this.stride = directions + blockRows;
    this.shiftProducts = new Float64Array(this.stride);
    const { capacity, stride } = this;
    this.block = Block.lasting(capacity * (2 * stride + capacity + 2));
    const vectors = this.block.view().fill(0);
    this.values.forEach((value, i) => (vectors[i * (stride + 1)] = 1 / Math.sqrt(value)));
  }

  /** Projects a row, given its products with the block's earlier rows and theirs with the old mean. */
  project(row: EvaluatedRow, withRows: Float64Array, rowsWithMean: readonly number[]): CentredRow {
    const { directions, generators, shiftProducts, shares, stride } = this;
    const { meanProducts } = this.sketch;
    const meanNorm = meanProducts[meanProducts.length - 1];
    const withMean = row.products[meanProducts.length - 1];
    const rank = this.values.length;
    const results = new Float64Array(generators + rank);
    for (let i = 0; i < directions; i++) {
      results[i] = row.products[i] - meanProducts[i] - shiftProducts[i];
    }
    // The row about the old mean, times the shift as it was when each earlier row came.
    let withShift = 0;
    for (let j = 0; j < shares.length; j++) {
      const product = withRows[j] - withMean - rowsWithMean[j] + meanNorm - withShift;
      withShift += shares[j] * product;
      results[directions + j] = product - shiftProducts[directions + j];
    }
    const vectors = this.vectors();
    for (let i = 0; i < rank; i++) {
      let coordinate = 0;
      for (let j = 0; j < generators; j++) coordinate += vectors[i * stride + j] * results[j];
      results[generators + i] = coordinate;
    }
    return {
      products: results.subarray(0, generators),
      coordinates: results.subarray(generators),
      squaredNorm: row.self - 2 * withMean + meanNorm - 2 * withShift + this.shiftNorm,
      alongShift: withShift - this.shiftNorm,
    };
  }

  /**
   * Adds the row to the scatter, by Welford's recurrence and Brand's incremental SVD. `share` is its
   * weight in the mean. A part outside the eigenvectors' span counts if its square is above `least`.
   */
  add(row: CentredRow, share: number, least: number): void {
    const { block, capacity, stride, generators } = this;
    const { coordinates, squaredNorm, products, alongShift } = row;
    this.shiftNorm += share * (2 * alongShift + share * squaredNorm);
    addScaled(this.shiftProducts, products, share);
    this.shiftProducts[generators] = alongShift + share * squaredNorm;
    this.shares.push(share);
    this.generators++;

    const rank = this.values.length;
    const outside = squaredNorm - dot(coordinates, coordinates);
    const size = outside > least ? rank + 1 : rank;
    if (size === 0) return;
    const valuesAt = 2 * capacity * stride;
    const [zAt, rotationAt] = [valuesAt + capacity, valuesAt + 2 * capacity];
    const [memory, vectors] = [block.view(), this.vectors()];
    memory.set(this.values, valuesAt);
    memory.set(coordinates, zAt);
    if (size > rank) {
      const length = Math.sqrt(outside);
      memory[valuesAt + rank] = 0;
      memory[zAt + rank] = length;
      const added = rank * stride;
      vectors.fill(0, added, added + stride)[added + generators] = 1 / length;
      for (let i = 0; i < rank; i++) {
        const factor = coordinates[i] / length;
        for (let j = 0; j < generators; j++) vectors[added + j] -= factor * vectors[i * stride + j];
      }
    }

    const kept = Math.min(size, capacity - 1);
    const rotation = { address: block.address(rotationAt), rows: kept, columns: size };
    updateDiagonal(block.address(valuesAt), block.address(zAt), 1 - share, rotation);
    const source = this.half(size);
    this.isInSecondHalf = !this.isInSecondHalf;
    multiplyInto(this.half(kept), rotation, source);
    this.values = block.read(valuesAt, valuesAt + kept);
  }

  dispose(): void {
    this.block.dispose();
  }

  private get start(): number {
    return this.isInSecondHalf ? this.capacity * this.stride : 0;
  }

  private vectors(): Float64Array {
    return this.block.view(this.start);
  }

  private half(rows: number): HeapRows {
    const { block, start, generators, stride } = this;
    return { address: block.address(start), rows, columns: generators, stride };
  }
}
