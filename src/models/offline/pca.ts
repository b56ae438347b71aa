import { backendAtHand } from '../../backend/placement.js';
import { takeRows } from '../../backend/rows.js';
import { knownFields } from '../../core/checks.js';
import { requireDense, type RowsLike } from '../../core/input.js';
import { asRow, copyOf, type Matrix, resize, sliceRows } from '../../core/matrix.js';
import { SparseMatrix } from '../../core/sparse.js';
import { release, type Table } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { eigenJob, inTurn, tableJob } from '../cost.js';
import { type LinearMap, projectRows, residualSquares } from '../linear.js';
import type { LoadOptions, PCAOptions } from '../option-types.js';
import { FIT_OPTIONS, MAX_COMPONENTS, readFitSettings, readModelSettings } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import { unstandardize } from '../scaling.js';
import type { Output, Queries } from '../tiles.js';
import { FittedModel } from './fitted.js';
import { fitLinear, type LinearAxes, rowsAlong } from './linear-fit.js';
import { fitComponents } from './share.js';
import { scalingFrom } from './standardizing.js';
import { readWeights, totalWeightOf, type Weighted, withoutWeightless } from './weights.js';

/** @internal */
export function leadingAxes(state: LinearAxes, count: number): LinearAxes {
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
  /** @internal */
  readonly state: LinearAxes;

  /** @internal */
  constructor(state: LinearAxes, components: number, runtime: Runtime, metadata?: unknown) {
    super({ ...state, components, columns: state.mean.length, metadata }, runtime);
    this.state = state;
  }

  /** Finds the directions in which `rows` vary most. */
  static async fit(rows: RowsLike, options?: PCAOptions): Promise<PCA> {
    const fields = knownFields(options, FIT_OPTIONS, 'PCA.fit');
    const settings = readFitSettings(fields);
    const taken = takeRows(rows, backendAtHand(fields.backend), {
      columns: settings.like?.columns,
    });
    const table = taken instanceof SparseMatrix ? requireDense(taken) : taken;
    try {
      const given = { rows: table, weights: readWeights(fields.weights, table.rows) };
      const runtime = await openRuntime(fields);
      const weighted = (await withoutWeightless(given)) as Weighted<Table>;
      const data = weighted.rows;
      const scaling = settings.standardize
        ? await scalingFrom(weighted, runtime)
        : settings.like?.scaling;
      const size = Math.min(data.rows, data.columns);
      const fitCount = (components: number, current: Runtime): Promise<LinearAxes> => {
        const passes = tableJob(data, 3, data.columns * (size / 2 + components));
        return current.placement.run(
          inTurn(passes, eigenJob(size, components, settings.solver)),
          (engine) =>
            fitLinear(engine, { ...weighted, scaling }, { ...settings, components }, current),
        );
      };
      const most = Math.min(size, MAX_COMPONENTS);
      const { state, components } = await fitComponents(settings, { most }, runtime, fitCount);
      const source = { scaling, totalWeight: totalWeightOf(weighted), whiten: settings.whiten };
      return new PCA(leadingAxes(state, components), components, runtime).withSource(source);
    } finally {
      release(table);
    }
  }

  /** Opens the bytes of a saved `PCA`. Any other kind of model is a `FormatError`. */
  static async load(bytes: Uint8Array | ArrayBuffer, options?: LoadOptions): Promise<PCA> {
    const { saved, runtime } = await openSaved(bytes, options, 'PCA');
    return PCA.restore(saved, runtime);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime): PCA {
    const { components, center } = saved.options(readModelSettings);
    const [mean, eigenvalues] = [saved.vector('mean'), saved.vector('eigenvalues')];
    const axes = saved.matrix('axes', eigenvalues.length, mean.length);
    const totalVariance = saved.number('totalVariance');
    const state = {
      center: saved.has('center') ? center : undefined,
      mean,
      axes,
      eigenvalues,
      totalVariance,
    };
    return new PCA(state, components, runtime, saved.metadata()).withSavedSource(saved);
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
  protected project(queries: Queries, output: Output, task: Task): Promise<void> {
    const { state } = this;
    const model = { ...this.map, offsets: new Float64Array(state.axes.rows) };
    return this.runtime.placement.run(tableJob(queries.rows, 1, state.axes.data.length), (engine) =>
      projectRows(engine, queries, model, output, task),
    );
  }

  /** @internal */
  protected errorsOf(queries: Queries, task: Task): Promise<Float64Array> {
    const { state } = this;
    return this.runtime.placement.run(
      tableJob(queries.rows, 1, 2 * state.axes.data.length),
      (engine) => residualSquares(engine, queries, this.map, task),
    );
  }

  /** @internal */
  protected async rowsAt(coordinates: Matrix, task: Task): Promise<Matrix> {
    await task.checkpoint();
    return rowsAlong(this.state.axes, this.state.mean, coordinates);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    const { center, mean, axes, eigenvalues, totalVariance } = this.state;
    return { kind: 'PCA', state: { center, mean, axes, eigenvalues, totalVariance } };
  }

  private get map(): LinearMap {
    return { ...this.state, size: Math.sqrt(this.state.totalVariance) };
  }
}
