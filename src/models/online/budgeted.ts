import type { Engine } from '../../backend/engine.js';
import { BackendError } from '../../core/errors.js';
import { featureDimension, rowDistance, type RowKernel } from '../../core/kernel.js';
import { asRow, columnMeans, copyOf, Matrix, pickRows, stackRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { addScaled, dot, indexOfLargest, padded, range, sum } from '../../core/vector.js';
import { Cholesky } from '../../linalg/cholesky.js';
import { packedLength } from '../../linalg/eigensolver.js';
import { Frame } from '../kernel/frame.js';
import { FRAME_SLACK } from '../kernel/gram-matrix.js';
import { completeProjection, type KernelProjection } from '../kernel/projection.js';
import { fitRows } from '../offline/kernel-fit.js';
import type { LearnerSettings } from '../options.js';
import type { Runtime } from '../runtime.js';
import type { SavedRecord } from '../saving/record.js';
import { type Candidate, Dictionary } from './dictionary.js';
import { chooseEviction } from './eviction.js';
import { type Outlook, weighAll } from './outlook.js';
import {
  absorb,
  evict,
  relate,
  remeasure,
  settle,
  type Sketch,
  sketchSize,
  without,
} from './sketch.js';

/** Budgets' worth of trials between two fresh factorisations, which clear all rounding. */
const REFACTOR_PERIOD = 16;

interface State {
  readonly rows: Matrix;
  readonly sketch: Sketch;
  /** The trial at which each row after the anchor came in. */
  readonly admitted: Float64Array;
  readonly trials: number;
  readonly trace: number;
  readonly largestNorm: number;
  /** The ridge and the trial of the last factorisation. */
  readonly ridge: number;
  readonly factoredAt: number;
}

/** The rows with the most central one first, to be the anchor. */
function anchorFirst(rows: Matrix): Matrix {
  const mean = columnMeans(rows);
  const order = range(rows.rows);
  const anchor = indexOfLargest(
    Float64Array.from(order, (i) => -rowDistance(rows.row(i), mean, true)),
  );
  return pickRows(rows, [anchor, ...order.filter((i) => i !== anchor)]);
}

/** A kernel learner past its budget: a dictionary of rows, and a sketch of the scatter on them. */
export class BudgetedMemory {
  private dictionary?: Dictionary;
  /** The saved factorisation, until the first trial after loading. */
  private cache?: SavedRecord;

  private constructor(
    private readonly settings: LearnerSettings,
    private state: State,
  ) {}

  /** Starts from the exact top eigenpairs of the rows that filled the budget. */
  static async from(
    engine: Engine,
    { kernel, held, largestNorm }: { kernel: RowKernel; held: Matrix; largestNorm: number },
    settings: LearnerSettings,
    runtime: Runtime,
  ): Promise<BudgetedMemory> {
    const skipped = Number(settings.center);
    const rows = settings.center ? anchorFirst(held) : copyOf(held);
    const size = rows.rows - skipped;
    const components = sketchSize(settings.components, size);
    const fit = { ...settings, kernel, components, isIntermediate: true };
    const model = await fitRows(engine, rows, fit, runtime);
    const directions = new Matrix(components, size);
    model.eigenvalues.forEach((value, i) => {
      addScaled(directions.row(i), model.coefficients.row(i).subarray(skipped), Math.sqrt(value));
    });
    const [values, mean] = [
      padded(model.eigenvalues, components),
      model.meanWeights.slice(skipped),
    ];
    return new BudgetedMemory(settings, {
      ...{ rows, largestNorm, trials: rows.rows, trace: model.totalVariance },
      ...{ admitted: new Float64Array(size), ridge: 0, factoredAt: 0 },
      sketch: { directions, values, mean, meanValues: new Float64Array(size) },
    });
  }

  static restore(saved: SavedRecord, settings: LearnerSettings, budget: number): BudgetedMemory {
    const rows = saved.matrix('rows', budget);
    const size = budget - Number(settings.center);
    const sketch = saved.record('sketch');
    const values = sketch.vector('values');
    const memory = new BudgetedMemory(settings, {
      ...{ rows, admitted: saved.vector('admitted', size), trials: saved.count('trials', budget) },
      ...{ trace: saved.number('trace'), largestNorm: saved.number('largestNorm') },
      ...{ ridge: saved.number('ridge'), factoredAt: saved.count('factoredAt') },
      sketch: {
        ...{ values, directions: sketch.matrix('directions', values.length, size) },
        ...{ mean: sketch.vector('mean', size), meanValues: sketch.vector('meanValues', size) },
      },
    });
    if (saved.has('cache')) memory.cache = saved.record('cache');
    return memory;
  }

  get rows(): Matrix {
    return this.state.rows;
  }

  async observe(
    engine: Engine,
    kernel: RowKernel,
    row: Float64Array,
    task: Task,
  ): Promise<Outlook> {
    if (this.cache && engine.isReproducible) this.reopen(engine, kernel, this.cache);
    let { dictionary, state } = this;
    if (!dictionary || !this.suits(dictionary, engine, row)) {
      ({ dictionary, state } = await this.refactor(engine, kernel, row, task));
    }
    const current = dictionary;
    const discard = (): void => {
      if (current !== this.dictionary) current.dispose();
    };
    try {
      const candidate = await current.meet(row);
      const { products, squaredNorm } = relate(state.sketch, candidate.values, candidate.self);
      const participants = Math.min(candidate.values.length, featureDimension(kernel, row.length));
      const stakes = { ...state, participants, noise: noiseOf(state), unit: 1 };
      const weighing = weighAll(state.sketch.values, stakes, this.settings);
      const coordinates = weighing.eigenvalues.map((v, i) =>
        v > 0 ? products[i] / Math.sqrt(v) : 0,
      );
      const learn = (): void => this.learn(current, state, candidate, Math.max(0, squaredNorm));
      return { ...weighing, coordinates, squaredNorm, learn, discard };
    } catch (error) {
      discard();
      if (error instanceof BackendError) this.release();
      throw error;
    }
  }

  fit(engine: Engine, kernel: RowKernel, { task }: Runtime): Promise<KernelProjection<RowKernel>> {
    const { center, components } = this.settings;
    const { rows, sketch, trace: totalVariance } = this.state;
    const most = Math.min(components, featureDimension(kernel, rows.columns));
    const eigenvalues = sketch.values.slice(0, most).filter((value) => value > noiseOf(this.state));
    const coefficients = new Matrix(eigenvalues.length, rows.rows);
    const meanWeights = new Float64Array(rows.rows);
    const spread = (target: Float64Array, source: Float64Array, factor: number): void => {
      addScaled(target.subarray(Number(center)), source, factor);
      if (center) target[0] = -sum(target);
    };
    eigenvalues.forEach((v, i) => spread(coefficients.row(i), sketch.directions.row(i), v ** -0.5));
    spread(meanWeights, sketch.mean, 1);
    meanWeights[0] += Number(center);
    const axes = { kernel, center, coefficients, meanWeights, eigenvalues, totalVariance };
    return completeProjection(engine, { ...axes, rows: copyOf(rows) }, task);
  }

  toRecord(): object {
    if (!this.dictionary?.engine.isReproducible) {
      return { ...this.state, cache: this.cache?.fields };
    }
    const { origin, reach } = this.dictionary.frame;
    const { cholesky, inverseDiagonal } = this.dictionary.factors;
    return { ...this.state, cache: { origin, reach, factor: cholesky.pack(), inverseDiagonal } };
  }

  /** Drops all that can be rebuilt from the rows. */
  release(): void {
    this.dictionary?.dispose();
    this.dictionary = this.cache = undefined;
  }

  private suits({ frame, engine: own }: Dictionary, engine: Engine, row: Float64Array): boolean {
    const { trials, factoredAt, rows } = this.state;
    const extent = frame.extent(frame.prepare(asRow(row)).data);
    const isWithin =
      frame.reach > 0 ? extent < FRAME_SLACK : rowDistance(row, rows.row(0), true) === 0;
    return own === engine && isWithin && trials < factoredAt + REFACTOR_PERIOD * rows.rows;
  }

  private async refactor(
    engine: Engine,
    kernel: RowKernel,
    next: Float64Array,
    task: Task,
  ): Promise<{ dictionary: Dictionary; state: State }> {
    const { rows, sketch: old, trials } = this.state;
    const frame = Frame.around(kernel, this.settings.center, stackRows(rows, asRow(next)));
    const { dictionary, gram } = await Dictionary.build(engine, frame, rows, task);
    const sketch = remeasure(old.directions, old.mean, gram);
    const { ridge } = dictionary.factors;
    return { dictionary, state: { ...this.state, sketch, ridge, factoredAt: trials } };
  }

  private reopen(engine: Engine, kernel: RowKernel, cache: SavedRecord): void {
    const { rows, ridge, admitted } = this.state;
    const origin = cache.vector('origin', rows.columns);
    const frame = new Frame(kernel, this.settings.center, origin, cache.number('reach'));
    const inverseDiagonal = cache.vector('inverseDiagonal', admitted.length);
    const cholesky = new Cholesky(admitted.length + 1);
    cholesky.unpack(cache.vector('factor', packedLength(admitted.length)));
    this.dictionary = new Dictionary(engine, frame, rows, { cholesky, inverseDiagonal, ridge });
    this.cache = undefined;
  }

  private learn(
    dictionary: Dictionary,
    state: State,
    candidate: Candidate,
    squaredNorm: number,
  ): void {
    if (dictionary !== this.dictionary) this.release();
    this.dictionary = dictionary;
    const { factors } = dictionary;
    const { trials } = state;
    const { row, values, whitened, novelty, ridge } = candidate;
    const share = this.settings.center ? 1 / (trials + 1) : 0;
    const self = dot(whitened, whitened) + Math.max(0, novelty) + ridge;
    const loose = absorb(state.sketch, values, self, share);

    // One entry of the tracked diagonal is renewed on each trial.
    const renewed = factors.cholesky.solveUnit(trials % values.length);
    factors.inverseDiagonal[trials % values.length] = dot(renewed, renewed);
    const { position, inverse } = chooseEviction(factors, candidate, loose, state.admitted, trials);
    const admitted = padded(state.admitted, values.length + 1).fill(trials, values.length);
    this.state = {
      ...{ ...state, rows: dictionary.rows, trials: trials + 1 },
      sketch: settle(evict(loose, position, inverse), state.sketch.values.length),
      admitted: without(admitted, position),
      trace: state.trace + (1 - share) * squaredNorm,
      largestNorm: Math.max(state.largestNorm, squaredNorm),
    };
    if (position < values.length) dictionary.replace(position, row);
  }
}

/** The ridge itself shows up as eigenvalues of about its size. */
function noiseOf({ ridge, sketch }: State): number {
  return 10 * ridge + 64 * Number.EPSILON * sketch.values[0];
}
