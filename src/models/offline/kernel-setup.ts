// What `KernelPCA.fit` does around its algorithms: options, scaling, and the choice among them.
import { checkChoice, knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import { readAnyRows, requireSymmetric } from '../../core/input.js';
import {
  isRowKernel,
  type Kernel,
  kernelType,
  mayBeIndefinite,
  readKernel,
  settleKernel,
} from '../../core/kernel.js';
import { copyOf, Matrix, sliceRows } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { type AnyRows, toDense } from '../../core/sparse.js';
import { sum } from '../../core/vector.js';
import { eigenWork, solvingJob } from '../cost.js';
import { gammaWarning } from '../kernel/diagnostics.js';
import type { KernelProjection } from '../kernel/projection.js';
import {
  FIT_OPTIONS,
  MAX_COMPONENTS,
  readFitSettings,
  readRowLimit,
  readSeed,
} from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { measureScaling, type Scaling, standardize, warnOfConstantColumns } from '../scaling.js';
import { fitImplicitly, fitsImplicitly } from './implicit-fit.js';
import { fitPrecomputed, fitRows } from './kernel-fit.js';
import { fitSample } from './nystrom.js';
import { fitToShare } from './share.js';

interface KernelModel {
  readonly state: KernelProjection;
  readonly components: number;
  readonly runtime: Runtime;
  readonly scaling?: Scaling;
  /** The number of training rows, if the coordinates are to be whitened. */
  readonly whitenedRows?: number;
}

function checkPrecomputed(values: Matrix, budget: number, isStandardized: boolean): void {
  requireSymmetric(values, 'The precomputed kernel matrix');
  if (budget < values.rows) {
    throw new OptionError("budget saves nothing on a 'precomputed' kernel. Leave it out.");
  }
  if (isStandardized) {
    throw new OptionError(
      "standardize needs the rows, which a 'precomputed' kernel does not give. Standardise them before you compute the kernel.",
    );
  }
}

/** The rows as the kernel takes them. Only a built-in kernel of unscaled rows takes sparse ones. */
function prepareRows(
  rows: AnyRows,
  kernel: Kernel,
  budget: number,
  isStandardized: boolean,
): { data: AnyRows; scaling?: Scaling } {
  if (kernelType(kernel) === 'precomputed') {
    const values = toDense(rows, "A 'precomputed' kernel", 'Pass the kernel matrix dense.');
    checkPrecomputed(values, budget, isStandardized);
    return { data: values };
  }
  const data =
    typeof kernel === 'function'
      ? toDense(rows, 'A kernel function', 'Use a built-in kernel.')
      : rows;
  if (!isStandardized) return { data };
  const dense = toDense(
    data,
    'standardize',
    "Leave it out, and scale the values yourself or use the 'cosine' kernel.",
  );
  const scaling = measureScaling(dense);
  return { data: standardize(dense, scaling), scaling };
}

function leadingAxes(state: KernelProjection, count: number): KernelProjection {
  if (state.eigenvalues.length <= count) return state;
  return {
    ...state,
    coefficients: copyOf(sliceRows(state.coefficients, 0, count)),
    eigenvalues: state.eigenvalues.slice(0, count),
    offsets: state.offsets.slice(0, count),
  };
}

export async function fitKernelModel(rows: unknown, options: unknown): Promise<KernelModel> {
  const known = ['kernel', 'budget', 'seed', 'indefinite', ...FIT_OPTIONS];
  const fields = knownFields(options, known, 'KernelPCA.fit');
  const settings = readFitSettings(fields);
  const budget = readRowLimit('budget', fields.budget ?? Infinity, settings.components);
  const indefinite = checkChoice('indefinite', fields.indefinite ?? 'error', [
    'error',
    'ignore',
  ] as const);
  const [given, seed] = [readKernel(fields.kernel), readSeed(fields)];
  const { data, scaling } = prepareRows(readAnyRows(rows), given, budget, settings.standardize);
  const kernel = settleKernel(given, data);
  const runtime = await openRuntime(fields);
  warnOfConstantColumns(scaling, runtime.warn);

  const size = Math.min(data.rows, budget);
  const dropsNegatives = indefinite === 'ignore' && mayBeIndefinite(kernel);
  const fitCount = async (components: number, current: Runtime): Promise<KernelProjection> => {
    // The kernel of sparse rows is the host's work on any backend.
    const work =
      (data instanceof Matrix ? data.data.length * size : 0) +
      eigenWork(size, components, settings.solver);
    const fit = { ...settings, components, budget, seed, indefinite };
    const state = await current.placement.run<KernelProjection>(solvingJob(work), (engine) => {
      if (!isRowKernel(kernel))
        return fitPrecomputed(engine, data as Matrix, { ...fit, kernel }, current);
      const rowFit = { ...fit, kernel };
      if (data.rows > budget) return fitSample(engine, data, rowFit, current);
      const fitExactly = fitsImplicitly(engine, data.rows, rowFit) ? fitImplicitly : fitRows;
      return fitExactly(engine, data, rowFit, current);
    });
    if (!dropsNegatives) return state;
    // Negative eigenvalues lower the trace, and the shares must not add up to more than 1.
    return { ...state, totalVariance: Math.max(state.totalVariance, sum(state.eigenvalues)) };
  };
  const most = Math.min(size, MAX_COMPONENTS);
  // The share is then of the sum of all positive eigenvalues, so all are needed.
  const counts = { least: dropsNegatives ? most : undefined, most };
  const { state, components } = settings.share
    ? await fitToShare(settings.share, counts, runtime, fitCount)
    : { state: await fitCount(settings.components, runtime), components: settings.components };

  const warning = gammaWarning(kernel, data);
  if (warning) runtime.warn(warning);
  if (data.rows > budget && data instanceof Matrix) recycle(data.data);
  const whitenedRows = settings.whiten ? data.rows : undefined;
  return { state: leadingAxes(state, components), components, runtime, scaling, whitenedRows };
}
