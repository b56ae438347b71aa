import type { Engine, Points, SymmetricMatrix, TiledRows } from '../../backend/engine.js';
import { mapTiles, rowsPerTile } from '../../backend/tiles.js';
import { OptionError } from '../../core/errors.js';
import { callKernel, describeKernel, type KernelFunction } from '../../core/kernel.js';
import { asRow, Matrix, sliceRows } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import type { Task } from '../../core/task.js';
import { copyInto, dotRows } from '../../linalg/dense.js';
import type { HeapRows } from '../../linalg/products.js';
import { type Frame, preparedRows } from './frame.js';

/** Prepared rows in numbered slots, and their kernel values in the frame's units. */
export interface KernelRows {
  write(firstSlot: number, prepared: Matrix): void;
  /** The kernel of each query with the first `count` rows, times `weights`ᵀ if given. */
  evaluate(prepared: Matrix, count: number, weights?: Matrix): Promise<Matrix>;
  /** The same without weights, for as many rows as `out` has columns. Not for a formula on a device. */
  evaluateInto(out: HeapRows, prepared: Matrix): void;
  /** As `evaluate` for any number of queries, in tiles. */
  evaluateMany: Points['evaluateMany'];
  /** Makes `matrix` the kernel matrix of the first `size` rows. */
  fill(matrix: SymmetricMatrix, size: number, task: Task): Promise<void>;
  /** Sets one row and column of `matrix`, whose `values` are already known on the host. */
  fillCross(matrix: SymmetricMatrix, slot: number, values: Float64Array): void;
  dispose(): void;
}

/** A built-in kernel, which the engine computes. */
class FormulaRows implements KernelRows {
  constructor(
    private readonly engine: Engine,
    private readonly points: Points,
  ) {}

  write(firstSlot: number, prepared: Matrix): void {
    this.points.write(firstSlot, prepared);
  }

  evaluate(prepared: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    return this.points.evaluate(prepared, count, weights);
  }

  evaluateInto(out: HeapRows, prepared: Matrix): void {
    this.points.evaluateInto!(out, prepared);
  }

  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix> {
    return this.points.evaluateMany(queries, count, weights, task);
  }

  async fill(matrix: SymmetricMatrix, size: number, task: Task): Promise<void> {
    const step = rowsPerTile(this.engine.tileEntries, size);
    matrix.size = size;
    for (let start = 0; start < size; start += step) {
      const end = Math.min(size, start + step);
      matrix.fill(this.points, start, end);
      await task.checkpoint({ stage: 'kernel', done: end, total: size });
    }
  }

  fillCross(matrix: SymmetricMatrix, slot: number, values: Float64Array): void {
    matrix.fillCross(this.points, slot, values);
  }

  dispose(): void {
    this.points.dispose();
  }
}

/** Calls of a kernel function between two chances to cancel. */
const FUNCTION_TILE_ENTRIES = 2 ** 18;
const SYMMETRY_CHECKED_ROWS = 8;
const SYMMETRY_TOLERANCE = 1e-6;

/** The user's function, which only the host can call. */
class FunctionRows implements KernelRows {
  private readonly rows: Float64Array[] = [];

  constructor(
    private readonly kernel: KernelFunction,
    private readonly unit: number,
  ) {}

  write(firstSlot: number, prepared: Matrix): void {
    for (let i = 0; i < prepared.rows; i++) this.rows[firstSlot + i] = prepared.row(i).slice();
  }

  async evaluate(prepared: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    const tile = this.tile(prepared, count);
    return weights ? dotRows(tile, weights) : tile;
  }

  evaluateInto(out: HeapRows, prepared: Matrix): void {
    copyInto(out, this.tile(prepared, out.columns));
  }

  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix> {
    const shape = {
      step: rowsPerTile(FUNCTION_TILE_ENTRIES, count),
      columns: weights?.rows ?? count,
    };
    return mapTiles(queries, shape, task, (tile) => this.evaluate(tile, count, weights));
  }

  async fill(matrix: SymmetricMatrix, size: number, task: Task): Promise<void> {
    for (let slot = 0; slot < size; slot++) {
      matrix.size = slot + 1;
      matrix.writeCross(slot, this.tile(asRow(this.rows[slot]), slot + 1).data);
      await task.checkpoint({ stage: 'kernel', done: slot + 1, total: size });
    }
  }

  fillCross(matrix: SymmetricMatrix, slot: number, values: Float64Array): void {
    matrix.writeCross(slot, values);
  }

  dispose(): void {
    this.rows.length = 0;
  }

  private tile(queries: Matrix, count: number): Matrix {
    const { kernel, rows, unit } = this;
    const tile = new Matrix(queries.rows, count);
    for (let i = 0; i < queries.rows; i++) {
      const [query, out] = [queries.row(i), tile.row(i)];
      for (let j = 0; j < count; j++) out[j] = callKernel(kernel, query, rows[j]) / unit;
      if (count <= SYMMETRY_CHECKED_ROWS) this.requireSymmetric(query, out[0]);
    }
    return tile;
  }

  private requireSymmetric(query: Float64Array, forward: number): void {
    const backward = callKernel(this.kernel, this.rows[0], query) / this.unit;
    if (Math.abs(forward - backward) <= SYMMETRY_TOLERANCE * Math.max(1, Math.abs(forward))) return;
    throw new OptionError(
      `The ${describeKernel(this.kernel)} is not symmetric: it gives ${forward * this.unit} one way round and ${backward * this.unit} the other. Make k(a, b) equal k(b, a).`,
    );
  }
}

export function createKernelRows(engine: Engine, frame: Frame, capacity: number): KernelRows {
  const { kernel, formula, origin, unit } = frame;
  if (typeof kernel === 'function') return new FunctionRows(kernel, unit);
  return new FormulaRows(engine, engine.createPoints(formula, capacity, origin.length));
}

/** Brings rows into the frame and writes them to `target`, a few at a time. `visit` sees each. */
export async function writeRows(
  engine: Engine,
  frame: Frame,
  target: Pick<KernelRows, 'write'>,
  rows: Matrix,
  task: Task,
  visit?: (slot: number, prepared: Float64Array) => void,
): Promise<void> {
  const step = preparedRows(rows.columns);
  for (let start = 0; start < rows.rows; start += step) {
    if (start > 0) await task.checkpoint();
    const prepared = frame.prepare(sliceRows(rows, start, start + step));
    frame.requireComputable(engine, prepared);
    target.write(start, prepared);
    for (let i = 0; i < prepared.rows && visit; i++) visit(start + i, prepared.row(i));
    recycle(prepared.data);
  }
}
