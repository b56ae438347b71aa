// The kernel with a model's own rows, as fits and transforms use it.
import type {
  Engine,
  MatrixProducts,
  SymmetricMatrix,
  Tensor,
  Workspace,
} from '../../backend/engine.js';
import type { FormulaKernel, RowKernel } from '../../core/kernel.js';
import type { Matrix } from '../../core/matrix.js';
import { SparseMatrix } from '../../core/sparse.js';
import type { Table } from '../../core/table.js';
import type { Progress, Task } from '../../core/task.js';
import type { Queries } from '../tiles.js';
import { Frame } from './frame.js';
import { FunctionKernel } from './function-kernel.js';
import { PointsKernel } from './points-kernel.js';
import { SparseKernel } from './sparse-kernel.js';

export type Range = readonly [start: number, end: number];

export interface KernelTile {
  readonly start: number;
  /** The next tile may overwrite them. */
  readonly products: Tensor;
  /** Each query's k(x, x). */
  readonly selfValues: () => Promise<Float64Array>;
}

/** All values are in the frame's units. */
export interface HeldKernel {
  readonly frame: Frame;
  diagonal(): Promise<Float64Array>;
  /** Makes `matrix` the kernel matrix of the rows held. */
  fill(matrix: SymmetricMatrix, task: Task): Promise<void>;
  /** The same matrix, computed anew for each product. */
  products(): MatrixProducts;
  /** The queries' kernel with the rows held, times `weights`ᵀ. */
  weigh(
    queries: Queries,
    weights: Matrix,
    stage: Progress['stage'],
    task: Task,
  ): AsyncGenerator<KernelTile>;
}

export interface KernelSetting {
  readonly kernel: RowKernel;
  readonly center: boolean;
  /** Doubles for a kernel function. */
  readonly rows: Table | SparseMatrix;
  /** Where results depend on the origin, this is the one that they refer to. */
  readonly origin?: Float64Array;
  /** The frame that these rows were given before, if it is known. */
  readonly frame?: Frame;
}

/** Where the products of such a kernel are best made: only the host computes a function, or sparse rows. */
export function engineFor(engine: Engine, { kernel, rows }: KernelSetting): Engine {
  return typeof kernel === 'function' || rows instanceof SparseMatrix ? engine.host : engine;
}

export async function holdKernel(
  workspace: Workspace,
  setting: KernelSetting,
): Promise<HeldKernel> {
  const { kernel, center, rows, frame } = setting;
  if (rows instanceof SparseMatrix)
    return new SparseKernel(workspace, kernel as FormulaKernel, center, rows);
  if (typeof kernel !== 'function') return PointsKernel.of(workspace, { ...setting, kernel, rows });
  return new FunctionKernel(
    workspace,
    frame ?? Frame.around(kernel, center, rows as Matrix),
    rows as Matrix,
  );
}
