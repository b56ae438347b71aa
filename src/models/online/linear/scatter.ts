import { Matrix, mirrorLower, sliceRows } from '../../../core/matrix.js';
import type { Resident } from '../../../core/resident.js';
import { addScaled } from '../../../core/vector.js';
import { copyIn, transposeOf } from '../../../linalg/dense.js';
import { Block, withScratch } from '../../../linalg/heap.js';
import { multiplyInto, rowsIn } from '../../../linalg/products.js';
import { damaged } from '../../saving/container.js';
import type { SavedRecord } from '../../saving/record.js';

/** One at a time, each vector would cost a pass over the whole matrix. */
const WAITING_ROWS = 96;

/** A sum of outer products: as the vectors themselves if they are few, and else as their sum. */
export type Spread = { readonly vectors: Matrix } | { readonly sum: Matrix };

/** A batch's mean, which is 0 without centring, and its scatter about that. */
export interface BatchScatter {
  readonly mean: Float64Array;
  readonly spread: Spread;
}

/** A sum of outer products, which are added some dozens at a time. */
export class Scatter implements Resident {
  private readonly lower: Block;
  private readonly vectors: Matrix;
  private waiting = 0;

  constructor(columns: number, saved?: SavedRecord) {
    const entries = saved?.matrix('scatter', columns, columns);
    const waiting = saved?.has('unscattered')
      ? saved.matrix('unscattered', undefined, columns)
      : undefined;
    this.waiting = waiting?.rows ?? 0;
    if (this.waiting >= WAITING_ROWS) throw damaged('too many rows wait for its scatter');
    this.vectors = new Matrix(WAITING_ROWS, columns);
    this.vectors.data.set(waiting?.data ?? []);
    this.lower = Block.lasting(columns * columns);
    this.lower
      .view()
      .fill(0)
      .set(entries?.data ?? []);
  }

  add(vector: Float64Array): void {
    this.vectors.row(this.waiting++).set(vector);
    if (this.waiting < WAITING_ROWS) return;
    this.addWaitingTo(this.lower);
    this.waiting = 0;
  }

  addAll(spread: Spread): void {
    if ('sum' in spread) addScaled(this.lower.view(), spread.sum.data, 1);
    else for (const vector of spread.vectors) this.add(vector);
  }

  toMatrix(): Matrix {
    return withScratch((scratch) => {
      const all = scratch.take(this.lower.length);
      all.write(this.lower.view());
      this.addWaitingTo(all);
      return this.read(all);
    });
  }

  toRecord(): object {
    return {
      scatter: this.read(this.lower),
      unscattered: sliceRows(this.vectors, 0, this.waiting),
    };
  }

  dispose(): void {
    this.lower.dispose();
  }

  private read(lower: Block): Matrix {
    return mirrorLower(lower.toMatrix(this.vectors.columns, this.vectors.columns));
  }

  private addWaitingTo(lower: Block): void {
    const { columns } = this.vectors;
    withScratch((scratch) => {
      const flipped = transposeOf(
        scratch,
        copyIn(scratch, sliceRows(this.vectors, 0, this.waiting)),
      );
      const options = { transposed: true, adds: true, lower: 'result' } as const;
      multiplyInto(rowsIn(lower, columns, columns), flipped, flipped, options);
    });
  }
}
