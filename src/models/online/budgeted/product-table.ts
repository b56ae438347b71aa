// Where the products of new rows lie. They stay in the WebAssembly memory from the kernel to the block's end.
import type { Resident } from '../../../core/resident.js';
import { Block } from '../../../linalg/heap.js';
import type { HeapRows } from '../../../linalg/products.js';
import { strideFor } from '../../../linalg/tridiagonal.js';
import type { Dictionary } from './dictionary.js';

/** Each slot has a row's products with the anchor if there is one, the dictionary's other rows, and the block's. */
export class ProductTable implements Resident {
  readonly block: Block;
  private readonly stride: number;
  private readonly held: number;
  private readonly size: number;

  constructor({ held, size }: Dictionary, slots: number, blockRows: number) {
    [this.held, this.size] = [held.rows.rows, size];
    this.stride = strideFor(this.held + blockRows);
    this.block = Block.lasting(slots * this.stride);
  }

  /** The index in `block` of a slot's product with the block's first row. */
  indexOf(slot: number): number {
    return slot * this.stride + this.held;
  }

  /** With all of the dictionary's rows, and then with `earlier` of the block's. */
  withHeld(slot: number, rows = 1, earlier = 0): HeapRows {
    return this.rowsAt(slot * this.stride, rows, this.held + earlier);
  }

  /** With the dictionary's rows after the anchor. */
  withDictionary(slot: number, rows = 1): HeapRows {
    return this.rowsAt(this.indexOf(slot) - this.size, rows, this.size);
  }

  withBlock(slot: number, rows: number, earlier: number): HeapRows {
    return this.rowsAt(this.indexOf(slot), rows, earlier);
  }

  dispose(): void {
    this.block.dispose();
  }

  private rowsAt(index: number, rows: number, columns: number): HeapRows {
    return { address: this.block.address(index), rows, columns, stride: this.stride };
  }
}
