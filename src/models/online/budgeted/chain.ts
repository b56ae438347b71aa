// The links of up to 64 trials, and the rows that travel along them, laid out as in assembly/chain.ts.
import { Matrix } from '../../../core/matrix.js';
import type { Resident } from '../../../core/resident.js';
import { Block, kernels, OWN_WORKSPACE } from '../../../linalg/heap.js';
import { type HeapRows, rowOf } from '../../../linalg/products.js';
import { updateDiagonal } from '../../../linalg/rank-one.js';
import { Sequence } from '../../../linalg/sequence.js';
import { runParts } from '../../../linalg/threads.js';

export const CHAIN_LINKS = 64;
const STEP = { rank: 0, shiftNorm: 1, share: 2, mean: 3, values: 4 };
const ROW = { self: 0, withMean: 1, withShift: 2, share: 3, margin: 4, halves: 5 };
/** A wider link is worth sharing between threads, unless one of them makes it ahead. */
const WIDEST_UNSHARED = 96;
/** A wider one is always shared: making it takes far longer than all else in a trial. */
const WIDEST_AHEAD = 200;

/** What the trial of a carried row needs beside its coordinates. */
export interface RowFacts {
  /** Its square about the block's first mean, and its products with that mean and with the mean's shift. */
  readonly self: number;
  readonly withMean: number;
  readonly withShift: number;
  /** Its weight in the mean, if it is added. */
  readonly share: number;
  /** Covers the rounding of its products. */
  readonly margin: number;
}

/** A row as it sets out along a chain. */
export interface ChainRow extends RowFacts {
  readonly coordinates: Float64Array;
  /** With the rows of the earlier links. */
  readonly products: Float64Array;
}

/** What all links of a chain amount to. */
export interface Fold {
  /** The eigenvalues that outlast it. */
  readonly values: Float64Array;
  /** A row for each: the weights of a later row's first coordinates, of its products with the links' rows, and of 1. */
  readonly weights: Matrix;
}

/** Bands of whole tiles, and at least two, so that threads can share them. */
function bandsOf(rows: number): { parts: number; height: number } {
  const height = 2 * Math.ceil(rows / Math.max(2, Math.ceil(rows / 36)) / 2);
  return { parts: Math.ceil(rows / height), height };
}

/** Rows on their way along the links. They get the same bits however many travel together. */
export class CarriedRows implements Resident {
  readonly block: Block;
  private readonly stride: number;

  constructor(
    readonly count: number,
    readonly width: number,
  ) {
    this.stride = ROW.halves + 2 * width + CHAIN_LINKS;
    this.block = Block.lasting(count * this.stride);
    this.block.view().fill(0);
  }

  /** Where the coordinates go that the rows have before the first link. */
  coordinates(columns: number): HeapRows {
    return {
      address: this.block.address(ROW.halves),
      rows: this.count,
      columns,
      stride: this.stride,
    };
  }

  /** `products` are with the rows of the links, and are shifted by `offset`. */
  set(row: number, facts: RowFacts, products: Float64Array, offset: number): void {
    const { width, stride } = this;
    const entries = this.block.view(row * stride, (row + 1) * stride);
    entries[ROW.self] = facts.self;
    entries[ROW.withMean] = facts.withMean;
    entries[ROW.withShift] = facts.withShift;
    entries[ROW.share] = facts.share;
    entries[ROW.margin] = facts.margin;
    const end = ROW.halves + 2 * width;
    entries[end - width - 1] = entries[end - 1] = 1;
    for (let j = 0; j < products.length; j++) entries[end + j] = products[j] + offset;
  }

  /** A copy of what a row has before the first link, and of its products with the first `links` rows. */
  read(row: number, rank: number, links: number): ChainRow {
    const { block } = this;
    const [facts, start] = [this.indexOf(row), this.indexOf(row, 0)];
    return {
      coordinates: block.read(start, start + rank),
      products: block.read(start + 2 * this.width, start + 2 * this.width + links),
      self: block.at(facts + ROW.self),
      withMean: block.at(facts + ROW.withMean),
      withShift: block.at(facts + ROW.withShift),
      share: block.at(facts + ROW.share),
      margin: block.at(facts + ROW.margin),
    };
  }

  /** The index of a row's start, or of its numbers after so many links. */
  indexOf(row: number, passed?: number): number {
    return row * this.stride + (passed === undefined ? 0 : ROW.halves + (passed % 2) * this.width);
  }

  dispose(): void {
    this.block.dispose();
  }
}

export class Chain implements Resident {
  /** The links that count. Any after them were made ahead, for rows that may not come. */
  links = 0;
  /** A carried row has its coordinates, its product with the next link's row, and 1. */
  readonly width: number;
  private readonly block: Block;
  private readonly stride: number;
  private readonly productStride: number;

  constructor(values: Float64Array, capacity: number) {
    this.width = capacity + 2;
    this.stride = STEP.values + (1 + capacity) * this.width;
    this.productStride = 2 * this.width + CHAIN_LINKS + 1;
    this.block = Block.lasting((CHAIN_LINKS + 1) * this.stride + capacity * this.productStride);
    this.startFrom(values, 0);
  }

  get address(): number {
    return this.block.address();
  }

  get rank(): number {
    return this.block.at(this.links * this.stride + STEP.rank);
  }

  /** Of all links, laid out as by `multiplyLinks`. */
  private product(kept: number): Required<HeapRows> {
    const stride = this.productStride;
    const address = this.block.address((CHAIN_LINKS + 1) * this.stride);
    return { address, rows: Math.min(kept, this.rank), columns: stride, stride };
  }

  /** Before the first link: the eigenvalues, and the square of the mean's shift within the block. */
  get start(): { values: Float64Array; shiftNorm: number } {
    const { block } = this;
    const values = block.read(STEP.values, STEP.values + block.at(STEP.rank));
    return { values, shiftNorm: block.at(STEP.shiftNorm) };
  }

  /** The product of all links, once the sequence that `folds` has ended. */
  readFold(kept: number): Fold {
    const [product, { width }] = [this.product(kept), this];
    const rank = this.block.at(STEP.rank);
    const weights = new Matrix(product.rows, rank + CHAIN_LINKS + 1);
    for (let i = 0; i < product.rows; i++) {
      const [source, target] = [rowOf(product, i), weights.row(i)];
      target.set(source.subarray(0, rank));
      target.set(source.subarray(2 * width), rank);
    }
    return { values: this.readValues().subarray(0, product.rows), weights };
  }

  /** A copy of the eigenvalues, from the largest down. */
  readValues(): Float64Array {
    const start = this.links * this.stride + STEP.values;
    return this.block.read(start, start + this.rank);
  }

  /** The weight in the mean of a link's row, and its product with the first mean. */
  rowOf(link: number): { share: number; mean: number } {
    const start = link * this.stride;
    return { share: this.block.at(start + STEP.share), mean: this.block.at(start + STEP.mean) };
  }

  /** One of the rows, which must have passed every link. */
  project(rows: CarriedRows, row: number): { coordinates: Float64Array; squaredNorm: number } {
    const [facts, start] = [rows.indexOf(row), rows.indexOf(row, this.links)];
    const shiftNorm = this.block.at(this.links * this.stride + STEP.shiftNorm);
    return {
      coordinates: rows.block.read(start, start + this.rank),
      squaredNorm:
        rows.block.at(facts + ROW.self) - 2 * rows.block.at(facts + ROW.withShift) + shiftNorm,
    };
  }

  /** Takes the rows from `row` on through the links from `first` up to `end`. */
  pass(rows: CarriedRows, row = 0, first = 0, end = this.links): void {
    const { width } = this;
    const count = rows.count - row;
    if (count === 0 || first === end) return;
    const { parts, height } = bandsOf(count);
    const start = rows.block.address(rows.indexOf(row));
    const parameters = [height, this.address, width, first, end, start, count];
    runParts('passLinksPart', parts, count * (end - first) * width * width, parameters);
  }

  /** The making of the next links, one from each of the rows, and then of `product` if it `folds`. */
  extend(rows: CarriedRows, folds: boolean, kept: number): Sequence {
    const [{ width, links: first }, { count }] = [this, rows];
    const parameters = (): number[] => [
      ...[this.address, width, first, rows.block.address(), count],
      ...[kept, this.product(kept).address],
    ];
    const sequence = new Sequence((row) => {
      if (width > WIDEST_UNSHARED && row < count) this.link(rows, row, first + row);
      else kernels().linkPart(row, OWN_WORKSPACE, ...parameters());
    });
    const work = count * (count / 2 + 40) * width * width;
    if (count > 1 && width <= WIDEST_AHEAD)
      sequence.offer('linkPart', count + Number(folds), work, parameters());
    return sequence;
  }

  /** Starts again from the eigenvalues of its fold. */
  restart(values: Float64Array): void {
    this.startFrom(values, this.block.at(this.links * this.stride + STEP.shiftNorm));
  }

  dispose(): void {
    this.block.dispose();
  }

  private startFrom(values: Float64Array, shiftNorm: number): void {
    this.block.write(Float64Array.of(values.length, shiftNorm, 0, 0, ...values));
    this.links = 0;
  }

  /** As `linkPart`, with each of its stages shared. */
  private link(rows: CarriedRows, row: number, link: number): void {
    const { block, width, stride } = this;
    const start = rows.indexOf(row);
    const parameters = [this.address, width, link, rows.block.address(start)];
    const columns = kernels().beginLink(...parameters);
    updateDiagonal(
      block.address((link + 1) * stride + STEP.values),
      rows.block.address(rows.indexOf(row, link + 1)),
      1 - rows.block.at(start + ROW.share),
      {
        address: block.address(link * stride + STEP.values + width),
        rows: block.at((link + 1) * stride + STEP.rank),
        columns,
        stride: width,
      },
    );
    kernels().endLink(...parameters);
    this.pass(rows, row + 1, link, link + 1);
  }
}
