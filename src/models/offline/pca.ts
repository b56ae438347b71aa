import { knownFields } from '../../core/checks.js';
import { readRows, type RowsLike } from '../../core/input.js';
import { asRow, copyOf, type Matrix, resize, shiftRows, sliceRows } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import type { Task } from '../../core/task.js';
import { addScaled, dot } from '../../core/vector.js';
import { eigenWork, productJob, solvingJob } from '../cost.js';
import { CHUNK_ROWS, projectRows } from '../linear.js';
import type { LoadOptions, PCAOptions } from '../option-types.js';
import { FIT_OPTIONS, MAX_COMPONENTS, readFitSettings, readModelSettings } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import { measureScaling, standardize, unstandardize, warnOfConstantColumns } from '../scaling.js';
import { FittedModel } from './fitted.js';
import { fitLinear, type LinearAxes, rowsAlong } from './linear-fit.js';
import { fitToShare } from './share.js';

function leadingAxes(state: LinearAxes, count: number): LinearAxes {
  if (state.axes.rows <= count) return state;
  const axes = copyOf(sliceRows(state.axes, 0, count));
  return { ...state, axes, eigenvalues: state.eigenvalues.slice(0, count) };
}

/**
 * Principal component analysis of a whole data set: Algorithm 1 of Kuzmin and Warmuth.
 *
 * @example
 * ```ts
 * const model = await PCA.fit(rows, { components: 0.95, standardize: true });
 * const compressed = await model.transform(rows);
 * const restored = await model.inverseTransform(compressed);
 * ```
 */
export class PCA extends FittedModel {
  private readonly state: LinearAxes;

  /** @internal */
  constructor(state: LinearAxes, components: number, runtime: Runtime, metadata?: unknown) {
    super({ ...state, components, columns: state.mean.length, metadata }, runtime);
    this.state = state;
  }

  /** Finds the directions in which `rows` vary most. */
  static async fit(rows: RowsLike, options?: PCAOptions): Promise<PCA> {
    const fields = knownFields(options, FIT_OPTIONS, 'PCA.fit');
    const settings = readFitSettings(fields);
    const data = readRows(rows);
    const scaling = settings.standardize ? measureScaling(data) : undefined;
    standardize(data, scaling);
    const runtime = await openRuntime(fields);
    warnOfConstantColumns(scaling, runtime.warn);

    const size = Math.min(data.rows, data.columns);
    const fitCount = (components: number, current: Runtime): Promise<LinearAxes> => {
      const work = data.data.length * size + eigenWork(size, components, settings.solver);
      return current.placement.run(solvingJob(work), (engine) =>
        fitLinear(engine, data, { ...settings, components }, current),
      );
    };
    const { state, components } = settings.share
      ? await fitToShare(
          settings.share,
          { most: Math.min(size, MAX_COMPONENTS) },
          runtime,
          fitCount,
        )
      : { state: await fitCount(settings.components, runtime), components: settings.components };
    recycle(data.data);
    const model = new PCA(leadingAxes(state, components), components, runtime).withScaling(scaling);
    return settings.whiten ? model.withWhitening(data.rows) : model;
  }

  /** Opens the bytes of a saved `PCA`. Any other kind of model is a `FormatError`. */
  static async load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<PCA> {
    const { saved, runtime } = await openSaved(bytes, options, 'PCA');
    return PCA.restore(saved, runtime);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime): PCA {
    const { components } = saved.options(readModelSettings);
    const [mean, eigenvalues] = [saved.vector('mean'), saved.vector('eigenvalues')];
    const axes = saved.matrix('axes', eigenvalues.length, mean.length);
    const state = { mean, axes, eigenvalues, totalVariance: saved.number('totalVariance') };
    return new PCA(state, components, runtime, saved.metadata()).withSavedScales(saved);
  }

  /**
   * A copy of the unit axes, one row for each component, and 0 past the rank. With `standardize`
   * they refer to the standardised columns.
   */
  get axes(): Matrix {
    return resize(this.state.axes, this.components, this.columns);
  }

  /** A copy of the column means, in the rows' own units. 0 if neither centred nor standardised. */
  get mean(): Float64Array {
    return unstandardize(asRow(this.state.mean.slice()), this.scaling).data;
  }

  /** @internal */
  protected coordinatesOf(rows: Matrix, task: Task): Promise<Matrix> {
    const { mean, axes } = this.state;
    return this.runtime.placement.run(productJob(rows.data.length * axes.rows), (engine) =>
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
  protected describeState(): { kind: ModelKind; state: object } {
    const { mean, axes, eigenvalues, totalVariance } = this.state;
    return { kind: 'PCA', state: { mean, axes, eigenvalues, totalVariance } };
  }
}
