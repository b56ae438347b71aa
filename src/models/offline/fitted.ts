import type { Backend } from '../../backend/types.js';
import { DisposedError, NumericalError } from '../../core/errors.js';
import { readRows, type Rows } from '../../core/input.js';
import { type Matrix, resize } from '../../core/matrix.js';
import { Task, type TaskOptions } from '../../core/task.js';
import { padded } from '../../core/vector.js';
import type { SaveOptions } from '../options.js';
import type { Runtime } from '../runtime.js';

/** @internal */
export interface Outline {
  readonly components: number;
  readonly columns: number;
  /** Those within the rank. */
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
  readonly metadata?: unknown;
}

/** What `PCA` and `KernelPCA` share. A fitted model keeps nothing on the device between calls. */
export abstract class FittedModel {
  readonly components: number;
  /** The length of a row. */
  readonly columns: number;
  /** Of K or XᵀX, not divided by the row count. 0 past the rank. */
  readonly eigenvalues: Float64Array;
  readonly explainedVarianceRatio: Float64Array;
  /** What was passed to `save`, on a model that `load` gave. */
  readonly metadata: unknown;
  /** @internal */
  protected readonly runtime: Runtime;
  private readonly rank: number;
  private isDisposed = false;

  /** @internal */
  protected constructor(outline: Outline, runtime: Runtime) {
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

  /** Where the last computation ran. */
  get backend(): Backend {
    return this.runtime.placement.backend;
  }

  /** Each row's coordinates along the components. */
  async transform(rows: Rows, options?: TaskOptions): Promise<Matrix> {
    const task = this.begin(options, 'transform');
    const coordinates = await this.coordinatesOf(readRows(rows, this.columns), task);
    return resize(coordinates, coordinates.rows, this.components);
  }

  /** Each row's squared distance, in feature space, from its projection: a novelty score. */
  async reconstructionError(rows: Rows, options?: TaskOptions): Promise<Float64Array> {
    const task = this.begin(options, 'reconstructionError');
    return this.errorsOf(readRows(rows, this.columns), task);
  }

  /** Rows that have these coordinates: exact for PCA and the linear kernel, else a pre-image. */
  async inverseTransform(coordinates: Rows, options?: TaskOptions): Promise<Matrix> {
    const task = this.begin(options, 'inverseTransform');
    const given = readRows(coordinates, this.components);
    const rows = await this.rowsAt(resize(given, given.rows, this.rank), task);
    if (rows.data.every(Number.isFinite)) return rows;
    throw new NumericalError(
      'These coordinates are too large to invert. Pass what transform gave.',
    );
  }

  /** One buffer that `load` opens, on any backend and in any later release. */
  async save(options?: SaveOptions): Promise<Uint8Array> {
    this.begin(undefined, 'save');
    return this.encode(options);
  }

  dispose(): void {
    this.isDisposed = true;
  }

  /** Within the rank. @internal */
  protected abstract coordinatesOf(rows: Matrix, task: Task): Promise<Matrix>;
  /** @internal */
  protected abstract errorsOf(rows: Matrix, task: Task): Promise<Float64Array>;
  /** @internal */
  protected abstract rowsAt(coordinates: Matrix, task: Task): Promise<Matrix>;
  /** @internal */
  protected abstract encode(options: unknown): Uint8Array;

  private begin(options: unknown, method: string): Task {
    if (!this.isDisposed) return Task.of(options, method);
    throw new DisposedError(`${method} was called after dispose(). Fit or load the model again.`);
  }
}
