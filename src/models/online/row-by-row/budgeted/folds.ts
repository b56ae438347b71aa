// The earlier chains of a block, each folded into one matrix, laid out as in assembly/chain-layout.ts.
import type { Resident } from '../../../../core/resident.js';
import { solveOnHeap } from '../../../../linalg/eigensolver.js';
import { Block, kernels, withScratch } from '../../../../linalg/heap.js';
import { rowsIn } from '../../../../linalg/products.js';
import { runParts } from '../../../../linalg/threads.js';
import { bandsOf, CarriedRows, type Chain } from './chain.js';
import type { BlockRow } from './products.js';
import type { Sketch } from '../../budgeted/state.js';

export class Folds implements Resident {
  /** The folds that count. One after them may have been made ahead, for rows that may not come. */
  count = 0;
  private readonly directions: number;
  private readonly size: number;
  private readonly foldSize: number;
  /** The block's first directions and the mean, as coefficients of the dictionary's rows. */
  private readonly vectors: Block;
  /** As `startRow` reads it. */
  private readonly basis: Block;
  /** For each of the block's rows: its weight in the mean, and its product with the first mean. */
  private readonly facts: Block;
  private readonly weights: Block;

  /** `chain` starts from the sketch's first directions, and `shareOf` gives the weight in the mean of each of the block's rows. */
  constructor(
    { vectors, meanProducts }: Sketch,
    private readonly chain: Chain,
    blockRows: number,
    private readonly shareOf: (position: number) => number,
  ) {
    const [{ values, width, length }, last] = [chain, vectors.rows - 1];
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
    this.foldSize = 2 + (width - 2) * (width + length + 2);
    this.weights = Block.lasting((blockRows / length) * this.foldSize);
  }

  addressOf(fold: number): number {
    return this.weights.address(fold * this.foldSize);
  }

  /** Brings rows that were evaluated together through the folds. The caller disposes of the result. */
  carry(rows: readonly BlockRow[]): CarriedRows {
    const { directions, size, count: folds } = this;
    const { width, length } = this.chain;
    const { table, slot } = rows[0];
    const count = rows.length;
    const products = table.withBlock(slot, count, 0);
    const carried = new CarriedRows(count, width);
    for (let i = 0; i < count; i++) carried.start(i, rows[i], this.shareOf(rows[i].position));
    const { parts, height } = bandsOf(count);
    runParts('carryPart', parts, count * width * (size + folds * (width + length)), [
      height,
      carried.block.address(),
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
      this.foldSize,
      folds,
      length,
      rows[count - 1].position - folds * length,
    ]);
    return carried;
  }

  /** Takes these to be the block's rows from `position` on. */
  note(rows: CarriedRows, position: number): void {
    for (let i = 0; i < rows.count; i++) {
      this.facts.put(2 * (position + i), this.shareOf(position + i));
      this.facts.put(2 * (position + i) + 1, rows.withMeanOf(i));
    }
  }

  /**
   * Makes the next fold by one decomposition of the Gram matrix of the chain's first eigenpairs and its
   * `rows`, as those set out. That needs no link. Returns the eigenvalues, at most `kept` of them.
   */
  merge(rows: CarriedRows, kept: number): Float64Array {
    const { address, width, length, firstRank } = this.chain;
    const size = firstRank + length;
    return withScratch((scratch) => {
      const gram = rowsIn(scratch.take(size * size), size, size);
      const [lengths, shift] = [scratch.take(size).address(), scratch.take(size).address()];
      const { gramOfChain, foldEigenpairs } = kernels();
      gramOfChain(gram.address, lengths, shift, address, width, rows.block.address(), length);
      const { values: all, vectors } = solveOnHeap(scratch, gram, Math.min(size, kept));
      // Below this, a direction is the margin's own, or rounding.
      const least = 2 * rows.leastMargin + 64 * Number.EPSILON * all[0];
      let count = vectors.rows;
      while (count > 0 && !(all[count - 1] > least)) count--;
      const found = [count, scratch.copy(all).address(), vectors.address];
      foldEigenpairs(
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
