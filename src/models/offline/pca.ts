import { knownFields } from '../../core/checks.js';
import { readRows, type Rows } from '../../core/input.js';
import { type Matrix, resize, shiftRows, sliceRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { addScaled, dot } from '../../core/vector.js';
import { eigenWork, gainsFromGpu } from '../cost.js';
import { projectRows } from '../linear.js';
import { MODEL_OPTIONS, type PCAOptions, readModelSettings } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { type SavedRecord, saveRecord } from '../saving/record.js';
import { FittedModel } from './fitted.js';
import { CHUNK_ROWS, fitLinear, type LinearAxes, rowsAlong } from './linear-fit.js';

/** Principal component analysis of a whole data set: Algorithm 1. */
export class PCA extends FittedModel {
  private readonly state: LinearAxes;

  /** @internal */
  constructor(state: LinearAxes, components: number, runtime: Runtime, metadata?: unknown) {
    super({ ...state, components, columns: state.mean.length, metadata }, runtime);
    this.state = state;
  }

  static async fit(rows: Rows, options?: PCAOptions): Promise<PCA> {
    const fields = knownFields(options, MODEL_OPTIONS, 'PCA.fit');
    const settings = readModelSettings(fields);
    const data = readRows(rows);
    const runtime = await openRuntime(fields);
    const size = Math.min(data.rows, data.columns);
    const work = data.data.length * size + eigenWork(size, settings.components, settings.solver);
    const state = await runtime.placement.run(gainsFromGpu(work), (engine) =>
      fitLinear(engine, data, settings, runtime),
    );
    return new PCA(state, settings.components, runtime);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime): PCA {
    const { components } = saved.options(readModelSettings);
    const [mean, eigenvalues] = [saved.vector('mean'), saved.vector('eigenvalues')];
    const axes = saved.matrix('axes', eigenvalues.length, mean.length);
    const state = { mean, axes, eigenvalues, totalVariance: saved.number('totalVariance') };
    return new PCA(state, components, runtime, saved.metadata());
  }

  /** A copy of the unit axes, one row for each component. 0 past the rank. */
  get axes(): Matrix {
    return resize(this.state.axes, this.components, this.columns);
  }

  /** A copy of the column means. 0 without centring. */
  get mean(): Float64Array {
    return this.state.mean.slice();
  }

  /** @internal */
  protected coordinatesOf(rows: Matrix, task: Task): Promise<Matrix> {
    const { mean, axes } = this.state;
    return this.runtime.placement.run(gainsFromGpu(rows.data.length * axes.rows), (engine) =>
      projectRows(engine, rows, mean, axes, task),
    );
  }

  /** From the residual itself, so that a small error is not lost to cancellation. @internal */
  protected async errorsOf(rows: Matrix, task: Task): Promise<Float64Array> {
    const { mean, axes } = this.state;
    const coordinates = await this.coordinatesOf(rows, task);
    const errors = new Float64Array(rows.rows);
    const origin = new Float64Array(mean.length);
    for (let start = 0; start < rows.rows; start += CHUNK_ROWS) {
      const part = (matrix: Matrix): Matrix => sliceRows(matrix, start, start + CHUNK_ROWS);
      const residuals = shiftRows(part(rows), mean);
      addScaled(residuals.data, rowsAlong(axes, origin, part(coordinates)).data, -1);
      for (let i = 0; i < residuals.rows; i++) {
        errors[start + i] = dot(residuals.row(i), residuals.row(i));
      }
    }
    return errors;
  }

  /** @internal */
  protected async rowsAt(coordinates: Matrix, task: Task): Promise<Matrix> {
    await task.checkpoint();
    return rowsAlong(this.state.axes, this.state.mean, coordinates);
  }

  /** @internal */
  protected encode(options: unknown): Uint8Array {
    const { mean, axes, eigenvalues, totalVariance } = this.state;
    const state = { components: this.components, mean, axes, eigenvalues, totalVariance };
    return saveRecord('PCA', state, options, this.metadata);
  }
}
