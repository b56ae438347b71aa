import { readInto, readOnHost, takeRows } from '../../backend/rows.js';
import type { Backend } from '../../backend/types.js';
import { checkPositive, knownFields } from '../../core/checks.js';
import { Resource } from '../../core/disposable.js';
import { DisposedError, NumericalError } from '../../core/errors.js';
import { readRows, type RowsLike } from '../../core/input.js';
import { Matrix, resize } from '../../core/matrix.js';
import { type HostTable, release } from '../../core/table.js';
import { Task, TASK_OPTIONS, type TaskOptions } from '../../core/task.js';
import { padded } from '../../core/vector.js';
import { TEMPLATE, type Template } from '../like.js';
import type { IntoOptions, SaveOptions } from '../option-types.js';
import type { Runtime } from '../runtime.js';
import type { Bytes } from '../saving/container.js';
import { type ModelKind, type SavedRecord, saveRecord } from '../saving/record.js';
import { restoreScaling, type Scaling, unstandardize } from '../scaling.js';
import type { Output, Queries } from '../tiles.js';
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

/** What a model knows of its training rows as a whole. @internal */
export interface Source {
  readonly scaling?: Scaling;
  readonly totalWeight: number;
  readonly whiten?: boolean;
}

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
  scaling?: Scaling;
  /** The number of training rows, or their weight. A model saved before version 4 may not know it. @internal */
  totalWeight?: number;
  /** The standard deviation of each coordinate within the rank, if they are whitened. @internal */
  whitening?: Float64Array;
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

  /** Embeds rows into a `GPUBuffer` of the lent device, and gives the size of what it wrote there. */
  transform(rows: RowsLike, options: IntoOptions): Promise<Pick<Matrix, 'rows' | 'columns'>>;
  /** Embeds rows: the result has each row's coordinates along the components, 0 past the rank. */
  transform(rows: RowsLike, options?: TaskOptions): Promise<Matrix>;
  async transform(
    rows: RowsLike,
    options?: TaskOptions,
  ): Promise<Pick<Matrix, 'rows' | 'columns'>> {
    const { into, ...rest } = knownFields(options, ['into', ...TASK_OPTIONS], 'transform');
    const task = this.begin(rest, 'transform');
    const factors = this.whitening?.map((deviation) => 1 / deviation);
    return this.withQueries(rows, async (queries) => {
      const [count, columns] = [queries.rows.rows, this.components];
      const target =
        into === undefined
          ? new Matrix(count, columns)
          : await readInto(into, [count, columns], rows, this.runtime.placement.given);
      await this.project(queries, { target, factors }, task);
      return target instanceof Matrix ? target : { rows: count, columns };
    });
  }

  /**
   * Each row's squared distance, in feature space, from its projection onto the components. A row
   * unlike the training rows has a large error, so this serves as a score of novelty.
   */
  async reconstructionError(rows: RowsLike, options?: TaskOptions): Promise<Float64Array> {
    const task = this.begin(options, 'reconstructionError');
    return this.withQueries(rows, (queries) => this.errorsOf(queries, task));
  }

  /**
   * Maps coordinates from `transform` back to rows in their own units. This is exact for `PCA` and
   * the linear kernel; for other kernels it is an estimate, called a pre-image.
   */
  async inverseTransform(coordinates: RowsLike, options?: TaskOptions): Promise<Matrix> {
    const task = this.begin(options, 'inverseTransform');
    const read = (source: unknown): Matrix => readRows(source, this.components);
    const given = await readOnHost(coordinates, this.runtime.placement.given, read);
    for (const row of this.whitening ? given : [])
      this.whitening?.forEach((deviation, j) => (row[j] *= deviation));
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
    const { components, scaling, totalWeight, whitening } = this;
    const { kind, state } = this.describeState();
    return saveRecord(
      kind,
      { ...state, components, scaling, totalWeight, whitening },
      options,
      this.metadata,
    );
  }

  /** Marks the model as finished with: later calls throw a `DisposedError`. `using` calls this. */
  dispose(): void {
    this.wasDisposed = true;
  }

  /** For a new model. Whitening takes the variance over n − 1, as in scikit-learn. @internal */
  withSource({ scaling, totalWeight, whiten }: Source): this {
    const variances = this.eigenvalues.subarray(0, this.rank);
    // Weights that are shares, and no counts, have no n − 1.
    const count = Math.max(Math.min(1, totalWeight), totalWeight - 1);
    if (whiten) this.whitening = variances.map((value) => Math.sqrt(value / count));
    return Object.assign(this, { scaling, totalWeight });
  }

  /** For a model that is being loaded. @internal */
  protected withSavedSource(saved: SavedRecord): this {
    if (saved.has('whitening')) this.whitening = saved.positives('whitening', this.rank);
    if (saved.has('totalWeight'))
      this.totalWeight = saved.options(({ totalWeight }) =>
        checkPositive('totalWeight', totalWeight),
      );
    return Object.assign(this, { scaling: restoreScaling(saved, this.columns) });
  }

  /** @internal */
  get [TEMPLATE](): Template {
    const { columns, scaling, kernel } = this as FittedModel & Template;
    return { columns, scaling, kernel };
  }

  /** @internal */
  requireLive(method: string): this {
    if (!this.wasDisposed) return this;
    throw new DisposedError(`${method} was called after dispose(). Fit or load the model again.`);
  }

  /** The dense rows that the model was fitted to, if it has them. @internal */
  protected get heldRows(): HostTable | undefined {
    return undefined;
  }

  /** Delivers the coordinates within the rank. @internal */
  protected abstract project(queries: Queries, output: Output, task: Task): Promise<void>;
  /** @internal */
  protected abstract errorsOf(queries: Queries, task: Task): Promise<Float64Array>;
  /** @internal */
  protected abstract rowsAt(coordinates: Matrix, task: Task): Promise<Matrix>;
  /** @internal */
  protected abstract describeState(): { kind: ModelKind; state: object };

  private async withQueries<T>(
    source: RowsLike,
    use: (queries: Queries) => Promise<T>,
  ): Promise<T> {
    const { heldRows, scaling, columns } = this;
    if (heldRows && !scaling && holdsRows(source, heldRows)) return use({ rows: heldRows });
    const rows = takeRows(source, this.runtime.placement.given, { columns });
    try {
      return await use({ rows, scaling });
    } finally {
      release(rows);
    }
  }

  private begin(options: unknown, method: string): Task {
    this.requireLive(method);
    return Task.of(options, method);
  }
}
