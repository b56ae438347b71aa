// The rotations of some dozens of trials, and the rows that travel along them, laid out as in assembly/segment-layout.ts.
import type { Resident } from '../../../../core/resident.js';
import { Block, kernels, OWN_WORKSPACE } from '../../../../linalg/heap.js';
import { updateDiagonal } from '../../../../linalg/rank-one.js';
import { Sequence } from '../../../../linalg/sequence.js';
import { runParts, threadsAtHand } from '../../../../linalg/threads.js';
import type { Instance } from '../../trial.js';
import type { BlockRow } from './products.js';

export const MOST_ROTATIONS = 64;
const STEP = { rank: 0, shiftNorm: 1, capacity: 4, values: 6 };
const ROW = { self: 0, share: 1, margin: 2, withMean: 3, withShift: 4, halves: 8 };
/** Where a row's coordinates start among its numbers. */
const COORDINATES = 2;
/** A wider rotation is worth sharing between threads, unless one of them makes it ahead. */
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

/** Rows on their way along the rotations. They get the same bits however many travel together. */
export class SegmentRows implements Resident {
  readonly block: Block;
  private readonly stride: number;

  constructor(
    readonly count: number,
    readonly width: number,
  ) {
    this.stride = ROW.halves + 2 * width + MOST_ROTATIONS + 2;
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
  write(row: number, { block }: SegmentRows): void {
    kernels().copy(this.block.address(this.indexOf(row)), block.address(), block.length);
  }

  indexOf(row: number): number {
    return row * this.stride;
  }

  /** The index of a row's coordinates after so many rotations. */
  coordinatesOf(row: number, passed: number): number {
    return row * this.stride + ROW.halves + (passed & 1) * this.width + COORDINATES;
  }

  dispose(): void {
    this.block.dispose();
  }
}

export class Segment implements Resident {
  /** The rotations that count. Any after them were made ahead, for rows that may not come. */
  rotations = 0;
  /** The eigenvalues after those, from the largest down. The next rotation overwrites them. */
  values: Float64Array = new Float64Array();
  /** The room for a row's numbers, with the one coordinate more that its own rotation has. */
  readonly width: number;
  private readonly block: Block;
  private readonly stride: number;

  /** It has room for `capacity` eigenpairs, and for `length` rotations. */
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

  /** The number of eigenpairs before the first rotation. */
  get firstRank(): number {
    return this.block.at(STEP.rank) | 0;
  }

  /** Counts the next rotation, which must have been made. */
  advance(): void {
    const step = ++this.rotations * this.stride;
    const rank = this.block.at(step + STEP.rank) | 0;
    if (rank !== this.values.length) this.values = new Float64Array(rank);
    this.block.readInto(this.values, step + STEP.values);
  }

  /** One of the rows, which must have passed every rotation. `coordinates` has an entry for each eigenvalue. */
  project(rows: SegmentRows, row: number, coordinates: Float64Array): Instance {
    const { block } = rows;
    const facts = rows.indexOf(row);
    const shiftNorm = this.block.at(this.rotations * this.stride + STEP.shiftNorm);
    block.readInto(coordinates, rows.coordinatesOf(row, this.rotations));
    const squaredNorm =
      block.at(facts + ROW.self) - 2 * block.at(facts + ROW.withShift) + shiftNorm;
    return { coordinates, squaredNorm };
  }

  /** Takes the rows from `row` on through the rotations from `first` up to `end`. */
  pass(rows: SegmentRows, row = 0, first = 0, end = this.rotations): void {
    const { width } = this;
    const count = rows.count - row;
    if (count === 0 || first === end) return;
    const { parts, height } = bandsOf(count);
    const start = rows.block.address(rows.indexOf(row));
    const parameters = [height, this.address, width, first, end, start, count];
    runParts('passRotationsPart', parts, count * (end - first) * this.capacity ** 2, parameters);
  }

  /** The making of the next rotations, one from each of the rows, and then of the first `kept` rows of their product, if it has a place. */
  extend(rows: SegmentRows, kept: number, productAddress?: () => number): Sequence {
    const { width, capacity, rotations: first } = this;
    const { count } = rows;
    // Without a product, a full segment's last rotation would serve no row.
    const rotations = first + count === this.length && !productAddress ? count - 1 : count;
    const parameters = (): number[] => {
      const truncation = productAddress?.() ?? 0;
      return [this.address, width, first, rows.block.address(), count, kept, truncation];
    };
    const sequence = new Sequence((row) => {
      if (row === rotations && !productAddress) this.begin(rows, row, first + row);
      else if (capacity > WIDEST_UNSHARED && row < count) this.rotation(rows, row, first + row);
      else kernels().rotationPart(row, OWN_WORKSPACE, ...parameters());
    });
    const work = count * (count / 2 + 40) * capacity ** 2;
    if (count > 1 && capacity <= (threadsAtHand() > 2 ? WIDEST_AHEAD : WIDEST_IN_WORKSPACE))
      sequence.offer('rotationPart', rotations + (productAddress ? 1 : 0), work, parameters());
    return sequence;
  }

  /** Starts again from the eigenvalues of its truncation, with no more capacity than it had. */
  restart(values: Float64Array, capacity: number): void {
    this.startFrom(values, capacity, this.block.at(this.rotations * this.stride + STEP.shiftNorm));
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
    this.rotations = 0;
  }

  private begin(rows: SegmentRows, row: number, rotation: number): number {
    return kernels().beginRotation(
      this.address,
      this.width,
      rotation,
      rows.block.address(rows.indexOf(row)),
    );
  }

  /** As `rotationPart`, with each of its stages shared. */
  private rotation(rows: SegmentRows, row: number, rotation: number): void {
    const { block, width, stride } = this;
    const start = rows.indexOf(row);
    const columns = this.begin(rows, row, rotation);
    updateDiagonal(
      block.address((rotation + 1) * stride + STEP.values),
      rows.block.address(rows.coordinatesOf(row, rotation + 1)),
      1 - rows.block.at(start + ROW.share),
      {
        address: block.address(rotation * stride + STEP.values + width + COORDINATES),
        rows: block.at((rotation + 1) * stride + STEP.rank) | 0,
        columns,
        stride: width,
      },
    );
    kernels().endRotation(this.address, width, rotation, rows.block.address(start));
    this.pass(rows, row + 1, rotation, rotation + 1);
  }
}
