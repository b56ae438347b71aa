import { FINISHES, type Formula, MEASURES } from '../../core/formula.js';
import type { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { copyIn } from '../../linalg/dense.js';
import { Block, kernels, Scratch, withScratch } from '../../linalg/heap.js';
import { type HeapRows, rowsIn } from '../../linalg/products.js';
import { runParts, threadsAtHand } from '../../linalg/threads.js';
import { SLICE_WORK } from '../../linalg/tridiagonal.js';
import type { Points, TiledRows } from '../engine.js';
import { mapTiles } from '../tiles.js';

export const TILE_ENTRIES = 2 ** 20;
/** The largest tile of assembly/kernel.ts. */
export const TILE_ROWS = 96;
const TILE_COLUMNS = 256;
/** What finishing one kernel value costs, in multiply-adds. */
const FINISH_WORK = 24;

/** Points in the WebAssembly memory, each with its squared norm. */
export class CpuPoints implements Points {
  /** The rows, their norms, and then the formula. */
  private readonly block: Block;

  constructor(
    { measure, finish, gain, bias, degree }: Formula,
    private readonly capacity: number,
    private readonly columns: number,
  ) {
    const numbers = [MEASURES.indexOf(measure), FINISHES.indexOf(finish)];
    const formula = Float64Array.of(...numbers, gain, bias, degree, columns);
    this.block = Block.lasting(capacity * (columns + 1) + formula.length);
    this.block.write(formula, capacity * (columns + 1));
  }

  /** Multiply-adds for one kernel value. */
  get valueWork(): number {
    return this.columns + FINISH_WORK;
  }

  /** The addresses of the formula, the rows and their norms, with which a kernel routine starts. */
  get addresses(): number[] {
    const { block, capacity, columns } = this;
    return [capacity * (columns + 1), 0, capacity * columns].map((index) => block.address(index));
  }

  write(firstSlot: number, rows: Matrix): void {
    const { block, capacity, columns } = this;
    block.write(rows.data, firstSlot * columns);
    const norms = block.address(capacity * columns + firstSlot);
    kernels().rowNorms(norms, block.address(firstSlot * columns), rows.rows, columns, columns);
  }

  /** Writes the kernel of the point in `slot` with the first `count` points to `out`. */
  evaluateOwn(out: Block, slot: number, count: number): void {
    const [, rows, norms] = this.addresses;
    this.fillValues(rowsIn(out, 1, count), [rows + 8 * slot * this.columns, norms + 8 * slot]);
  }

  /** Writes rows `start` up to `end` of the points' kernel matrix, as a packed triangle. */
  fillPacked(matrix: Block, start: number, end: number): void {
    const parts = Math.ceil((end - start) / TILE_ROWS) * Math.ceil(end / TILE_COLUMNS);
    const work = (end - start) * end * this.valueWork;
    runParts('packedKernelPart', parts, work, [...this.addresses, start, end, matrix.address()]);
  }

  async evaluate(queries: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    return withScratch((scratch) =>
      this.evaluateTile(queries, count, weights && copyIn(scratch, weights)),
    );
  }

  evaluateInto(out: HeapRows, queries: Matrix): void {
    withScratch((scratch) => this.fillValues(out, this.copyQueries(scratch, queries)));
  }

  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix> {
    const rowWork = count * (this.valueWork + (weights?.rows ?? 0));
    // Several bands for each thread, so that none waits long for the last.
    const bands = Math.min((3 * SLICE_WORK) / rowWork, 2 ** 17 / this.columns) / TILE_ROWS;
    const step = threadsAtHand() * TILE_ROWS * Math.ceil(bands);
    const shape = { step, columns: weights?.rows ?? count };
    return using(new Scratch(), (scratch) => {
      const resident = weights && copyIn(scratch, weights);
      return mapTiles(queries, shape, task, async (tile) =>
        this.evaluateTile(tile, count, resident),
      );
    });
  }

  dispose(): void {
    this.block.dispose();
  }

  private evaluateTile(queries: Matrix, count: number, weights?: HeapRows): Matrix {
    const { rows } = queries;
    const width = weights?.rows ?? count;
    return withScratch((scratch) => {
      const out = scratch.take(rows * width);
      if (!weights) this.evaluateInto(rowsIn(out, rows, count), queries);
      else {
        const work = rows * count * (this.valueWork + width);
        const rest = [rows, out.address(), weights.address, width];
        const parameters = [
          ...this.addresses,
          count,
          ...this.copyQueries(scratch, queries),
          ...rest,
        ];
        runParts('weightedKernelPart', Math.ceil(rows / TILE_ROWS), work, parameters);
      }
      return out.toMatrix(rows, width);
    });
  }

  /** The addresses of the copy and of its norms. */
  private copyQueries(scratch: Scratch, { data, rows }: Matrix): number[] {
    const [copy, norms] = [scratch.copy(data).address(), scratch.take(rows).address()];
    kernels().rowNorms(norms, copy, rows, this.columns, this.columns);
    return [copy, norms];
  }

  private fillValues(
    { address, rows, columns, stride = columns }: HeapRows,
    source: number[],
  ): void {
    // A single band of queries is cut narrow, so that threads can share it.
    const width = rows > TILE_ROWS ? TILE_COLUMNS : TILE_COLUMNS / 4;
    const parts = Math.ceil(rows / TILE_ROWS) * Math.ceil(columns / width);
    const parameters = [...this.addresses, columns, ...source, rows, address, stride, width];
    runParts('kernelPart', parts, rows * columns * this.valueWork, parameters);
  }
}
