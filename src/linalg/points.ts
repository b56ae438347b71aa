// Rows in the WebAssembly memory, and their kernel values.
import { FINISHES, type Formula, MEASURES } from '../core/formula.js';
import type { Matrix } from '../core/matrix.js';
import type { Resident } from '../core/resident.js';
import { Block, kernels, withScratch } from './heap.js';
import { type HeapRows, rowsIn } from './products.js';
import { runParts } from './threads.js';

/** The largest tile of assembly/kernel.ts. */
export const TILE_ROWS = 96;
const TILE_COLUMNS = 256;
/** What finishing one kernel value costs, in multiply-adds. */
const FINISH_WORK = 24;

/** A formula as the routines of assembly/kernel.ts read it. */
export function packFormula(
  { measure, finish, gain, bias, degree }: Formula,
  columns: number,
): Float64Array {
  const numbers = [MEASURES.indexOf(measure), FINISHES.indexOf(finish)];
  return Float64Array.of(...numbers, gain, bias, degree, columns);
}

/** Some consecutive rows of a block, which holds rows, then their squared norms, then a formula. */
export class HeapPoints implements Resident {
  private constructor(
    private readonly block: Block,
    private readonly capacity: number,
    readonly columns: number,
    private readonly first = 0,
    readonly rows = capacity,
  ) {}

  /** Those that outlive a call are `lasting`: see `Block.lasting`. */
  static create(
    formula: Formula,
    capacity: number,
    columns: number,
    { lasting = false } = {},
  ): HeapPoints {
    const packed = packFormula(formula, columns);
    const length = capacity * (columns + 1) + packed.length;
    const block = lasting ? Block.lasting(length) : new Block(length);
    block.write(packed, capacity * (columns + 1));
    return new HeapPoints(block, capacity, columns);
  }

  slice(start: number, end = this.rows): HeapPoints {
    return new HeapPoints(this.block, this.capacity, this.columns, this.first + start, end - start);
  }

  get entries(): HeapRows {
    return rowsIn(this.block, this.rows, this.columns, this.first);
  }

  /** The address of the squared norms. */
  get norms(): number {
    return this.block.address(this.capacity * this.columns + this.first);
  }

  /** Multiply-adds for one kernel value. */
  get valueWork(): number {
    return this.columns + FINISH_WORK;
  }

  /** The addresses of the formula, the rows and their norms, with which a kernel routine starts. */
  get addresses(): number[] {
    const { block, capacity, columns } = this;
    return [block.address(capacity * (columns + 1)), this.entries.address, this.norms];
  }

  write(firstSlot: number, { rows, columns, data }: Matrix): void {
    const { entries, norms } = this.slice(firstSlot);
    this.block.write(data, (this.first + firstSlot) * columns);
    kernels().rowNorms(norms, entries.address, rows, columns, columns);
  }

  /** Writes the kernel of each query with as many points as `out` has columns. */
  evaluate(out: HeapRows, queries: HeapPoints | Matrix): void {
    const { address, rows, columns, stride = columns } = out;
    withScratch((scratch) => {
      let source: number[];
      if (queries instanceof HeapPoints) source = queries.addresses.slice(1);
      else {
        source = [scratch.copy(queries.data).address(), scratch.take(rows).address()];
        kernels().rowNorms(source[1], source[0], rows, this.columns, this.columns);
      }
      // A single band of queries is cut narrow, so that threads can share it.
      const width = rows > TILE_ROWS ? TILE_COLUMNS : TILE_COLUMNS / 4;
      const parts = Math.ceil(rows / TILE_ROWS) * Math.ceil(columns / width);
      const parameters = [...this.addresses, columns, ...source, rows, address, stride, width];
      runParts('kernelPart', parts, rows * columns * this.valueWork, parameters);
    });
  }

  /** Writes the same values times `weights`ᵀ, without storing them. */
  weigh(out: HeapRows, queries: HeapPoints, weights: HeapRows): void {
    const work = queries.rows * this.rows * (this.valueWork + weights.rows);
    const left = [...queries.addresses.slice(1), queries.rows];
    const parameters = [...this.addresses, this.rows, ...left, out.address, weights.address];
    runParts('weightedKernelPart', Math.ceil(queries.rows / TILE_ROWS), work, [
      ...parameters,
      weights.rows,
    ]);
  }

  /** Writes rows `start` up to `end` of the points' own kernel matrix, as a packed triangle. */
  fillPacked(matrix: Block, start: number, end: number): void {
    const parts = Math.ceil((end - start) / TILE_ROWS) * Math.ceil(end / TILE_COLUMNS);
    const work = (end - start) * end * this.valueWork;
    runParts('packedKernelPart', parts, work, [...this.addresses, start, end, matrix.address()]);
  }

  dispose(): void {
    this.block.dispose();
  }
}
