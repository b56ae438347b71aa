import type { Matrix } from '../../../core/matrix.js';
import type { Resident } from '../../../core/resident.js';
import { copyIn } from '../../../linalg/dense.js';
import { Block, withScratch } from '../../../linalg/heap.js';
import { type HeapRows, multiplyInto } from '../../../linalg/products.js';
import { CHAIN_LINKS } from './chain.js';

/**
 * The earlier links of a block as one matrix. It gives a row's coordinates after them from its
 * products with the block's first directions, 1, and its products with those links' rows.
 */
export class FoldedLinks implements Resident {
  private readonly block: Block;
  private readonly stride: number;
  private rows: number;
  private columns: number;

  /** `lengths` are those of the first directions, and `offsets` their products with the mean. */
  constructor(
    private readonly lengths: Float64Array,
    offsets: Float64Array,
    most: { directions: number; links: number },
  ) {
    const count = lengths.length;
    [this.rows, this.columns, this.stride] = [count, count + 1, count + 1 + most.links];
    this.block = Block.lasting(most.directions * this.stride);
    const entries = this.block.view().fill(0);
    lengths.forEach((length, i) => {
      entries[i * this.stride + i] = 1 / length;
      entries[i * this.stride + count] = -offsets[i] / length;
    });
  }

  get matrix(): HeapRows {
    const { block, rows, columns, stride } = this;
    return { address: block.address(), rows, columns, stride };
  }

  /** Multiplies the weights of a chain's fold into this matrix. */
  fold(weights: Matrix): void {
    const [{ rows }, { columns, stride }] = [weights, this];
    withScratch((scratch) => {
      const result = scratch.zeros(rows * stride);
      for (let i = 0; i < rows; i++) {
        const ofLinks = weights.row(i).subarray(this.rows);
        result.write(ofLinks.subarray(0, CHAIN_LINKS), i * stride + columns);
        result.write(ofLinks.subarray(CHAIN_LINKS), i * stride + this.lengths.length);
      }
      const target = { address: result.address(), rows, columns, stride };
      const first = { ...copyIn(scratch, weights), columns: this.rows, stride: weights.columns };
      multiplyInto(target, first, this.matrix, { adds: true });
      this.block.write(result.view());
    });
    [this.rows, this.columns] = [rows, columns + CHAIN_LINKS];
  }

  dispose(): void {
    this.block.dispose();
  }
}
