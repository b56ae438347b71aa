// Rows on the host, and their kernel values with a few rows at a time.
import type { Engine, SymmetricMatrix } from '../../backend/engine.js';
import { OptionError } from '../../core/errors.js';
import { callKernel, describeKernel, type KernelFunction } from '../../core/kernel.js';
import { asRow, Matrix, sliceRows } from '../../core/matrix.js';
import type { Resident } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { copyInto, copyOut } from '../../linalg/dense.js';
import { withScratch } from '../../linalg/heap.js';
import { HeapPoints } from '../../linalg/points.js';
import { type HeapRows, rowsIn } from '../../linalg/products.js';
import { type Frame, preparedRows } from './frame.js';

/** Prepared rows in numbered slots. Their kernel values are in the frame's units. */
export interface KernelRows extends Resident {
  write(firstSlot: number, prepared: Matrix): void;
  /** Writes the kernel of each query with as many rows as `out` has columns. */
  evaluate(out: HeapRows, prepared: Matrix): void;
}

/** The kernel of each query with the first `count` rows. */
export function kernelOf(rows: KernelRows, prepared: Matrix, count: number): Matrix {
  if (rows instanceof FunctionRows) return rows.tile(prepared, count);
  return withScratch((scratch) => {
    const out = rowsIn(scratch.take(prepared.rows * count), prepared.rows, count);
    rows.evaluate(out, prepared);
    return copyOut(out);
  });
}

/** Calls of a kernel function between two chances to cancel. */
export const FUNCTION_TILE_ENTRIES = 2 ** 18;
const SYMMETRY_CHECKED_ROWS = 8;
const SYMMETRY_TOLERANCE = 1e-6;

/** The user's function, which only the host can call. */
export class FunctionRows implements KernelRows {
  private readonly rows: Float64Array[] = [];

  constructor(
    private readonly kernel: KernelFunction,
    private readonly unit: number,
  ) {}

  write(firstSlot: number, prepared: Matrix): void {
    for (let i = 0; i < prepared.rows; i++) this.rows[firstSlot + i] = prepared.row(i).slice();
  }

  evaluate(out: HeapRows, prepared: Matrix): void {
    copyInto(out, this.tile(prepared, out.columns));
  }

  /** Makes `matrix` the kernel matrix of all its rows. */
  async fill(matrix: SymmetricMatrix, task: Task): Promise<void> {
    const total = (matrix.size = this.rows.length);
    const step = Math.ceil(FUNCTION_TILE_ENTRIES / total);
    for (let start = 0; start < total; start += step) {
      const end = Math.min(total, start + step);
      const lower = new Matrix(end - start, end);
      for (let slot = start; slot < end; slot++) {
        lower.row(slot - start).set(this.tile(asRow(this.rows[slot]), slot + 1).data);
        await task.checkpoint({ stage: 'kernel', done: slot + 1, total });
      }
      matrix.write(start, lower);
    }
  }

  tile(queries: Matrix, count: number): Matrix {
    const { kernel, rows, unit } = this;
    const tile = new Matrix(queries.rows, count);
    for (let i = 0; i < queries.rows; i++) {
      const [query, out] = [queries.row(i), tile.row(i)];
      for (let j = 0; j < count; j++) out[j] = callKernel(kernel, query, rows[j]) / unit;
      if (count <= SYMMETRY_CHECKED_ROWS) this.requireSymmetric(query, out[0]);
    }
    return tile;
  }

  dispose(): void {
    this.rows.length = 0;
  }

  private requireSymmetric(query: Float64Array, forward: number): void {
    const backward = callKernel(this.kernel, this.rows[0], query) / this.unit;
    if (Math.abs(forward - backward) <= SYMMETRY_TOLERANCE * Math.max(1, Math.abs(forward))) return;
    throw new OptionError(
      `The ${describeKernel(this.kernel)} is not symmetric: it gives ${forward * this.unit} one way round and ${backward * this.unit} the other. Make k(a, b) equal k(b, a).`,
    );
  }
}

export function createKernelRows(frame: Frame, capacity: number): KernelRows {
  const { kernel, formula, origin, unit } = frame;
  if (typeof kernel === 'function') return new FunctionRows(kernel, unit);
  return HeapPoints.create(formula, capacity, origin.length, { lasting: true });
}

/** Brings rows into the frame and writes them to `target`, a few at a time. `visit` sees each. */
export async function writeRows(
  engine: Engine,
  frame: Frame,
  target: KernelRows,
  rows: Matrix,
  task: Task,
  visit: (slot: number, prepared: Float64Array) => void,
): Promise<void> {
  const step = preparedRows(rows.columns);
  for (let start = 0; start < rows.rows; start += step) {
    if (start > 0) await task.checkpoint();
    const prepared = frame.prepare(sliceRows(rows, start, start + step));
    frame.requireComputable(engine, prepared);
    target.write(start, prepared);
    for (let i = 0; i < prepared.rows; i++) visit(start + i, prepared.row(i));
  }
}
