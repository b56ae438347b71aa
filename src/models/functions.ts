import { symmetricBytes } from '../backend/engine.js';
import { backendAtHand } from '../backend/placement.js';
import { readOnHost } from '../backend/rows.js';
import { checkCount, invalidOption, knownFields } from '../core/checks.js';
import { NumericalError, OptionError } from '../core/errors.js';
import { readRows, requireColumns, requireSymmetric, type RowsLike } from '../core/input.js';
import { isRowKernel, type KernelOption, readKernel, settleKernel } from '../core/kernel.js';
import { type Matrix, stackRows, transpose } from '../core/matrix.js';
import { recycle } from '../core/recycling.js';
import { scale, signOfLargest } from '../core/vector.js';
import { solveDense } from '../spectrum/dense.js';
import { requireMemory } from '../spectrum/operator.js';
import { eigenJob, inTurn, kernelWork, tableJob } from './cost.js';
import { evaluateKernel } from './kernel/evaluate.js';
import { Frame } from './kernel/frame.js';
import type { PCAOptions, RuntimeOptions } from './option-types.js';
import { readSolver, RUNTIME_OPTIONS } from './options.js';
import { openRuntime } from './runtime.js';

/** The options of `gram`. `Name` is inferred, and need not be written. */
export interface GramOptions<Name extends string = never> extends RuntimeOptions {
  /** The kernel to evaluate. Default `{ type: 'rbf' }`. */
  kernel?: KernelOption<Name>;
  /** The rows behind the result's columns. Default: `rows` themselves. */
  against?: RowsLike;
}

/**
 * The kernel matrix: entry (i, j) is the kernel of row i of `rows` with row j of `against`.
 *
 * @example
 * ```ts
 * const similarities = await gram(queries, { kernel: { type: 'cosine' }, against: documents });
 * ```
 */
export async function gram<Name extends string = never>(
  rows: RowsLike,
  options?: GramOptions<Name>,
): Promise<Matrix> {
  const fields = knownFields(options, ['kernel', 'against', ...RUNTIME_OPTIONS], 'gram');
  const read = (source: unknown): Matrix | Promise<Matrix> =>
    readOnHost(source, backendAtHand(fields.backend), readRows);
  const reading = read(rows);
  const [queries, others] = await Promise.all([
    reading,
    fields.against === undefined ? reading : read(fields.against),
  ]);
  requireColumns(others, queries.columns);
  const kernel = settleKernel(readKernel(fields.kernel), others);
  if (!isRowKernel(kernel)) {
    throw new OptionError("gram cannot compute a 'precomputed' kernel. Name another.");
  }
  const all = others === queries ? queries : stackRows(queries, others);
  const frame = Frame.around(kernel, false, all);
  const { placement, task } = await openRuntime(fields);
  const entries = queries.rows * others.rows;

  const rowWork = kernelWork(others.rows, others.columns) / (others === queries ? 2 : 1);
  return placement.run(tableJob(queries, 1, rowWork), (engine) => {
    const job = `A ${queries.rows} × ${others.rows} kernel matrix`;
    requireMemory(engine, 12 * entries, job, 'Compute it in parts, with the option against.');
    return evaluateKernel(engine, frame, { rows: others, queries }, task);
  });
}

/** The options of `eigh`. */
export interface EighOptions extends RuntimeOptions, Pick<PCAOptions, 'solver'> {
  /** Finds only the `count` largest eigenpairs. Default: all. */
  count?: number;
}

/** What `eigh` gives. */
export interface EighResult {
  /** The eigenvalues, from the largest down. */
  values: Float64Array;
  /** The unit eigenvectors, in columns, each with its largest entry positive. */
  vectors: Matrix;
}

/**
 * The eigenvalues and eigenvectors of a real symmetric matrix.
 *
 * @example
 * ```ts
 * const { values, vectors } = await eigh([[2, 1], [1, 2]]); // values are 3 and 1
 * ```
 */
export async function eigh(matrix: RowsLike, options?: EighOptions): Promise<EighResult> {
  const fields = knownFields(options, ['count', 'solver', ...RUNTIME_OPTIONS], 'eigh');
  const source = requireSymmetric(
    await readOnHost(matrix, backendAtHand(fields.backend), readRows),
    'The matrix',
  );
  const size = source.rows;
  const count = fields.count === undefined ? size : checkCount('count', fields.count);
  if (count > size) throw invalidOption('count', count, `at most the matrix's size, ${size}`);
  const solver = readSolver(fields);
  const { placement, task } = await openRuntime(fields);

  const workload = inTurn(tableJob(source, 1, 0), eigenJob(size, count, solver));
  const { values, vectors } = await placement.run(workload, (engine) => {
    const bytes = symmetricBytes(size, count === size ? 'full' : 'leading');
    requireMemory(engine, bytes, `A matrix of size ${size}`, 'Ask for fewer pairs with count.');
    return solveDense(engine, source, count, solver, task);
  });
  if (!values.every(Number.isFinite)) {
    throw new NumericalError('An eigenvalue is too large for a double. Scale the matrix down.');
  }
  for (let i = 0; i < count; i++) scale(vectors.row(i), signOfLargest(vectors.row(i)));
  // Fresh memory costs a large matrix more than a pass over it.
  recycle(source.data);
  const inColumns = transpose(vectors);
  recycle(vectors.data);
  return { values, vectors: inColumns };
}
