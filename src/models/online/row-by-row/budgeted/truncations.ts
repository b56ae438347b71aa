// The earlier segments of a block, each truncated into one matrix, laid out as in assembly/segment-layout.ts.
import type { Resident } from '../../../../core/resident.js';
import { solveOnHeap } from '../../../../linalg/eigensolver.js';
import { Block, kernels, withScratch } from '../../../../linalg/heap.js';
import { rowsIn } from '../../../../linalg/products.js';
import { runParts } from '../../../../linalg/threads.js';
import { bandsOf, SegmentRows, type Segment } from './segment.js';
import type { BlockRow } from './products.js';
import type { Sketch } from '../../budgeted/state.js';

export class Truncations implements Resident {
  /** The truncations that count. One after them may have been made ahead, for rows that may not come. */
  count = 0;
  private readonly directions: number;
  private readonly size: number;
  private readonly truncationSize: number;
  /** The block's first directions and the mean, as coefficients of the dictionary's rows. */
  private readonly vectors: Block;
  /** As `startRow` reads it. */
  private readonly basis: Block;
  /** For each of the block's rows: its weight in the mean, and its product with the first mean. */
  private readonly facts: Block;
  private readonly weights: Block;

  /** `segment` starts from the sketch's first directions, and `shareOf` gives the weight in the mean of each of the block's rows. */
  constructor(
    { vectors, meanProducts }: Sketch,
    private readonly segment: Segment,
    blockRows: number,
    private readonly shareOf: (position: number) => number,
  ) {
    const [{ values, width, length }, last] = [segment, vectors.rows - 1];
    const directions = (this.directions = values.length);
    const size = (this.size = vectors.columns);
    this.vectors = Block.lasting((directions + 1) * size);
    this.vectors.write(vectors.data.subarray(0, directions * size));
    this.vectors.write(vectors.row(last), directions * size);
    this.basis = Block.lasting(2 * directions + 1);
    for (let i = 0; i < directions; i++) {
      this.basis.put(2 * i, meanProducts[i]);
      this.basis.put(2 * i + 1, 1 / Math.sqrt(values[i]));
    }
    this.basis.put(2 * directions, meanProducts[last]);
    this.facts = Block.lasting(2 * blockRows);
    this.truncationSize = 2 + (width - 2) * (width + length + 2);
    this.weights = Block.lasting((blockRows / length) * this.truncationSize);
  }

  addressOf(truncation: number): number {
    return this.weights.address(truncation * this.truncationSize);
  }

  /** Brings rows that were evaluated together through the truncations. The caller disposes of the result. */
  enterSegment(rows: readonly BlockRow[]): SegmentRows {
    const { directions, size, count: truncations } = this;
    const { width, length } = this.segment;
    const { table, slot } = rows[0];
    const count = rows.length;
    const products = table.withBlock(slot, count, 0);
    const entered = new SegmentRows(count, width);
    for (let i = 0; i < count; i++) entered.start(i, rows[i], this.shareOf(rows[i].position));
    const { parts, height } = bandsOf(count);
    runParts('enterSegmentPart', parts, count * width * (size + truncations * (width + length)), [
      height,
      entered.block.address(),
      count,
      width,
      table.sketched(slot, count).address,
      this.vectors.address(),
      size,
      this.basis.address(),
      directions,
      products.address,
      products.stride,
      this.facts.address(),
      this.weights.address(),
      this.truncationSize,
      truncations,
      length,
      rows[count - 1].position - truncations * length,
    ]);
    return entered;
  }

  /** Takes these to be the block's rows from `position` on. */
  note(rows: SegmentRows, position: number): void {
    for (let i = 0; i < rows.count; i++) {
      this.facts.put(2 * (position + i), this.shareOf(position + i));
      this.facts.put(2 * (position + i) + 1, rows.withMeanOf(i));
    }
  }

  /**
   * Makes the next truncation by one decomposition of the Gram matrix of the segment's first eigenpairs and its
   * `rows`, as those set out. That needs no rotation. Returns the eigenvalues, at most `kept` of them.
   */
  decompose(rows: SegmentRows, kept: number): Float64Array {
    const { address, width, length, firstRank } = this.segment;
    const size = firstRank + length;
    return withScratch((scratch) => {
      const gram = rowsIn(scratch.take(size * size), size, size);
      const [lengths, shift] = [scratch.take(size).address(), scratch.take(size).address()];
      const { gramOfSegment, truncateToEigenpairs } = kernels();
      gramOfSegment(gram.address, lengths, shift, address, width, rows.block.address(), length);
      const { values: all, vectors } = solveOnHeap(scratch, gram, Math.min(size, kept));
      // Below this, a direction is the margin's own, or rounding.
      const least = 2 * rows.leastMargin + 64 * Number.EPSILON * all[0];
      let count = vectors.rows;
      while (count > 0 && !(all[count - 1] > least)) count--;
      const found = [count, scratch.copy(all).address(), vectors.address];
      truncateToEigenpairs(
        this.addressOf(this.count),
        ...found,
        lengths,
        shift,
        firstRank,
        width,
        length,
      );
      return all.subarray(0, count);
    });
  }

  dispose(): void {
    for (const part of [this.vectors, this.basis, this.facts, this.weights]) part.dispose();
  }
}
