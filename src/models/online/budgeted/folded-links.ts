import type { Resident } from '../../../core/resident.js';
import { Block, withScratch } from '../../../linalg/heap.js';
import { type HeapRows, multiplyInto, rowsIn } from '../../../linalg/products.js';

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

  /** Multiplies more links together, from the last back, and then into this matrix. */
  fold(links: readonly HeapRows[]): void {
    const { columns, stride } = this;
    const { rows, columns: width } = links[links.length - 1];
    withScratch((scratch) => {
      const result = scratch.zeros(rows * stride);
      const halves = [scratch.zeros(rows * width), scratch.zeros(rows * width)];
      const productFrom = (index: number, depth: number): HeapRows => ({
        address: halves[index % 2].address(),
        rows,
        columns: depth,
        stride: width,
      });
      const entries = result.view();
      for (let i = 0; i < rows; i++) halves[links.length % 2].view()[i * (width + 1)] = 1;
      for (let index = links.length - 1; index >= 0; index--) {
        const [link, product] = [links[index], halves[index % 2]];
        multiplyInto(rowsIn(product, rows, width), productFrom(index + 1, link.rows), link);
        for (let i = 0; i < rows; i++) {
          entries[i * stride + columns + index] = product.at((i + 1) * width - 2);
          entries[i * stride + this.lengths.length] += product.at((i + 1) * width - 1);
        }
      }
      const target = { address: result.address(), rows, columns, stride };
      multiplyInto(target, productFrom(0, this.rows), this.matrix, { adds: true });
      this.block.write(result.view());
    });
    [this.rows, this.columns] = [rows, columns + links.length];
  }

  dispose(): void {
    this.block.dispose();
  }
}
