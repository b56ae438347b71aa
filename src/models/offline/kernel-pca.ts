import type { Workload } from '../../backend/decision.js';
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
import { asRow, copyOf, Matrix, shiftRows } from '../../core/matrix.js';
import { type AnyRows, areEqual, SparseMatrix, toDense } from '../../core/sparse.js';
import { DeviceRows, FloatRows, type HostTable, toDoubles } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { padded } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import { kernelWork, tableJob } from '../cost.js';
import {
  type HeldRows,
  type KernelProjection,
  projectInto,
  projectionErrors,
} from '../kernel/projection.js';
import { projectRows } from '../linear.js';
import type { KernelPCAOptions, LoadOptions } from '../option-types.js';
import { readModelSettings } from '../options.js';
import type { Runtime } from '../runtime.js';
import { loadKernel, saveKernel } from '../saving/kernel.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import { standardize } from '../scaling.js';
import type { Output, Queries } from '../tiles.js';
import { FittedModel } from './fitted.js';
import { fitKernelModel } from './kernel-setup.js';
import { rowsAlong } from './linear-fit.js';
import { type Inverse, learnInverse } from './preimage.js';

function inDoubles(rows: HeldRows): AnyRows {
  return rows instanceof FloatRows ? toDoubles(rows) : rows;
}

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
  /** @internal */
  readonly state: KernelProjection;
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
    const { state, components, runtime, ...source } = await fitKernelModel(rows, options);
    return new KernelPCA(state, components, runtime).withSource(source);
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
      budget: saved.has('budget') ? saved.count('budget', 1) : undefined,
      meanNorm: saved.number('meanNorm'),
      totalVariance: saved.number('totalVariance'),
    };
    return new KernelPCA(state, components, runtime, saved.metadata()).withSavedSource(saved);
  }

  /** @internal */
  protected override get heldRows(): HostTable | undefined {
    const { rows, isExact } = this.state;
    return isExact && !(rows instanceof SparseMatrix) && rows.rows > 0 ? rows : undefined;
  }

  /** @internal */
  protected async project(queries: Queries, output: Output, task: Task): Promise<void> {
    const { state, runtime } = this;
    const { kernel, origin, coefficients, offsets } = state;
    await task.checkpoint();
    if (this.areOwn(queries)) return this.deliverOwn(output);
    return runtime.placement.run(this.jobFor(queries), (engine) =>
      isRowKernel(kernel)
        ? projectInto(engine, { ...state, kernel }, queries, output, task)
        : projectRows(
            engine,
            queries,
            { mean: origin, axes: coefficients, size: this.eigenvalues[0], offsets },
            output,
            task,
          ),
    );
  }

  /** @internal */
  protected async errorsOf(queries: Queries, task: Task): Promise<Float64Array> {
    const model = { ...this.state, kernel: this.rowKernel('reconstructionError needs k(x, x)') };
    return this.runtime.placement.run(this.jobFor(queries), (engine) =>
      projectionErrors(engine, model, queries, task),
    );
  }

  /** @internal */
  protected async rowsAt(coordinates: Matrix, task: Task): Promise<Matrix> {
    const kernel = this.rowKernel('inverseTransform needs the rows');
    const { coefficients, meanWeights } = this.state;
    const rows = toDense(
      inDoubles(this.state.rows),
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
    if (!this.inverse) {
      const target = new Matrix(rows.rows, coefficients.rows);
      await this.project({ rows: this.state.rows }, { target }, silent);
      this.inverse = await learnInverse({ ...this.state, rows }, target, silent);
    }
    return this.inverse(coordinates, task);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    const rows = inDoubles(this.state.rows);
    const kernel = saveKernel(this.state.kernel, rows);
    return { kind: 'KernelPCA', state: { ...this.state, rows, kernel, frame: undefined } };
  }

  private rowKernel(need: string): RowKernel {
    if (isRowKernel(this.state.kernel)) return this.state.kernel;
    throw new OptionError(
      `${need}, which a 'precomputed' kernel does not give. Fit with a kernel function instead.`,
    );
  }

  private jobFor({ rows }: Queries): Workload {
    const { rows: held, coefficients } = this.state;
    const rowWork =
      kernelWork(held.rows, held.columns, coefficients.rows) || coefficients.data.length;
    return tableJob(rows, 1, held instanceof SparseMatrix ? 0 : rowWork);
  }

  /** Whether these are the rows whose kernel matrix the coefficients are eigenvectors of. */
  private areOwn({ rows, scaling }: Queries): boolean {
    const { isExact, rows: held } = this.state;
    if (!isExact || rows.rows !== held.rows || rows instanceof DeviceRows) return false;
    if (rows === held) return true;
    // Held floats have been compared with the caller's already.
    if (held instanceof FloatRows) return false;
    const given = inDoubles(rows);
    return areEqual(
      scaling && given instanceof Matrix ? standardize(copyOf(given), scaling) : given,
      held,
    );
  }

  /** K·u = λ·u needs no kernel. */
  private async deliverOwn({ target, factors }: Output): Promise<void> {
    const { coefficients, eigenvalues } = this.state;
    const { rows, columns, data } =
      target instanceof Matrix ? target : new Matrix(target.rows, target.columns);
    const scales = eigenvalues.map((value, j) => value * (factors?.[j] ?? 1));
    for (let i = 0; i < rows; i++) {
      for (let j = 0; j < scales.length; j++)
        data[i * columns + j] = coefficients.data[j * rows + i] * scales[j];
    }
    if (target instanceof DeviceRows) await target.upload(0, new Matrix(rows, columns, data));
  }
}
