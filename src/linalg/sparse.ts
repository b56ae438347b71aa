// Sparse rows by column, and in the WebAssembly memory as assembly/sparse.ts reads them.
import { SparseMatrix } from '../core/sparse.js';
import type { Scratch } from './heap.js';

/** The transpose of some rows, with only the columns that they use, so that their width costs nothing. */
export class ColumnIndex {
  readonly columns: SparseMatrix;
  /** A hash table with linear probing: each slot's column, or −1, and that column's place. */
  private readonly keys: Int32Array;
  private readonly places: Int32Array;

  constructor({ rows, data, indices, indptr }: SparseMatrix) {
    this.keys = new Int32Array(2 ** Math.ceil(Math.log2(2 * indices.length + 2))).fill(-1);
    this.places = this.keys.slice();
    let used = 0;
    for (let k = 0; k < indices.length; k++) {
      const slot = this.slotOf(indices[k]);
      this.keys[slot] = indices[k];
      if (this.places[slot] < 0) this.places[slot] = used++;
    }
    const places = this.placesOf(indices);
    const starts = new Int32Array(used + 1);
    for (let k = 0; k < places.length; k++) starts[places[k] + 1]++;
    for (let place = 0; place < used; place++) starts[place + 1] += starts[place];
    this.columns = new SparseMatrix(rows, data.slice(), indices.slice(), starts.slice());
    for (let i = 0; i < rows; i++) {
      for (let k = indptr[i]; k < indptr[i + 1]; k++) {
        this.columns.indices[starts[places[k]]] = i;
        this.columns.data[starts[places[k]]++] = data[k];
      }
    }
  }

  /** Each column's row in `columns`, or −1 if it is not in use. */
  placesOf(indices: Int32Array): Int32Array {
    const places = new Int32Array(indices.length);
    for (let k = 0; k < indices.length; k++) places[k] = this.places[this.slotOf(indices[k])];
    return places;
  }

  private slotOf(column: number): number {
    const { keys } = this;
    let slot = Math.imul(column, 0x9e3779b1) >>> (Math.clz32(keys.length) + 1);
    while (keys[slot] !== column && keys[slot] >= 0) slot = (slot + 1) & (keys.length - 1);
    return slot;
  }
}

/** Copies the matrix and the arrays that go with it, and returns the address of their record. */
export function copySparse(
  scratch: Scratch,
  { data, indices, indptr }: SparseMatrix,
  ...more: (Float64Array | Int32Array)[]
): number {
  const addresses = [data, indices, indptr, ...more].map((array) => {
    const block = scratch.take(Math.ceil(array.byteLength / 8));
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    new Uint8Array(block.view().buffer, block.address(), bytes.length).set(bytes);
    return block.address();
  });
  return scratch.copy(Float64Array.from(addresses)).address();
}
