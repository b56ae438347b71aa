import { knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import { readRows, requireSymmetric, type Rows } from '../../core/input.js';
import {
  isRowKernel,
  type Kernel,
  type KernelFunction,
  kernelType,
  readKernel,
  type RowKernel,
  settleKernel,
} from '../../core/kernel.js';
import { asRow, type Matrix, shiftRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { dot } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import { eigenWork, gainsFromGpu } from '../cost.js';
import { gammaWarning } from '../kernel/diagnostics.js';
import {
  type KernelProjection,
  ownCoordinates,
  project,
  type Projected,
} from '../kernel/projection.js';
import { projectRows } from '../linear.js';
import {
  type KernelPCAOptions,
  MODEL_OPTIONS,
  readModelSettings,
  readRowLimit,
  readSeed,
} from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { loadKernel, saveKernel } from '../saving/kernel.js';
import { type SavedRecord, saveRecord } from '../saving/record.js';
import { FittedModel } from './fitted.js';
import { fitPrecomputed, fitRows } from './kernel-fit.js';
import { rowsAlong } from './linear-fit.js';
import { fitSample } from './nystrom.js';
import { type Inverse, learnInverse } from './preimage.js';

/** Kernel PCA of a whole data set: Algorithm 2. */
export class KernelPCA extends FittedModel {
  /** With every default filled in, and 'median' resolved. */
  readonly kernel: Kernel;
  private readonly state: KernelProjection;
  private inverse?: Inverse;

  /** @internal */
  constructor(state: KernelProjection, components: number, runtime: Runtime, metadata?: unknown) {
    super({ ...state, components, columns: state.rows.columns, metadata }, runtime);
    this.kernel = typeof state.kernel === 'function' ? state.kernel : { ...state.kernel };
    this.state = state;
  }

  static async fit(rows: Rows, options?: KernelPCAOptions): Promise<KernelPCA> {
    const known = ['kernel', 'budget', 'seed', ...MODEL_OPTIONS];
    const fields = knownFields(options, known, 'KernelPCA.fit');
    const settings = readModelSettings(fields);
    const budget = readRowLimit('budget', fields.budget ?? Infinity, settings.components);
    const [given, seed] = [readKernel(fields.kernel), readSeed(fields)];
    const data = readRows(rows);
    const kernel = settleKernel(given, data);
    if (!isRowKernel(kernel)) {
      requireSymmetric(data, 'The precomputed kernel matrix');
      if (budget < data.rows) {
        throw new OptionError("budget saves nothing on a 'precomputed' kernel. Leave it out.");
      }
    }

    const runtime = await openRuntime(fields);
    const size = Math.min(data.rows, budget);
    const work = data.data.length * size + eigenWork(size, settings.components, settings.solver);
    const state = await runtime.placement.run<KernelProjection>(gainsFromGpu(work), (engine) => {
      if (!isRowKernel(kernel))
        return fitPrecomputed(engine, data, { ...settings, kernel }, runtime);
      const fit = { ...settings, kernel, budget, seed };
      return (data.rows > budget ? fitSample : fitRows)(engine, data, fit, runtime);
    });
    const warning = gammaWarning(kernel, data);
    if (warning) runtime.warn(warning);
    return new KernelPCA(state, settings.components, runtime);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime, given?: KernelFunction): KernelPCA {
    const { components, center } = saved.options(readModelSettings);
    const [rows, eigenvalues] = [saved.matrix('rows'), saved.vector('eigenvalues')];
    const kernel = settleKernel(loadKernel(saved.record('kernel'), rows, given), rows);
    const size = isRowKernel(kernel) ? rows.rows : rows.columns;
    const state = {
      ...{ kernel, center, rows, eigenvalues },
      coefficients: saved.matrix('coefficients', eigenvalues.length, size),
      meanWeights: saved.vector('meanWeights', size),
      origin: saved.vector('origin', rows.columns),
      offsets: saved.vector('offsets', eigenvalues.length),
      isExact: saved.fields.isExact === true,
      meanNorm: saved.number('meanNorm'),
      totalVariance: saved.number('totalVariance'),
    };
    return new KernelPCA(state, components, runtime, saved.metadata());
  }

  /** @internal */
  protected async coordinatesOf(rows: Matrix, task: Task): Promise<Matrix> {
    const { kernel, origin, coefficients, offsets } = this.state;
    await task.checkpoint();
    const own = ownCoordinates(this.state, rows);
    if (own) return own;
    if (isRowKernel(kernel)) return (await this.projectWith(kernel, rows, task)).coordinates;
    const products = await this.runtime.placement.run(
      gainsFromGpu(rows.data.length * coefficients.rows),
      (engine) => projectRows(engine, rows, origin, coefficients, task),
    );
    return shiftRows(products, offsets);
  }

  /** @internal */
  protected async errorsOf(rows: Matrix, task: Task): Promise<Float64Array> {
    const kernel = this.rowKernel('reconstructionError needs k(x, x)');
    const { coordinates, squaredNorms } = await this.projectWith(kernel, rows, task);
    return squaredNorms.map((total, i) =>
      Math.max(0, total - dot(coordinates.row(i), coordinates.row(i))),
    );
  }

  /** @internal */
  protected async rowsAt(coordinates: Matrix, task: Task): Promise<Matrix> {
    const kernel = this.rowKernel('inverseTransform needs the rows');
    const { rows, origin, coefficients, meanWeights } = this.state;
    await task.checkpoint();
    if (kernelType(kernel) === 'linear') {
      const shifted = shiftRows(rows, origin);
      const mean = rowsAlong(shifted, origin, asRow(meanWeights)).data;
      return rowsAlong(multiply(coefficients, shifted), mean, coordinates);
    }
    const silent = task.silent();
    this.inverse ??= await learnInverse(this.state, await this.coordinatesOf(rows, silent), silent);
    return this.inverse(coordinates, task);
  }

  /** @internal */
  protected encode(options: unknown): Uint8Array {
    const { state, components } = this;
    const record = { ...state, components, kernel: saveKernel(state.kernel, state.rows) };
    return saveRecord('KernelPCA', record, options, this.metadata);
  }

  private rowKernel(need: string): RowKernel {
    if (isRowKernel(this.state.kernel)) return this.state.kernel;
    throw new OptionError(
      `${need}, which a 'precomputed' kernel does not give. Fit with a kernel function instead.`,
    );
  }

  private projectWith(kernel: RowKernel, rows: Matrix, task: Task): Promise<Projected> {
    const work = rows.data.length * this.state.rows.rows;
    return this.runtime.placement.run(gainsFromGpu(work), (engine) =>
      project(engine, { ...this.state, kernel }, rows, task),
    );
  }
}
