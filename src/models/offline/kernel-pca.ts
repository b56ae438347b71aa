import { OptionError } from '../../core/errors.js';
import type { RowsLike } from '../../core/input.js';
import {
  isRowKernel,
  type Kernel,
  type KernelFunction,
  kernelType,
  type RowKernel,
  settleKernel,
} from '../../core/kernel.js';
import { asRow, Matrix, shiftRows } from '../../core/matrix.js';
import { type AnyRows, toDense } from '../../core/sparse.js';
import type { Task } from '../../core/task.js';
import { dot, padded } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import { productJob } from '../cost.js';
import {
  type KernelProjection,
  ownCoordinates,
  project,
  type Projected,
} from '../kernel/projection.js';
import { projectRows } from '../linear.js';
import type { KernelPCAOptions, LoadOptions } from '../option-types.js';
import { readModelSettings } from '../options.js';
import type { Runtime } from '../runtime.js';
import { loadKernel, saveKernel } from '../saving/kernel.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import { FittedModel } from './fitted.js';
import { fitKernelModel } from './kernel-setup.js';
import { rowsAlong } from './linear-fit.js';
import { type Inverse, learnInverse } from './preimage.js';

/**
 * Kernel PCA of a whole data set: Algorithm 2 of Kuzmin and Warmuth. It finds curved structure that
 * plain PCA cannot.
 *
 * @example
 * ```ts
 * const model = await KernelPCA.fit(rows, { components: 2, standardize: true });
 * const embedding = await model.transform(rows);
 * const novelty = await model.reconstructionError(newRows);
 * ```
 */
export class KernelPCA extends FittedModel {
  /** The kernel in use, with every default filled in, and 'median' resolved. */
  readonly kernel: Kernel;
  private readonly state: KernelProjection;
  private inverse?: Inverse;

  /** @internal */
  constructor(state: KernelProjection, components: number, runtime: Runtime, metadata?: unknown) {
    super({ ...state, components, columns: state.rows.columns, metadata }, runtime);
    this.kernel = typeof state.kernel === 'function' ? state.kernel : { ...state.kernel };
    this.state = state;
  }

  /** Finds the directions in the kernel's feature space in which `rows` vary most. */
  static async fit<Name extends string = never>(
    rows: RowsLike,
    options?: KernelPCAOptions<Name>,
  ): Promise<KernelPCA> {
    const { state, components, runtime, scaling, whitenedRows } = await fitKernelModel(
      rows,
      options,
    );
    const model = new KernelPCA(state, components, runtime).withScaling(scaling);
    return whitenedRows ? model.withWhitening(whitenedRows) : model;
  }

  /** Opens the bytes of a saved `KernelPCA`. Any other kind of model is a `FormatError`. */
  static async load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<KernelPCA> {
    const { saved, runtime, kernel } = await openSaved(bytes, options, 'KernelPCA');
    return KernelPCA.restore(saved, runtime, kernel);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime, given?: KernelFunction): KernelPCA {
    const { components, center } = saved.options(readModelSettings);
    const [rows, eigenvalues] = [saved.anyRows('rows'), saved.vector('eigenvalues')];
    const kernel = settleKernel(loadKernel(saved.record('kernel'), rows, given), rows);
    const size = isRowKernel(kernel) ? rows.rows : rows.columns;
    const state = {
      kernel,
      center,
      rows,
      eigenvalues,
      coefficients: saved.matrix('coefficients', eigenvalues.length, size),
      meanWeights: saved.vector('meanWeights', size),
      origin: saved.vector('origin', rows instanceof Matrix ? rows.columns : 0),
      offsets: saved.vector('offsets', eigenvalues.length),
      isExact: saved.fields.isExact === true,
      meanNorm: saved.number('meanNorm'),
      totalVariance: saved.number('totalVariance'),
    };
    return new KernelPCA(state, components, runtime, saved.metadata()).withSavedScales(saved);
  }

  /** @internal */
  protected override get takesSparse(): boolean {
    return !(this.state.rows instanceof Matrix);
  }

  /** @internal */
  protected override get heldRows(): Matrix | undefined {
    const { rows, isExact } = this.state;
    return isExact && rows instanceof Matrix && rows.rows > 0 ? rows : undefined;
  }

  /** @internal */
  protected async coordinatesOf(rows: AnyRows, task: Task): Promise<Matrix> {
    const { kernel, origin, coefficients, offsets } = this.state;
    await task.checkpoint();
    const own = ownCoordinates(this.state, rows);
    if (own) return own;
    if (isRowKernel(kernel)) return (await this.projectWith(kernel, rows, task)).coordinates;
    const products = await this.runtime.placement.run(
      productJob(rows.data.length * coefficients.rows),
      (engine) => projectRows(engine, rows as Matrix, origin, coefficients, task),
    );
    return shiftRows(products, offsets);
  }

  /** @internal */
  protected async errorsOf(rows: AnyRows, task: Task): Promise<Float64Array> {
    const kernel = this.rowKernel('reconstructionError needs k(x, x)');
    const { coordinates, squaredNorms } = await this.projectWith(kernel, rows, task);
    return squaredNorms.map((total, i) =>
      Math.max(0, total - dot(coordinates.row(i), coordinates.row(i))),
    );
  }

  /** @internal */
  protected async rowsAt(coordinates: Matrix, task: Task): Promise<Matrix> {
    const kernel = this.rowKernel('inverseTransform needs the rows');
    const { coefficients, meanWeights } = this.state;
    const rows = toDense(
      this.state.rows,
      'inverseTransform',
      'Fit fewer columns, or set a budget.',
    );
    const origin = padded(this.state.origin, rows.columns);
    await task.checkpoint();
    if (kernelType(kernel) === 'linear') {
      const shifted = shiftRows(rows, origin);
      const mean = rowsAlong(shifted, origin, asRow(meanWeights)).data;
      return rowsAlong(multiply(coefficients, shifted), mean, coordinates);
    }
    const silent = task.silent();
    this.inverse ??= await learnInverse(
      { ...this.state, rows },
      await this.coordinatesOf(this.state.rows, silent),
      silent,
    );
    return this.inverse(coordinates, task);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    const { state } = this;
    return { kind: 'KernelPCA', state: { ...state, kernel: saveKernel(state.kernel, state.rows) } };
  }

  private rowKernel(need: string): RowKernel {
    if (isRowKernel(this.state.kernel)) return this.state.kernel;
    throw new OptionError(
      `${need}, which a 'precomputed' kernel does not give. Fit with a kernel function instead.`,
    );
  }

  private projectWith(kernel: RowKernel, rows: AnyRows, task: Task): Promise<Projected> {
    const work = this.takesSparse ? 0 : rows.data.length * this.state.rows.rows;
    return this.runtime.placement.run(productJob(work), (engine) =>
      project(engine, { ...this.state, kernel }, rows, task),
    );
  }
}
