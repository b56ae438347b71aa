import { checkCount, invalidOption, knownFields } from '../core/checks.js';
import { NumericalError, OptionError } from '../core/errors.js';
import { readRows, requireSymmetric, type Rows } from '../core/input.js';
import { isRowKernel, type Kernel, readKernel, settleKernel } from '../core/kernel.js';
import { type Matrix, stackRows, transpose } from '../core/matrix.js';
import { using } from '../core/resident.js';
import { scale, signOfLargest } from '../core/vector.js';
import { solveDense } from '../spectrum/dense.js';
import { requireMemory } from '../spectrum/operator.js';
import { eigenWork, gainsFromGpu } from './cost.js';
import { Frame } from './kernel/frame.js';
import { GramMatrix } from './kernel/gram-matrix.js';
import { evaluateKernel } from './kernel/projection.js';
import { type PCAOptions, readSolver, RUNTIME_OPTIONS, type RuntimeOptions } from './options.js';
import { openRuntime } from './runtime.js';

export interface GramOptions extends RuntimeOptions {
  /** Default `{ type: 'rbf' }`. */
  kernel?: Kernel;
  /** The rows behind the result's columns. Default: `rows` themselves. */
  against?: Rows;
}

/** The kernel of each of `rows` with each of `against`. */
export async function gram(rows: Rows, options?: GramOptions): Promise<Matrix> {
  const fields = knownFields(options, ['kernel', 'against', ...RUNTIME_OPTIONS], 'gram');
  const queries = readRows(rows);
  const others = fields.against === undefined ? queries : readRows(fields.against, queries.columns);
  const kernel = settleKernel(readKernel(fields.kernel), others);
  if (!isRowKernel(kernel)) {
    throw new OptionError("gram cannot compute a 'precomputed' kernel. Name another.");
  }
  const all = others === queries ? queries : stackRows(queries, others);
  const frame = Frame.around(kernel, false, all);
  const { placement, task } = await openRuntime(fields);
  const entries = queries.rows * others.rows;

  return placement.run(gainsFromGpu(entries * queries.columns), async (engine) => {
    const job = `A ${queries.rows} × ${others.rows} kernel matrix`;
    requireMemory(engine, 12 * entries, job, 'Compute it in parts, with the option against.');
    if (others !== queries) return evaluateKernel(engine, frame, { rows: others, queries }, task);
    const built = await GramMatrix.build(engine, frame, queries, task);
    const result = await using(built, ({ matrix }) => matrix.read());
    scale(result.data, frame.unit);
    return result;
  });
}

export interface EighOptions extends RuntimeOptions, Pick<PCAOptions, 'solver'> {
  /** Only the `count` largest eigenpairs. Default: all. */
  count?: number;
}

export interface EighResult {
  /** From the largest down. */
  values: Float64Array;
  /** In columns, each with its largest entry positive. */
  vectors: Matrix;
}

/** The eigenvalues and eigenvectors of a real symmetric matrix. */
export async function eigh(matrix: Rows, options?: EighOptions): Promise<EighResult> {
  const fields = knownFields(options, ['count', 'solver', ...RUNTIME_OPTIONS], 'eigh');
  const source = requireSymmetric(readRows(matrix), 'The matrix');
  const size = source.rows;
  const count = fields.count === undefined ? size : checkCount('count', fields.count);
  if (count > size) throw invalidOption('count', count, `at most the matrix's size, ${size}`);
  const solver = readSolver(fields);
  const { placement, task } = await openRuntime(fields);

  const isBig = gainsFromGpu(eigenWork(size, count, solver));
  const { values, vectors } = await placement.run(isBig, (engine) => {
    const bytes = engine.bytesFor(size, count === size ? 'full' : 'leading');
    requireMemory(engine, bytes, `A matrix of size ${size}`, 'Ask for fewer pairs with count.');
    return solveDense(engine, source, count, solver, task);
  });
  if (!values.every(Number.isFinite)) {
    throw new NumericalError('An eigenvalue is too large for a double. Scale the matrix down.');
  }
  for (let i = 0; i < count; i++) scale(vectors.row(i), signOfLargest(vectors.row(i)));
  return { values, vectors: transpose(vectors) };
}
