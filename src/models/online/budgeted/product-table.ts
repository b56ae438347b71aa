// Where the products of new rows lie. They stay in the WebAssembly memory from the kernel to the block's end.
import type { Resident } from '../../../core/resident.js';
import { copySymmetricRow } from '../../../linalg/dense.js';
import { Block, type Scratch } from '../../../linalg/heap.js';
import type { HeapRows } from '../../../linalg/products.js';
import { strideFor } from '../../../linalg/tridiagonal.js';
import type { Dictionary } from './dictionary.js';

/** Each slot has a row's products with the anchor if there is one, the dictionary's other rows, the block's earlier ones, and itself. */
export class ProductTable implements Resident {
  readonly block: Block;
  readonly stride: number;
  private readonly held: number;
  private readonly size: number;
  private readonly sketchedAt: number;

  /** `followed` is the number of the sketch's directions that the block began with. */
  constructor(
    { held, size }: Dictionary,
    slots: number,
    blockRows: number,
    private readonly followed: number,
  ) {
    this.held = held.rows.rows;
    this.size = size;
    this.stride = strideFor(this.held + blockRows);
    this.sketchedAt = slots * this.stride;
    this.block = Block.lasting(this.sketchedAt + slots * (followed + 1));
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
  withDictionary(slot: number, rows: number): HeapRows {
    return this.rowsAt(this.indexOf(slot) - this.size, rows, this.size);
  }

  withBlock(slot: number, rows: number, earlier: number): HeapRows {
    return this.rowsAt(this.indexOf(slot), rows, earlier);
  }

  /** Once a row has been carried: its coordinates along those directions, and its squared distance from them. */
  sketched(slot: number, rows: number): HeapRows {
    const columns = this.followed + 1;
    return this.rowsAt(this.sketchedAt + slot * columns, rows, columns, columns);
  }

  /** The products of the block's rows at `positions` with all `count` of them. */
  gather(positions: readonly number[], count: number, scratch: Scratch): HeapRows {
    const [stride, lower] = [strideFor(count), this.withBlock(0, count, count)];
    const out = scratch.take(positions.length * stride);
    positions.forEach((position, i) => copySymmetricRow(out.address(i * stride), lower, position));
    return { address: out.address(), rows: positions.length, columns: count, stride };
  }

  dispose(): void {
    this.block.dispose();
  }

  private rowsAt(index: number, rows: number, columns: number, stride = this.stride): HeapRows {
    return { address: this.block.address(index), rows, columns, stride };
  }
}
