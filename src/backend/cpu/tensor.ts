import type { Block } from '../../linalg/heap.js';
import type { HeapPoints } from '../../linalg/points.js';
import { type HeapRows, rowsIn } from '../../linalg/products.js';
import type { Tensor } from '../engine.js';

/** Some consecutive rows of a block. */
export class HeapMatrix implements Tensor {
  constructor(
    private readonly block: Block,
    readonly rows: number,
    readonly columns: number,
    private readonly first = 0,
  ) {}

  slice(start: number, end = this.rows): HeapMatrix {
    return new HeapMatrix(this.block, end - start, this.columns, this.first + start);
  }

  get entries(): HeapRows {
    return rowsIn(this.block, this.rows, this.columns, this.first);
  }
}

/** The rows of both lie end to end. */
export type CpuTensor = HeapMatrix | HeapPoints;
