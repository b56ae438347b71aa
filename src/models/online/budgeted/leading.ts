// The leading eigenpairs of the scatter within a block, updated on every trial.
//
// They start as the sketch's strongest directions, and each row is added by Welford's recurrence and
// Brand's incremental SVD. So a row counts from the next trial on, with its part outside the
// dictionary's span. The sketch's weaker directions wait for the end of the block.
//
// The eigenvectors are never formed. Each trial leaves a link: a small matrix that takes a later row's
// coordinates before the trial to those after it. A full chain of links is folded into one matrix.
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { dot } from '../../../core/vector.js';
import { Block, kernels, withScratch } from '../../../linalg/heap.js';
import { type HeapRows, multiplyInto, rowsIn } from '../../../linalg/products.js';
import { updateDiagonal } from '../../../linalg/rank-one.js';
import type { Instance } from '../trial.js';
import { FoldedLinks } from './folded-links.js';
import type { BlockRow } from './products.js';
import type { Sketch } from './state.js';

/** Directions that the block's rows may add before the weakest is dropped on each trial. */
const NEW_DIRECTIONS = 8;
const CHAIN_LINKS = 64;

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
  /** Each row times the first mean, and about that mean times the mean's shift. */
  readonly withMean: number[] = [];
  readonly withShift: number[] = [];
  /** Two halves, which take turns as the source and the target of a link. */
  readonly block: Block;

  constructor(
    readonly rows: readonly BlockRow[],
    readonly width: number,
  ) {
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
  /** The rows of each link of the chain. */
  private readonly links: number[] = [];
  /** The first directions and the mean, as coefficients of the dictionary's rows. */
  private readonly vectors: Block;
  private readonly folded: FoldedLinks;
  /** For each row added: its weight in the mean, and its product with the first mean. */
  private readonly shares: number[] = [];
  private readonly rowMeans: number[] = [];
  private readonly meanNorm: number;
  private shiftNorm = 0;

  /** Starts from the first `directions` of the sketch. `margin` covers their rounding. */
  constructor(
    private readonly sketch: Sketch,
    private readonly directions: number,
    { blockRows, margin }: { blockRows: number; margin: number },
  ) {
    const { vectors, values, meanProducts } = sketch;
    this.values = values.slice(0, directions).map((value) => value + margin);
    this.meanNorm = meanProducts[values.length];
    this.capacity = directions + NEW_DIRECTIONS;
    this.width = this.capacity + 2;
    this.block = Block.lasting((3 + CHAIN_LINKS * this.capacity) * this.width);
    this.vectors = Block.lasting((directions + 1) * vectors.columns);
    this.vectors.write(vectors.data.subarray(0, directions * vectors.columns));
    this.vectors.write(vectors.row(values.length), directions * vectors.columns);
    const most = { directions: this.capacity, links: blockRows };
    this.folded = new FoldedLinks(this.values.map(Math.sqrt), meanProducts, most);
  }

  /** Rows that can be added before the chain is folded, which carried rows do not survive. */
  get room(): number {
    return CHAIN_LINKS - this.links.length;
  }

  /** Brings rows to the current eigenbasis. The caller disposes of the result. */
  carry(rows: readonly BlockRow[]): CarriedRows {
    const { width, directions } = this;
    const [count, size, depth] = [
      rows.length,
      this.sketch.vectors.columns,
      this.folded.matrix.columns,
    ];
    const carried = new CarriedRows(rows, width);
    withScratch((scratch) => {
      const [values, given] = [scratch.take(count * size), scratch.take(count * depth)];
      rows.forEach((row, i) => values.write(row.values, i * size));
      const products = {
        address: given.address(),
        rows: count,
        columns: directions + 1,
        stride: depth,
      };
      const vectors = rowsIn(this.vectors, directions + 1, size);
      multiplyInto(products, rowsIn(values, count, size), vectors, { transposed: true });
      const [entries, numbers] = [given.view(), carried.block.view().fill(0)];
      for (let i = 0; i < count; i++) {
        const at = i * depth + directions;
        carried.withMean.push(entries[at]);
        carried.withShift.push(0);
        entries[at] = numbers[(i + 1) * width - 1] = numbers[(count + i + 1) * width - 1] = 1;
        for (let j = 0; j < depth - directions - 1; j++)
          entries[at + 1 + j] = this.meet(carried, i, j);
      }
      const out = {
        address: carried.block.address(),
        rows: count,
        columns: this.folded.matrix.rows,
        stride: width,
      };
      multiplyInto(out, rowsIn(given, count, depth), this.folded.matrix, { transposed: true });
    });
    this.advance(carried);
    return carried;
  }

  /** Takes the rows through the links that they have not yet passed. */
  advance(carried: CarriedRows): void {
    const { width, links } = this;
    const { rows, first, block } = carried;
    const [count, numbers] = [rows.length - first, block.view()];
    const before = this.shares.length - links.length;
    for (; carried.passed < links.length && count > 0; carried.passed++) {
      const { passed } = carried;
      for (let i = first; i < rows.length; i++) {
        numbers[carried.indexOf(i) + width - 2] = this.meet(carried, i, before + passed);
      }
      const target = block.address(carried.indexOf(first, passed + 1));
      multiplyInto(
        { address: target, rows: count, columns: links[passed], stride: width },
        { address: block.address(carried.indexOf(first)), rows: count, columns: width },
        this.link(passed),
        { transposed: true },
      );
    }
  }

  /** One of the rows, which must have passed every link. */
  project(carried: CarriedRows, row: number): CentredRow {
    const [start, withMean, withShift] = [
      carried.indexOf(row),
      carried.withMean[row],
      carried.withShift[row],
    ];
    const { self } = carried.rows[row];
    return {
      coordinates: carried.block.read(start, start + this.values.length),
      squaredNorm: self - 2 * withMean + this.meanNorm - 2 * withShift + this.shiftNorm,
      withMean,
      alongShift: withShift - this.shiftNorm,
    };
  }

  /**
   * Adds a row to the scatter. `share` is its weight in the mean. Its part outside the eigenvectors'
   * span counts if the square is above `margin`, and is then lengthened by that, as by a ridge. The
   * row's coordinates are used up.
   */
  add(
    { coordinates, squaredNorm, withMean, alongShift }: CentredRow,
    share: number,
    margin: number,
  ): void {
    const { block, width, links } = this;
    const rank = this.values.length;
    const outside = squaredNorm - dot(coordinates, coordinates);
    const size = outside > margin ? rank + 1 : rank;
    // The eigenvalues, and the row twice, as the update overwrites it.
    const vectors = block.view(0, 3 * width);
    for (let i = 0; i < rank; i++) {
      vectors[i] = this.values[i];
      vectors[width + i] = vectors[2 * width + i] = coordinates[i];
    }
    vectors[rank] = 0;
    vectors[width + rank] = vectors[2 * width + rank] =
      size > rank ? Math.sqrt(outside + margin) : 0;

    const { address, rows } = this.link(links.push(Math.min(size, this.capacity)) - 1);
    const rotation = { address, rows, columns: size, stride: width };
    updateDiagonal(block.address(), block.address(width), 1 - share, rotation);
    kernels().formLink(address, rows, width, block.address(2 * width), rank, share, alongShift);
    recycle(this.values, coordinates);
    this.values = block.read(0, rows);
    this.shares.push(share);
    this.rowMeans.push(withMean);
    this.shiftNorm += share * (2 * alongShift + share * squaredNorm);
    if (links.length < CHAIN_LINKS) return;
    // The new directions get their room back, or a later burst would be dropped row by row.
    links[CHAIN_LINKS - 1] = Math.min(rows, this.directions);
    this.values = this.values.slice(0, links[CHAIN_LINKS - 1]);
    this.folded.fold(links.map((_, i) => this.link(i)));
    links.length = 0;
  }

  dispose(): void {
    for (const block of [this.block, this.vectors, this.folded]) block.dispose();
  }

  private link(index: number): HeapRows {
    const { block, capacity, width } = this;
    return {
      address: block.address((3 + index * capacity) * width),
      rows: this.links[index],
      columns: width,
    };
  }

  /** The product of a carried row, about the first mean, with the centred row of trial `trial`. */
  private meet({ rows, withMean, withShift }: CarriedRows, row: number, trial: number): number {
    const product =
      rows[row].withRows[trial] -
      withMean[row] -
      this.rowMeans[trial] +
      this.meanNorm -
      withShift[row];
    withShift[row] += this.shares[trial] * product;
    return product;
  }
}
