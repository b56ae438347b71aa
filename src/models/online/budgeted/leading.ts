// The leading eigenpairs of the scatter within a block, updated on every trial.
//
// They start as the sketch's strongest directions, and each row is added by Welford's recurrence and
// Brand's incremental SVD. So a row counts from the next trial on, with its part outside the
// dictionary's span. The sketch's weaker directions wait for the end of the block.
//
// The eigenvectors are never formed. Each trial leaves a link: a small matrix that takes a later row's
// coordinates before the trial to those after it.
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { dot } from '../../../core/vector.js';
import { Block, kernels } from '../../../linalg/heap.js';
import { multiplyInto } from '../../../linalg/products.js';
import { updateDiagonal } from '../../../linalg/rank-one.js';
import type { Instance } from '../trial.js';
import type { BlockRow } from './block.js';
import type { Sketch } from './sketch.js';

/** Directions that the block's rows may add before the weakest is dropped on each trial. */
const NEW_DIRECTIONS = 8;

/** A row about the current mean. */
export interface CentredRow extends Instance {
  /** Its products with the mean at the start of the block, and with the way that has moved since. */
  readonly withMean: number;
  readonly alongShift: number;
}

/** Rows on their way along the links. They get the same bits however many travel together. */
export class CarriedRows implements Resident {
  /** The first row that is still wanted, and the links that it has passed. */
  first = 0;
  passed = 0;
  /** Each row about the first mean, times the mean's shift. */
  readonly withShift: Float64Array;
  /** Two halves, which take turns as the source and the target of a link. */
  readonly block: Block;

  constructor(
    readonly rows: readonly BlockRow[],
    readonly width: number,
  ) {
    this.withShift = new Float64Array(rows.length);
    this.block = Block.lasting(2 * rows.length * width);
  }

  /** Where a row's numbers are after so many links. */
  indexOf(row: number, passed = this.passed): number {
    return ((passed % 2) * this.rows.length + row) * this.width;
  }

  dispose(): void {
    this.block.dispose();
  }
}

export class LeadingPairs implements Resident {
  /** From the largest down. */
  values: Float64Array;
  private readonly capacity: number;
  /** A carried row has its coordinates, its product with the next link's row, and 1. */
  private readonly width: number;
  /** Three vectors for an update, and then the links. */
  private readonly block: Block;
  /** For each link: its rows, and its trial's weight in the mean and product with the first mean. */
  private readonly links: { rows: number; share: number; withMean: number }[] = [];
  private shiftNorm = 0;

  /** Starts from the first `directions` of the sketch, whose eigenvalues must be above 0. */
  constructor(
    private readonly sketch: Sketch,
    private readonly directions: number,
    blockRows: number,
  ) {
    this.values = sketch.values.slice(0, directions);
    this.capacity = directions + NEW_DIRECTIONS;
    this.width = this.capacity + 2;
    this.block = Block.lasting((3 + blockRows * this.capacity) * this.width);
  }

  /** Brings rows to the current eigenbasis. The caller disposes of the result. */
  carry(rows: readonly BlockRow[]): CarriedRows {
    const { width, directions } = this;
    const { values, meanProducts } = this.sketch;
    const carried = new CarriedRows(rows, width);
    const numbers = carried.block.view().fill(0);
    rows.forEach(({ products }, row) => {
      for (let i = 0; i < directions; i++) {
        numbers[row * width + i] = (products[i] - meanProducts[i]) / Math.sqrt(values[i]);
      }
    });
    for (let at = width - 1; at < numbers.length; at += width) numbers[at] = 1;
    this.advance(carried);
    return carried;
  }

  /** Takes the rows through the links that they have not yet passed. */
  advance(carried: CarriedRows): void {
    const { width, links, meanNorm } = this;
    const { rows, first, block, withShift } = carried;
    const [count, numbers] = [rows.length - first, block.view()];
    const meanAt = this.sketch.values.length;
    for (; carried.passed < links.length && count > 0; carried.passed++) {
      const { passed } = carried;
      const link = links[passed];
      for (let i = first; i < rows.length; i++) {
        const { withRows, products } = rows[i];
        const product =
          withRows[passed] - products[meanAt] - link.withMean + meanNorm - withShift[i];
        withShift[i] += link.share * product;
        numbers[carried.indexOf(i) + width - 2] = product;
      }
      const target = block.address(carried.indexOf(first, passed + 1));
      multiplyInto(
        { address: target, rows: count, columns: link.rows, stride: width },
        { address: block.address(carried.indexOf(first)), rows: count, columns: width },
        { address: this.linkAddress(passed), rows: link.rows, columns: width },
        { transposed: true },
      );
    }
  }

  /** One of the rows, which must have passed every link. */
  project(carried: CarriedRows, row: number): CentredRow {
    const { self, products } = carried.rows[row];
    const [start, withShift] = [carried.indexOf(row), carried.withShift[row]];
    const withMean = products[this.sketch.values.length];
    return {
      coordinates: carried.block.read(start, start + this.values.length),
      squaredNorm: self - 2 * withMean + this.meanNorm - 2 * withShift + this.shiftNorm,
      withMean,
      alongShift: withShift - this.shiftNorm,
    };
  }

  /**
   * Adds a row to the scatter. `share` is its weight in the mean. A part outside the eigenvectors' span
   * counts if its square is above `least`. The row's coordinates are used up.
   */
  add(
    { coordinates, squaredNorm, withMean, alongShift }: CentredRow,
    share: number,
    least: number,
  ): void {
    const { block, width } = this;
    const rank = this.values.length;
    const outside = squaredNorm - dot(coordinates, coordinates);
    const size = outside > least ? rank + 1 : rank;
    // The eigenvalues, and the row twice, as the update overwrites it.
    const vectors = block.view(0, 3 * width);
    for (let i = 0; i < rank; i++) {
      vectors[i] = this.values[i];
      vectors[width + i] = vectors[2 * width + i] = coordinates[i];
    }
    vectors[rank] = 0;
    vectors[width + rank] = vectors[2 * width + rank] = size > rank ? Math.sqrt(outside) : 0;

    const [address, rows] = [this.linkAddress(this.links.length), Math.min(size, this.capacity)];
    const rotation = { address, rows, columns: size, stride: width };
    updateDiagonal(block.address(), block.address(width), 1 - share, rotation);
    kernels().formLink(address, rows, width, block.address(2 * width), rank, share, alongShift);
    recycle(this.values, coordinates);
    this.values = block.read(0, rows);
    this.links.push({ rows, share, withMean });
    this.shiftNorm += share * (2 * alongShift + share * squaredNorm);
  }

  dispose(): void {
    this.block.dispose();
  }

  private get meanNorm(): number {
    return this.sketch.meanProducts[this.sketch.values.length];
  }

  private linkAddress(index: number): number {
    return this.block.address((3 + index * this.capacity) * this.width);
  }
}
