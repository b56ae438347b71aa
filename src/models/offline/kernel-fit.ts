// Algorithm 2.
import type { Engine } from '../../backend/engine.js';
import {
  featureDimension,
  type FormulaKernel,
  type RowKernel,
  type SettledKernel,
} from '../../core/kernel.js';
import { copyOf, diagonalOf, Matrix, sliceRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { AnyRows } from '../../core/sparse.js';
import { scale, signOfLargest, subtractMean } from '../../core/vector.js';
import type { Eigenpairs } from '../../linalg/eigensolver.js';
import { uploadScaled } from '../../spectrum/dense.js';
import type { Lowest } from '../../spectrum/full.js';
import { dimensionOf, nullLevel, requireMemory, type Sized } from '../../spectrum/operator.js';
import { topEigenpairs } from '../../spectrum/top.js';
import { allRowsEqual, requireDefinite, requireResolved } from '../kernel/diagnostics.js';
import { Frame } from '../kernel/frame.js';
import { GramMatrix } from '../kernel/gram-matrix.js';
import { type KernelProjection, withCentre } from '../kernel/projection.js';
import { SparseKernel } from '../kernel/sparse-kernel.js';
import { type GramSummary, summarize, sumRows } from '../kernel/summary.js';
import { requireSquarable } from '../linear.js';
import type { ModelSettings } from '../options.js';
import { resolvedRank, type Runtime } from '../runtime.js';

export interface KernelFit<K> extends ModelSettings {
  readonly kernel: K;
  /** 'ignore' keeps the positive eigenvalues of an indefinite kernel. Default 'error'. */
  readonly indefinite?: 'error' | 'ignore';
  /** For components that are only a means to others: those lost in rounding go unmentioned. */
  readonly isIntermediate?: boolean;
}

/** An intermediate axis nearer to rounding than this would carry too much of it. */
const INTERMEDIATE_MARGIN = 16;

function requireRoom(engine: Engine, size: number, { solver }: ModelSettings): void {
  requireMemory(
    engine,
    engine.bytesFor(size, solver === 'full' ? 'full' : 'leading'),
    `Kernel PCA of ${size} rows`,
    'Set budget, to 1024 for example, to approximate it on that many rows.',
  );
}

/** The axes of a kernel matrix, whose top `count` eigenpairs `solve` finds. */
export async function solveAxes<K extends SettledKernel>(
  summary: GramSummary<Sized>,
  solve: (count: number) => Promise<Eigenpairs & Lowest>,
  { unit, origin, rows }: { unit: number; origin: Float64Array; rows: AnyRows },
  { kernel, components, center, isIntermediate, indefinite }: KernelFit<K>,
  runtime: Runtime,
): Promise<KernelProjection<K>> {
  const { engine, matrix, trace, centering } = summary;
  const { size } = matrix;
  // An indefinite matrix may have any trace, 0 too.
  const variance = indefinite === 'ignore' ? summary.meanDiagonalSize : trace / size;
  requireResolved(kernel, summary, variance, () => allRowsEqual(rows));
  const count = Math.min(components, dimensionOf(summary), featureDimension(kernel, rows.columns));
  const { values, vectors, lowest } =
    count > 0
      ? await solve(count)
      : { values: new Float64Array(), vectors: new Matrix(0, size), lowest: 0 };
  if (indefinite !== 'ignore') requireDefinite(kernel, summary, values[0] ?? 0, lowest);

  const noise = nullLevel(summary, values[0] ?? 0);
  const rank = isIntermediate
    ? values.filter((value) => value > INTERMEDIATE_MARGIN * noise).length
    : resolvedRank(runtime, engine, values, noise);
  const eigenvalues = scale(values.slice(0, rank), unit);
  const coefficients = copyOf(sliceRows(vectors, 0, rank));
  eigenvalues.forEach((value, i) => {
    const row = coefficients.row(i);
    if (center) subtractMean(row);
    scale(row, signOfLargest(row) / Math.sqrt(value));
  });
  const meanWeights = new Float64Array(size).fill(center ? 1 / size : 0);
  const meanValues = centering?.rowMeans.map((mean) => mean * unit) ?? meanWeights;
  const totalVariance = trace * unit;
  const axes = { kernel, center, rows, coefficients, meanWeights, eigenvalues, totalVariance };
  return { ...withCentre(axes, origin, meanValues), isExact: true };
}

/** The axes of a kernel matrix that the engine holds. */
function solveStored<K extends SettledKernel>(
  summary: GramSummary,
  frame: { unit: number; origin: Float64Array },
  rows: AnyRows,
  fit: KernelFit<K>,
  runtime: Runtime,
): Promise<KernelProjection<K>> {
  const solve = (count: number): Promise<Eigenpairs & Lowest> =>
    topEigenpairs(summary, count, fit.solver, runtime.task);
  return solveAxes(summary, solve, { unit: frame.unit, origin: frame.origin, rows }, fit, runtime);
}

export async function fitRows(
  engine: Engine,
  rows: AnyRows,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  requireRoom(engine, rows.rows, fit);
  if (rows instanceof Matrix) {
    const frame = Frame.around(fit.kernel, fit.center, rows);
    const gram = await GramMatrix.build(engine, frame, rows, runtime.task);
    return using(gram, () => solveStored(gram.summarize(), frame, rows, fit, runtime));
  }
  const kernel = new SparseKernel(fit.kernel as FormulaKernel, fit.center, rows).requireComputable(
    engine,
  );
  return using(engine.createMatrix(rows.rows), async (matrix) => {
    await kernel.fill(engine, matrix, runtime.task);
    const rowSums = fit.center ? await sumRows(matrix) : undefined;
    return solveStored(
      summarize(engine, matrix, kernel.diagonal, rowSums),
      kernel.frame,
      rows,
      fit,
      runtime,
    );
  });
}

/** The model keeps no rows: `transform` is given their kernel values. */
export function fitPrecomputed(
  engine: Engine,
  values: Matrix,
  fit: KernelFit<SettledKernel>,
  runtime: Runtime,
): Promise<KernelProjection> {
  const size = values.rows;
  requireRoom(engine, size, fit);
  requireSquarable(values.data, { tinyToo: true });
  return using(engine.createMatrix(size), async (matrix) => {
    const unit = uploadScaled(engine, matrix, values);
    const rowSums = fit.center ? await sumRows(matrix) : undefined;
    const summary = summarize(engine, matrix, scale(diagonalOf(values), 1 / unit), rowSums);
    const origin = new Float64Array(size);
    const projection = await solveStored(summary, { unit, origin }, values, fit, runtime);
    return { ...projection, rows: new Matrix(0, size) };
  });
}
