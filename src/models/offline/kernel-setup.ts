// What `KernelPCA.fit` does around its algorithms: options, scaling, and the choice among them.
import { backendAtHand } from '../../backend/placement.js';
import { takeRows } from '../../backend/rows.js';
import { checkChoice, knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import { requireSymmetric } from '../../core/input.js';
import {
  isRowKernel,
  type Kernel,
  kernelType,
  mayBeIndefinite,
  MEDIAN_SAMPLE_ROWS,
  readKernel,
  settleKernel,
  wantsMedian,
} from '../../core/kernel.js';
import { copyOf, Matrix, sliceRows } from '../../core/matrix.js';
import { type AnyRows, SparseMatrix, toDense } from '../../core/sparse.js';
import { onHost, pickFrom, release, type Table, toDoubles } from '../../core/table.js';
import { sum } from '../../core/vector.js';
import { eigenJob, inTurn, kernelWork, tableJob } from '../cost.js';
import { gammaWarning, JUDGED_SAMPLE } from '../kernel/diagnostics.js';
import type { HeldRows, KernelProjection } from '../kernel/projection.js';
import { kernelOption } from '../like.js';
import {
  FIT_OPTIONS,
  type FitSettings,
  MAX_COMPONENTS,
  readFitSettings,
  readRowLimit,
  readSeed,
} from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { type Scaling, standardize } from '../scaling.js';
import type { Queries } from '../tiles.js';
import { fitPrecomputed, fitRows } from './kernel-fit.js';
import { featureCount, fitSample } from './nystrom.js';
import { fitComponents } from './share.js';
import { scalingFrom } from './standardizing.js';
import {
  readWeights,
  sampleByWeight,
  totalWeightOf,
  type Weighted,
  withoutWeightless,
} from './weights.js';

interface KernelModel {
  readonly state: KernelProjection;
  readonly components: number;
  readonly runtime: Runtime;
  readonly scaling?: Scaling;
  readonly totalWeight: number;
  readonly whiten: boolean;
}

function checkPrecomputed(values: { rows: number }, budget: number, isStandardized: boolean): void {
  if (budget < values.rows) {
    throw new OptionError("budget saves nothing on a 'precomputed' kernel. Leave it out.");
  }
  if (isStandardized) {
    throw new OptionError(
      "standardize needs the rows, which a 'precomputed' kernel does not give. Standardise them before you compute the kernel.",
    );
  }
}

interface Request extends FitSettings {
  readonly kernel: Kernel;
  readonly budget: number;
  readonly seed: number;
  readonly indefinite: 'error' | 'ignore';
  readonly isOfStream: boolean;
  /** Whether a budget's sample takes in the distant rows that it has missed. */
  readonly resamples: boolean;
}

function isScaled({ standardize, like }: Request): boolean {
  return standardize || like?.scaling !== undefined;
}

/** Only a built-in kernel of unscaled rows takes sparse ones. */
function densify(rows: Table | SparseMatrix, request: Request): Table | SparseMatrix {
  const { kernel } = request;
  if (!(rows instanceof SparseMatrix)) return rows;
  if (kernelType(kernel) === 'precomputed')
    return toDense(rows, "A 'precomputed' kernel", 'Pass the kernel matrix dense.');
  if (typeof kernel === 'function')
    return toDense(rows, 'A kernel function', 'Use a built-in kernel.');
  const advice = "Leave it out, and scale the values yourself or use the 'cosine' kernel.";
  return isScaled(request) ? toDense(rows, 'standardize', advice) : rows;
}

/** So many of the rows, as the kernel takes them. */
async function sampleOf(queries: Queries & Weighted, count: number, seed = 0): Promise<AnyRows> {
  const sample = await pickFrom(queries.rows, sampleByWeight(queries, count, seed));
  return sample instanceof Matrix ? standardize(sample, queries.scaling) : sample;
}

/** All the rows, as an exact model keeps them. Floats stay so unless the host must work on them. */
async function keepRows({ rows, scaling }: Queries, kernel: Kernel): Promise<HeldRows> {
  const held = await onHost(rows);
  const isPlain = !scaling && !['function', 'precomputed'].includes(kernelType(kernel));
  return isPlain || held instanceof SparseMatrix ? held : standardize(toDoubles(held), scaling);
}

export function leadingKernelAxes(state: KernelProjection, count: number): KernelProjection {
  if (state.eigenvalues.length <= count) return state;
  return {
    ...state,
    coefficients: copyOf(sliceRows(state.coefficients, 0, count)),
    eigenvalues: state.eigenvalues.slice(0, count),
    offsets: state.offsets.slice(0, count),
  };
}

async function fitTable(
  weighted: Weighted,
  request: Request,
  runtime: Runtime,
): Promise<KernelModel> {
  const { rows: table, weights } = weighted;
  const { budget, seed, indefinite, solver } = request;
  // Whole weights stand for copies, which must all fit the budget.
  const isCopied = weights?.every(Number.isInteger) && kernelType(request.kernel) !== 'precomputed';
  const isExact = (isCopied ? totalWeightOf(weighted) : table.rows) <= budget;
  if (kernelType(request.kernel) === 'precomputed')
    checkPrecomputed(table, budget, isScaled(request));
  const scaling = request.standardize
    ? await scalingFrom(weighted as Weighted<Table>, runtime)
    : request.like?.scaling;
  const given = { ...weighted, scaling };
  const held = await (isExact ? keepRows(given, request.kernel) : sampleOf(given, budget, seed));
  const queries = isExact ? { rows: held, weights } : given;
  const kernel = settleKernel(
    request.kernel,
    await sampleOf(queries, wantsMedian(request.kernel) ? MEDIAN_SAMPLE_ROWS : 0),
  );
  if (!isRowKernel(kernel)) requireSymmetric(held as Matrix, 'The precomputed kernel matrix');

  const size = held.rows;
  const dropsNegatives = indefinite === 'ignore' && mayBeIndefinite(kernel);
  const fitCount = async (components: number, current: Runtime): Promise<KernelProjection> => {
    const features = Math.min(size, featureCount(components));
    const rowWork = isRowKernel(kernel) ? kernelWork(size, table.columns) / 2 : 0;
    const job = isExact
      ? inTurn(tableJob(held, 2, rowWork), eigenJob(size, components, solver))
      : inTurn(
          tableJob(table, 1, kernelWork(size, table.columns, features)),
          eigenJob(size, features, solver),
        );
    const fit = { ...request, components, weights };
    const state = await current.placement.run<KernelProjection>(job, (engine) => {
      if (!isRowKernel(kernel))
        return fitPrecomputed(engine, held as Matrix, { ...fit, kernel }, current);
      if (!isExact) return fitSample(engine, given, held as AnyRows, { ...fit, kernel }, current);
      return fitRows(
        engine,
        held,
        { ...fit, kernel },
        current,
        held instanceof Matrix ? held : table,
      );
    });
    if (!dropsNegatives) return state;
    // Negative eigenvalues lower the trace, and the shares must not add up to more than 1.
    return { ...state, totalVariance: Math.max(state.totalVariance, sum(state.eigenvalues)) };
  };
  const most = Math.min(size, MAX_COMPONENTS);
  // The share is then of the sum of all positive eigenvalues, so all are needed.
  const counts = { least: dropsNegatives ? most : undefined, most };
  const { state, components } = await fitComponents(request, counts, runtime, fitCount);

  const warning = gammaWarning(kernel, await sampleOf(queries, JUDGED_SAMPLE), table.rows);
  if (warning) runtime.warn(warning);
  const [totalWeight, { whiten }] = [totalWeightOf(weighted), request];
  return {
    state: leadingKernelAxes(state, components),
    components,
    runtime,
    scaling,
    totalWeight,
    whiten,
  };
}

/** For `isOfStream`, see `KernelFit`. */
export async function fitKernelModel(
  rows: unknown,
  options: unknown,
  { isOfStream = false, resamples = true } = {},
): Promise<KernelModel> {
  const known = ['kernel', 'budget', 'seed', 'indefinite', ...FIT_OPTIONS];
  const fields = knownFields(options, known, 'KernelPCA.fit');
  const settings = readFitSettings(fields);
  const budget = readRowLimit('budget', fields.budget ?? Infinity, settings.components);
  const indefinite = checkChoice('indefinite', fields.indefinite ?? 'error', [
    'error',
    'ignore',
  ] as const);
  const request = {
    ...settings,
    budget,
    indefinite,
    isOfStream,
    resamples,
    kernel: readKernel(kernelOption(fields, settings.like)),
    seed: readSeed(fields),
  };
  const keptRows = typeof request.kernel === 'function' ? Infinity : budget;
  const table = densify(
    takeRows(rows, backendAtHand(fields.backend), { keptRows, columns: settings.like?.columns }),
    request,
  );
  try {
    const given = { rows: table, weights: readWeights(fields.weights, table.rows) };
    const runtime = await openRuntime(fields);
    // The rows of a precomputed kernel are its columns too, and so must stay.
    const isSquare = kernelType(request.kernel) === 'precomputed';
    return await fitTable(isSquare ? given : await withoutWeightless(given), request, runtime);
  } finally {
    if (table.rows > budget) release(table);
  }
}
