import type { Backend } from '../../backend/types.js';
import { Resource } from '../../core/disposable.js';
import { DisposedError, NumericalError } from '../../core/errors.js';
import { readAnyRows, readRows, type RowsLike } from '../../core/input.js';
import { Matrix, resize } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import { type AnyRows, sliceAny, toDense } from '../../core/sparse.js';
import { Task, type TaskOptions } from '../../core/task.js';
import { padded } from '../../core/vector.js';
import type { SaveOptions } from '../option-types.js';
import type { Runtime } from '../runtime.js';
import type { Bytes } from '../saving/container.js';
import { type ModelKind, type SavedRecord, saveRecord } from '../saving/record.js';
import { restoreScaling, type Scaling, standardize, unstandardize } from '../scaling.js';
import { holdsRows } from './held-rows.js';

/** @internal */
export interface Outline {
  readonly components: number;
  readonly columns: number;
  /** Those within the rank. */
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
  readonly metadata?: unknown;
}

/** Entries of sparse rows that are made dense at a time, for a model that needs that. */
const DENSE_ENTRIES = 2 ** 22;

/** What `PCA` and `KernelPCA` share. A fitted model keeps nothing on the device between calls. */
export abstract class FittedModel extends Resource {
  /** The number of components, and so of each row's coordinates. */
  readonly components: number;
  /** The number of values in a row. */
  readonly columns: number;
  /**
   * The eigenvalues of the kernel matrix, or of XᵀX for `PCA`, from the largest down. They are not
   * divided by the number of rows, and are 0 past the rank of the data.
   */
  readonly eigenvalues: Float64Array;
  /** The share of the total variance in feature space that each component explains. */
  readonly explainedVarianceRatio: Float64Array;
  /** On a model that was loaded, the `metadata` that was passed to `save`. */
  readonly metadata: unknown;
  /** @internal */
  protected readonly runtime: Runtime;
  /** @internal */
  protected scaling?: Scaling;
  /** The standard deviation of each coordinate within the rank, if they are whitened. */
  private whitening?: Float64Array;
  private readonly rank: number;
  // Sharing no private name with Monitor lets TypeScript narrow load's result to a Monitor.
  private wasDisposed = false;

  /** @internal */
  protected constructor(outline: Outline, runtime: Runtime) {
    super();
    const { components, columns, eigenvalues, totalVariance, metadata } = outline;
    this.components = components;
    this.columns = columns;
    this.rank = eigenvalues.length;
    this.eigenvalues = padded(eigenvalues, components);
    this.explainedVarianceRatio = this.eigenvalues.map((value) =>
      value > 0 ? value / Math.max(value, totalVariance) : 0,
    );
    this.metadata = metadata;
    this.runtime = runtime;
  }

  /** The backend on which the last computation ran. */
  get backend(): Backend {
    return this.runtime.placement.backend;
  }

  /** Embeds rows: the result has each row's coordinates along the components, 0 past the rank. */
  async transform(rows: RowsLike, options?: TaskOptions): Promise<Matrix> {
    const task = this.begin(options, 'transform');
    const coordinates = await this.inParts(rows, task, (part, own) =>
      this.coordinatesOf(part, own),
    );
    const isWhole = coordinates.columns === this.components;
    return this.rescale(
      isWhole ? coordinates : resize(coordinates, coordinates.rows, this.components),
      -1,
    );
  }

  /**
   * Each row's squared distance, in feature space, from its projection onto the components. A row
   * unlike the training rows has a large error, so this serves as a score of novelty.
   */
  async reconstructionError(rows: RowsLike, options?: TaskOptions): Promise<Float64Array> {
    const task = this.begin(options, 'reconstructionError');
    const errorsOf = async (part: AnyRows, own: Task): Promise<Matrix> =>
      new Matrix(part.rows, 1, await this.errorsOf(part, own));
    return (await this.inParts(rows, task, errorsOf)).data;
  }

  /**
   * Maps coordinates from `transform` back to rows in their own units. This is exact for `PCA` and
   * the linear kernel; for other kernels it is an estimate, called a pre-image.
   */
  async inverseTransform(coordinates: RowsLike, options?: TaskOptions): Promise<Matrix> {
    const task = this.begin(options, 'inverseTransform');
    const given = this.rescale(readRows(coordinates, this.components), 1);
    const found = await this.rowsAt(resize(given, given.rows, this.rank), task);
    const rows = unstandardize(found, this.scaling);
    if (rows.data.every(Number.isFinite)) return rows;
    throw new NumericalError(
      'These coordinates are too large to invert. Pass what transform gave.',
    );
  }

  /** The model as bytes that `load` opens, on any backend and in any later release. */
  async save(options?: SaveOptions): Promise<Bytes> {
    this.begin(undefined, 'save');
    const { components, scaling, whitening } = this;
    const { kind, state } = this.describeState();
    return saveRecord(kind, { ...state, components, scaling, whitening }, options, this.metadata);
  }

  /** Marks the model as finished with: later calls throw a `DisposedError`. `using` calls this. */
  dispose(): void {
    this.wasDisposed = true;
  }

  /** For a new model whose training rows were standardised. @internal */
  withScaling(scaling?: Scaling): this {
    this.scaling = scaling;
    return this;
  }

  /** For a new model of so many rows. The variance is over n − 1, as in scikit-learn. @internal */
  protected withWhitening(rows: number): this {
    const variances = this.eigenvalues.subarray(0, this.rank);
    this.whitening = variances.map((value) => Math.sqrt(value / Math.max(1, rows - 1)));
    return this;
  }

  /** For a model that is being loaded. @internal */
  protected withSavedScales(saved: SavedRecord): this {
    if (saved.has('whitening')) this.whitening = saved.positives('whitening', this.rank);
    return this.withScaling(restoreScaling(saved, this.columns));
  }

  /** Whether the methods below take sparse rows. If not, they are never given any. @internal */
  protected get takesSparse(): boolean {
    return false;
  }

  /** The dense rows that the model was fitted to, if it has them. @internal */
  protected get heldRows(): Matrix | undefined {
    return undefined;
  }

  /** Within the rank. @internal */
  protected abstract coordinatesOf(rows: AnyRows, task: Task): Promise<Matrix>;
  /** @internal */
  protected abstract errorsOf(rows: AnyRows, task: Task): Promise<Float64Array>;
  /** @internal */
  protected abstract rowsAt(coordinates: Matrix, task: Task): Promise<Matrix>;
  /** @internal */
  protected abstract describeState(): { kind: ModelKind; state: object };

  /** Stacks what `compute` makes of the rows: of all at once, or of as many as are made dense at a time. */
  private async inParts(
    source: RowsLike,
    task: Task,
    compute: (rows: AnyRows, task: Task) => Promise<Matrix>,
  ): Promise<Matrix> {
    const { heldRows } = this;
    if (heldRows && !this.scaling && holdsRows(source, heldRows)) return compute(heldRows, task);
    const rows = readAnyRows(source, this.columns);
    if (this.takesSparse) return compute(rows, task);
    const computeDense = async (dense: Matrix, own: Task): Promise<Matrix> => {
      const result = await compute(standardize(dense, this.scaling), own);
      recycle(dense.data);
      return result;
    };
    if (rows instanceof Matrix) return computeDense(rows, task);
    const step = Math.ceil(DENSE_ENTRIES / rows.columns);
    let whole: Matrix | undefined;
    for (let start = 0; start < rows.rows; start += step) {
      const dense = toDense(
        sliceAny(rows, start, start + step),
        'This model',
        'Fit it to sparse rows.',
      );
      const { columns, data } = await computeDense(dense, task.silent());
      (whole ??= new Matrix(rows.rows, columns)).data.set(data, start * columns);
      task.report({ stage: 'transform', done: start + dense.rows, total: rows.rows });
    }
    return whole!;
  }

  /** Whitens coordinates in place with the power −1, and undoes that with 1. */
  private rescale(coordinates: Matrix, power: 1 | -1): Matrix {
    const factors = this.whitening?.map((deviation) => deviation ** power);
    if (!factors) return coordinates;
    const { columns, data } = coordinates;
    for (let at = 0; at < data.length; at += columns) {
      for (let j = 0; j < factors.length; j++) data[at + j] *= factors[j];
    }
    return coordinates;
  }

  private begin(options: unknown, method: string): Task {
    if (!this.wasDisposed) return Task.of(options, method);
    throw new DisposedError(`${method} was called after dispose(). Fit or load the model again.`);
  }
}
