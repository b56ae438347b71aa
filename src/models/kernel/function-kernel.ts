import {
  type MatrixProducts,
  type SymmetricMatrix,
  type Tensor,
  type Workspace,
} from '../../backend/engine.js';
import { OptionError } from '../../core/errors.js';
import type { KernelFunction } from '../../core/kernel.js';
import { type Matrix, sliceRows } from '../../core/matrix.js';
import { toDense } from '../../core/sparse.js';
import { onHost, pickFrom } from '../../core/table.js';
import type { Progress, Task } from '../../core/task.js';
import { range } from '../../core/vector.js';
import { dotRows } from '../../linalg/dense.js';
import { standardize } from '../scaling.js';
import type { Queries } from '../tiles.js';
import type { Frame } from './frame.js';
import type { HeldKernel, KernelTile, Range } from './held-kernel.js';
import { FUNCTION_TILE_ENTRIES, FunctionRows } from './kernel-rows.js';

/** The user's function, whose values the host computes and hands to the engine. */
export class FunctionKernel implements HeldKernel {
  readonly held: FunctionRows;

  constructor(
    private readonly workspace: Workspace,
    readonly frame: Frame,
    private readonly rows: Matrix,
  ) {
    this.held = new FunctionRows(frame.kernel as KernelFunction, frame.unit);
    this.held.write(0, rows);
  }

  async diagonal(): Promise<Float64Array> {
    return this.selfValues(this.rows);
  }

  fill(matrix: SymmetricMatrix, task: Task): Promise<void> {
    return this.held.fill(matrix, task);
  }

  products(): MatrixProducts {
    throw new OptionError('A kernel function is too slow to compute on every pass. Set a budget.');
  }

  /** Sets `out` to a block of the kernel matrix. */
  async block(out: Tensor, rows: Range, columns: Range): Promise<void> {
    const others = new FunctionRows(this.frame.kernel as KernelFunction, this.frame.unit);
    others.write(0, sliceRows(this.rows, ...columns));
    this.workspace.write(out, others.tile(sliceRows(this.rows, ...rows), out.columns));
  }

  async *weigh(
    queries: Queries,
    weights: Matrix,
    stage: Progress['stage'],
    task: Task,
  ): AsyncGenerator<KernelTile> {
    const { workspace, frame, held } = this;
    const table = await onHost(queries.rows);
    const total = table.rows;
    const step = Math.ceil(FUNCTION_TILE_ENTRIES / Math.max(this.rows.rows, table.columns));
    const room = workspace.create(Math.min(step, total), weights.rows);
    for (let start = 0; start < total; start += step) {
      const indices = range(Math.min(step, total - start)).map((i) => start + i);
      const dense = toDense(
        await pickFrom(table, indices),
        'A kernel function',
        'Use a built-in kernel.',
      );
      const rows = standardize(dense, queries.scaling);
      frame.requireComputable(workspace.engine, rows);
      const products = room.slice(0, rows.rows);
      workspace.write(products, dotRows(held.tile(rows, this.rows.rows), weights));
      yield { start, products, selfValues: async () => this.selfValues(rows) };
      await task.checkpoint({ stage, done: start + rows.rows, total });
    }
  }

  private selfValues(rows: Matrix): Float64Array {
    return Float64Array.from(rows, (row) => this.frame.selfValue(row));
  }
}
