// Algorithm 2.
import {
  type Engine,
  type SymmetricMatrix,
  symmetricBytes,
  type Workspace,
} from '../../backend/engine.js';
import { PrecisionError } from '../../backend/placement.js';
import { NumericalError } from '../../core/errors.js';
import { featureDimension, type RowKernel, type SettledKernel } from '../../core/kernel.js';
import { diagonalOf, Matrix, sliceRows } from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import { using } from '../../core/resident.js';
import { SparseMatrix } from '../../core/sparse.js';
import { pickFrom, type Table } from '../../core/table.js';
import { addScaled, scale, signOfLargest, subtractMean, sum } from '../../core/vector.js';
import type { Eigenpairs } from '../../linalg/eigensolver.js';
import { uploadScaled } from '../../spectrum/dense.js';
import { fullEigenpairs, type Lowest } from '../../spectrum/full.js';
import { dimensionOf, leadingLimit, nullLevel, requireMemory } from '../../spectrum/operator.js';
import { capacitiesFor, COLD_SHARE, searchBytes, topEigenpairs } from '../../spectrum/top.js';
import { allRowsEqual, describeUnresolved, requireDefinite } from '../kernel/diagnostics.js';
import type { Frame } from '../kernel/frame.js';
import { holdKernel } from '../kernel/held-kernel.js';
import { type HeldRows, type KernelProjection, withCentre } from '../kernel/projection.js';
import { type GramSummary, summarize, sumRows } from '../kernel/summary.js';
import { weighStored } from '../kernel/weighted-matrix.js';
import { requireSquarable } from '../linear.js';
import type { ModelSettings } from '../options.js';
import { reportUnresolved, resolvedRank, type Runtime } from '../runtime.js';
import {
  beginUnstored,
  BUDGET_ADVICE,
  capacityFor,
  MOST_PASSES,
  requireFewEnough,
  typicalPasses,
  type UnstoredFit,
} from './unstored.js';

export interface KernelFit<K> extends ModelSettings {
  readonly kernel: K;
  /** What each row counts for, if that is not 1. */
  readonly weights?: Float64Array;
  /** 'ignore' keeps the positive eigenvalues of an indefinite kernel. Default 'error'. */
  readonly indefinite?: 'error' | 'ignore';
  /** For components that are only a means to others: those lost in rounding go unmentioned. */
  readonly isIntermediate?: boolean;
  /** A stream's rows may have settled, so a kernel that is nearly constant on them is not refused. */
  readonly isOfStream?: boolean;
}

/** With the largest squared norm of a row, about the centre. */
type Fitted<K> = KernelProjection<K> & { readonly largestNorm: number };

/** An intermediate axis nearer to rounding than this would carry too much of it. */
const INTERMEDIATE_MARGIN = 16;

/** The sample from which a fit of at least eight times as many rows starts, if K is not stored. */
const SAMPLE_ROWS = 2048;

function requireRoom(engine: Engine, size: number, { solver }: ModelSettings): void {
  const bytes = symmetricBytes(size, solver === 'full' ? 'full' : 'leading');
  requireMemory(engine, bytes, `Kernel PCA of ${size} rows`, BUDGET_ADVICE);
}

/** With a mean of 1, weights leave the solvers' measures of rounding as they are. */
function relativeWeights({ weights }: KernelFit<unknown>): Float64Array | undefined {
  return weights && scale(weights.slice(), weights.length / sum(weights));
}

/** Turns an eigenvector into an axis's coefficients, so that the row farthest along it is positive. */
function toCoefficients(
  row: Float64Array,
  value: number,
  center: boolean,
  weights?: Float64Array,
): void {
  if (!weights) {
    if (center) subtractMean(row);
    return void scale(row, signOfLargest(row) / Math.sqrt(value));
  }
  const sign = signOfLargest(row.map((entry, i) => weights[i] && entry / Math.sqrt(weights[i])));
  row.forEach((entry, i) => (row[i] = sign * entry * Math.sqrt(weights[i] / value)));
  if (center) addScaled(row, weights, -sum(row) / row.length);
}

/** A kernel matrix, and the way to its top `count` eigenpairs. */
interface Problem {
  readonly summary: GramSummary;
  readonly solve: (count: number) => Promise<Eigenpairs & Lowest>;
}

async function solveAxes<K extends SettledKernel>(
  { summary, solve }: Problem,
  { unit, origin, rows }: { unit: number; origin: Float64Array; rows: HeldRows },
  fit: KernelFit<K>,
  runtime: Runtime,
): Promise<Fitted<K>> {
  const { kernel, components, center, isIntermediate, isOfStream, indefinite } = fit;
  const { engine, matrix, centering } = summary;
  const { size } = matrix;
  // Whatever centring leaves of equal rows is rounding.
  const isUniform = center && allRowsEqual(rows);
  const trace = isUniform ? 0 : summary.trace;
  // An indefinite matrix may have any trace, 0 too.
  const variance = indefinite === 'ignore' ? summary.meanDiagonalSize : trace / size;
  const unresolved = describeUnresolved(kernel, summary, variance, () => isUniform);
  if (unresolved && !isOfStream) throw new PrecisionError(unresolved);
  if (unresolved) reportUnresolved(runtime, unresolved);
  const count = Math.min(components, dimensionOf(summary), featureDimension(kernel, rows.columns));
  const { values, vectors, lowest } =
    count > 0 && !isUniform
      ? await solve(count)
      : { values: new Float64Array(), vectors: new Matrix(0, size), lowest: 0 };
  if (indefinite !== 'ignore') requireDefinite(kernel, summary, values[0] ?? 0, lowest);

  const noise = nullLevel(summary, values[0] ?? 0);
  const rank = isIntermediate
    ? values.filter((value) => value > INTERMEDIATE_MARGIN * noise).length
    : resolvedRank(runtime, engine, values, noise);
  const [weights, meanWeight] = [relativeWeights(fit), fit.weights ? sum(fit.weights) / size : 1];
  const eigenvalues = scale(values.slice(0, rank), unit * meanWeight);
  const coefficients = sliceRows(vectors, 0, rank);
  for (let i = 0; i < rank; i++)
    toCoefficients(coefficients.row(i), values[i] * unit, center, weights);
  const meanWeights = new Float64Array(size).map((_, i) =>
    center ? (weights?.[i] ?? 1) / size : 0,
  );
  const meanValues = centering?.rowMeans.map((mean) => mean * unit) ?? meanWeights;
  const totalVariance = trace * unit * meanWeight;
  const axes = { kernel, center, rows, coefficients, meanWeights, eigenvalues, totalVariance };
  const largestNorm = isUniform ? 0 : summary.largestDiagonal * unit;
  return { ...withCentre(axes, origin, meanValues), isExact: !weights, largestNorm };
}

async function storedProblem(
  matrix: SymmetricMatrix,
  diagonal: Float64Array,
  fit: KernelFit<unknown>,
  { task }: Runtime,
): Promise<Problem> {
  const weights = relativeWeights(fit);
  const rowSums = fit.center ? await sumRows(matrix, task, weights) : undefined;
  const { engine } = matrix.workspace;
  const summary = summarize(engine, weighStored(matrix, weights), diagonal, rowSums, weights);
  return { summary, solve: (count) => topEigenpairs(summary, count, fit.solver, task) };
}

/** Whether only a stored K will do: a function is too slow to call on every pass, and the full solver needs it. */
function mustStore(
  engine: Engine,
  size: number,
  { kernel, components, solver }: KernelFit<RowKernel>,
): boolean {
  return (
    typeof kernel === 'function' || components > leadingLimit(engine, size, solver, COLD_SHARE)
  );
}

/** Room for K, if there is memory and getting it costs less than computing K on every pass. */
async function storeIfQuicker(
  workspace: Workspace,
  rows: HeldRows,
  count: number,
): Promise<SymmetricMatrix | undefined> {
  const { engine } = workspace;
  const width = engine.blockFor(count, true);
  const saved = typicalPasses(engine, count, width) * rows.columns;
  if (saved < engine.storageWork && !(rows instanceof SparseMatrix)) return undefined;
  return workspace.trySymmetric(
    rows.rows,
    searchBytes(engine, rows.rows, capacitiesFor(count, width).most),
  );
}

async function unstoredProblem(
  workspace: Workspace,
  job: Omit<UnstoredFit, 'fitSample'>,
  rows: HeldRows,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
): Promise<Problem> {
  const [{ engine }, { task }, size] = [workspace, runtime, rows.rows];
  const fitSample = async (components: number): Promise<KernelProjection<RowKernel>> => {
    const sample = await pickFrom(rows, sampleIndices(size, SAMPLE_ROWS, 0));
    const rough = { ...fit, components, isIntermediate: true, indefinite: 'ignore' as const };
    return fitRows(engine, sample, rough, {
      ...runtime,
      task: task.silent(),
      warn: () => undefined,
    });
  };
  const start = size >= 8 * SAMPLE_ROWS && !fit.weights ? { ...job, fitSample } : job;
  const { summary, solve } = await beginUnstored(workspace, start, runtime);
  const solveFully = async (count: number): Promise<Eigenpairs & Lowest> => {
    if (symmetricBytes(size, 'full') > engine.memoryLimit) {
      throw new NumericalError(
        `The components did not converge in ${MOST_PASSES} passes, as the top eigenvalues nearly tie. Try gamma 'median', or set a budget.`,
      );
    }
    const matrix = workspace.createSymmetric(size);
    await job.held.fill(matrix, task);
    return fullEigenpairs({ ...summary, matrix: weighStored(matrix, job.weights) }, count, task);
  };
  return { summary, solve: async (count) => (await solve(count)) ?? solveFully(count) };
}

/** `source` is the same rows, if they are already where the engine computes. */
export function fitRows(
  engine: Engine,
  rows: HeldRows,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
  source: Table | SparseMatrix = rows,
): Promise<Fitted<RowKernel> & { frame: Frame }> {
  const { kernel, center, components } = fit;
  const [size, { task }] = [rows.rows, runtime];
  const isStored = mustStore(engine, size, fit);
  if (isStored) requireRoom(engine, size, fit);
  else requireFewEnough(engine, size);

  return using(engine.open(task), async (workspace) => {
    const table = source instanceof SparseMatrix ? source : await workspace.hold(source);
    const held = await holdKernel(workspace, { kernel, center, rows: table });
    const matrix = isStored
      ? workspace.createSymmetric(size)
      : await storeIfQuicker(workspace, rows, components);
    let problem: Problem;
    if (matrix) {
      await held.fill(matrix, task);
      problem = await storedProblem(matrix, await held.diagonal(), fit, runtime);
    } else {
      const capacity = capacityFor(engine, size, engine.entryBytes * rows.data.length, components);
      const weights = relativeWeights(fit);
      const job = { held, queries: { rows: table }, center, weights, components, capacity };
      problem = await unstoredProblem(workspace, job, rows, fit, runtime);
    }
    const { frame } = held;
    const axes = await solveAxes(
      problem,
      { unit: frame.unit, origin: frame.origin, rows },
      fit,
      runtime,
    );
    return { ...axes, frame };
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
  return using(engine.open(runtime.task), async (workspace) => {
    const { matrix, unit } = uploadScaled(workspace, values);
    const problem = await storedProblem(matrix, scale(diagonalOf(values), 1 / unit), fit, runtime);
    const origin = new Float64Array(size);
    const projection = await solveAxes(problem, { unit, origin, rows: values }, fit, runtime);
    return { ...projection, rows: new Matrix(0, size) };
  });
}
