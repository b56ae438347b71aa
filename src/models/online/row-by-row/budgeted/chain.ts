// The links of some dozens of trials, and the rows that travel along them, laid out as in assembly/chain-layout.ts.
import type { Resident } from '../../../../core/resident.js';
import { Block, kernels, OWN_WORKSPACE } from '../../../../linalg/heap.js';
import { updateDiagonal } from '../../../../linalg/rank-one.js';
import { Sequence } from '../../../../linalg/sequence.js';
import { runParts, threadsAtHand } from '../../../../linalg/threads.js';
import type { Instance } from '../../trial.js';
import type { BlockRow } from './products.js';

export const MOST_LINKS = 64;
const STEP = { rank: 0, shiftNorm: 1, capacity: 4, values: 6 };
const ROW = { self: 0, share: 1, margin: 2, withMean: 3, withShift: 4, halves: 8 };
/** Where a row's coordinates start among its numbers. */
const COORDINATES = 2;
/** A wider link is worth sharing between threads, unless one of them makes it ahead. */
const WIDEST_UNSHARED = 96;
/** Making a wider one takes longer than all else in a trial, so more than two threads had better share it. */
const WIDEST_AHEAD = 200;
/** A thread's workspace has no room for the update of a wider one. */
const WIDEST_IN_WORKSPACE = 1600;

/** Bands of whole tiles, and at least two, so that threads can share them. */
export function bandsOf(rows: number): { parts: number; height: number } {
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
    this.stride = ROW.halves + 2 * width + MOST_LINKS + 2;
    this.block = Block.lasting(count * this.stride);
  }

  get leastMargin(): number {
    let least = Infinity;
    for (let row = 0; row < this.count; row++)
      least = Math.min(least, this.block.at(row * this.stride + ROW.margin));
    return least;
  }

  /** `share` is the row's weight in the mean, if it is added. */
  start(row: number, { self, ridge }: BlockRow, share: number): void {
    const first = row * this.stride;
    this.block.put(first + ROW.self, self);
    this.block.put(first + ROW.share, share);
    this.block.put(first + ROW.margin, ridge);
  }

  /** Its product with the block's first mean. */
  withMeanOf(row: number): number {
    return this.block.at(row * this.stride + ROW.withMean);
  }

  /** Overwrites the rows from `row` on. */
  write(row: number, { block }: CarriedRows): void {
    kernels().copy(this.block.address(this.indexOf(row)), block.address(), block.length);
  }

  indexOf(row: number): number {
    return row * this.stride;
  }

  /** The index of a row's coordinates after so many links. */
  coordinatesOf(row: number, passed: number): number {
    return row * this.stride + ROW.halves + (passed & 1) * this.width + COORDINATES;
  }

  dispose(): void {
    this.block.dispose();
  }
}

export class Chain implements Resident {
  /** The links that count. Any after them were made ahead, for rows that may not come. */
  links = 0;
  /** The eigenvalues after those, from the largest down. The next link overwrites them. */
  values: Float64Array = new Float64Array();
  /** The room for a carried row's numbers, with the one coordinate more that its own link has. */
  readonly width: number;
  private readonly block: Block;
  private readonly stride: number;

  /** It has room for `capacity` eigenpairs, and for `length` links. */
  constructor(
    values: Float64Array,
    capacity: number,
    readonly length: number,
  ) {
    this.width = 2 * Math.ceil((COORDINATES + capacity + 1) / 2);
    this.stride = STEP.values + (this.width - 1) * this.width;
    this.block = Block.lasting((length + 1) * this.stride);
    this.startFrom(values, capacity, 0);
  }

  get address(): number {
    return this.block.address();
  }

  /** The number of eigenpairs before the first link. */
  get firstRank(): number {
    return this.block.at(STEP.rank) | 0;
  }

  /** Counts the next link, which must have been made. */
  advance(): void {
    const step = ++this.links * this.stride;
    const rank = this.block.at(step + STEP.rank) | 0;
    if (rank !== this.values.length) this.values = new Float64Array(rank);
    this.block.readInto(this.values, step + STEP.values);
  }

  /** One of the rows, which must have passed every link. `coordinates` has an entry for each eigenvalue. */
  project(rows: CarriedRows, row: number, coordinates: Float64Array): Instance {
    const { block } = rows;
    const facts = rows.indexOf(row);
    const shiftNorm = this.block.at(this.links * this.stride + STEP.shiftNorm);
    block.readInto(coordinates, rows.coordinatesOf(row, this.links));
    const squaredNorm =
      block.at(facts + ROW.self) - 2 * block.at(facts + ROW.withShift) + shiftNorm;
    return { coordinates, squaredNorm };
  }

  /** Takes the rows from `row` on through the links from `first` up to `end`. */
  pass(rows: CarriedRows, row = 0, first = 0, end = this.links): void {
    const { width } = this;
    const count = rows.count - row;
    if (count === 0 || first === end) return;
    const { parts, height } = bandsOf(count);
    const start = rows.block.address(rows.indexOf(row));
    const parameters = [height, this.address, width, first, end, start, count];
    runParts('passLinksPart', parts, count * (end - first) * this.capacity ** 2, parameters);
  }

  /** The making of the next links, one from each of the rows, and then of the first `kept` rows of their product, if it has a place. */
  extend(rows: CarriedRows, kept: number, productAddress?: () => number): Sequence {
    const { width, capacity, links: first } = this;
    const { count } = rows;
    // Without a product, a full chain's last link would serve no row.
    const links = first + count === this.length && !productAddress ? count - 1 : count;
    const parameters = (): number[] => {
      const fold = productAddress?.() ?? 0;
      return [this.address, width, first, rows.block.address(), count, kept, fold];
    };
    const sequence = new Sequence((row) => {
      if (row === links && !productAddress) this.begin(rows, row, first + row);
      else if (capacity > WIDEST_UNSHARED && row < count) this.link(rows, row, first + row);
      else kernels().linkPart(row, OWN_WORKSPACE, ...parameters());
    });
    const work = count * (count / 2 + 40) * capacity ** 2;
    if (count > 1 && capacity <= (threadsAtHand() > 2 ? WIDEST_AHEAD : WIDEST_IN_WORKSPACE))
      sequence.offer('linkPart', links + (productAddress ? 1 : 0), work, parameters());
    return sequence;
  }

  /** Starts again from the eigenvalues of its fold, with no more capacity than it had. */
  restart(values: Float64Array, capacity: number): void {
    this.startFrom(values, capacity, this.block.at(this.links * this.stride + STEP.shiftNorm));
  }

  dispose(): void {
    this.block.dispose();
  }

  private get capacity(): number {
    return this.block.at(STEP.capacity) | 0;
  }

  private startFrom(values: Float64Array, capacity: number, shiftNorm: number): void {
    this.block.put(STEP.capacity, capacity);
    this.block.put(STEP.rank, values.length);
    this.block.put(STEP.shiftNorm, shiftNorm);
    this.block.write(values, STEP.values);
    this.values = values;
    this.links = 0;
  }

  private begin(rows: CarriedRows, row: number, link: number): number {
    return kernels().beginLink(
      this.address,
      this.width,
      link,
      rows.block.address(rows.indexOf(row)),
    );
  }

  /** As `linkPart`, with each of its stages shared. */
  private link(rows: CarriedRows, row: number, link: number): void {
    const { block, width, stride } = this;
    const start = rows.indexOf(row);
    const columns = this.begin(rows, row, link);
    updateDiagonal(
      block.address((link + 1) * stride + STEP.values),
      rows.block.address(rows.coordinatesOf(row, link + 1)),
      1 - rows.block.at(start + ROW.share),
      {
        address: block.address(link * stride + STEP.values + width + COORDINATES),
        rows: block.at((link + 1) * stride + STEP.rank) | 0,
        columns,
        stride: width,
      },
    );
    kernels().endLink(this.address, width, link, rows.block.address(start));
    this.pass(rows, row + 1, link, link + 1);
  }
}
