// What a learner past its budget holds, how that begins, and how it is saved.
import type { Engine } from '../../../backend/engine.js';
import { mayBeIndefinite, rowDistance, type RowKernel } from '../../../core/kernel.js';
import {
  asRow,
  columnMeans,
  copyOf,
  Matrix,
  pickRows,
  sliceRows,
  stackRows,
} from '../../../core/matrix.js';
import { using } from '../../../core/resident.js';
import { addScaled, indexOfLargest, padded, range } from '../../../core/vector.js';
import { dotRows } from '../../../linalg/dense.js';
import { packedLength } from '../../../linalg/eigensolver.js';
import type { PackedFactor } from '../../../linalg/inverse-factor.js';
import { Frame } from '../../kernel/frame.js';
import { project } from '../../kernel/projection.js';
import { fitRows } from '../../offline/kernel-fit.js';
import type { LearnerSettings } from '../../options.js';
import type { Runtime } from '../../runtime.js';
import { damaged } from '../../saving/container.js';
import type { SavedRecord } from '../../saving/record.js';
import { BLOCK_ROWS } from './block.js';
import { Dictionary } from './dictionary.js';
import { type Sketch, sketchSize } from './sketch.js';

/** The state at the start of a block. */
export interface BudgetedState {
  /** The dictionary. With centring, row 0 is the anchor. */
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

/** All of this follows from the rows, up to rounding. It is saved so that no bit changes. */
export interface BudgetedCache {
  readonly origin: Float64Array;
  readonly reach: number;
  readonly inverse?: PackedFactor & { readonly diagonal: Float64Array };
}

export interface SavedBudgetedState {
  readonly state: BudgetedState;
  /** The rows of the block so far. */
  readonly pending?: Matrix;
  readonly cache?: BudgetedCache;
}

/** The rows with the most central one first, to be the anchor. */
function anchorFirst(rows: Matrix): Matrix {
  const mean = columnMeans(rows);
  const anchor = indexOfLargest(Float64Array.from(rows, (row) => -rowDistance(row, mean, true)));
  return pickRows(rows, [anchor, ...range(rows.rows).filter((i) => i !== anchor)]);
}

/** Starts from the exact top eigenpairs of the rows that filled the budget. */
export async function sketchRows(
  engine: Engine,
  kernel: RowKernel,
  { rows: held, largestNorm }: { rows: Matrix; largestNorm: number },
  settings: LearnerSettings,
  runtime: Runtime,
): Promise<SavedBudgetedState> {
  const skipped = Number(settings.center);
  const rows = settings.center ? anchorFirst(held) : copyOf(held);
  const size = rows.rows - skipped;
  const count = sketchSize(settings.components, size);
  const fit = { ...settings, kernel, components: count, isIntermediate: true };
  const model = await fitRows(engine, rows, fit, runtime);
  const anchor = await project(engine, model, sliceRows(rows, 0, 1), runtime.task);

  const vectors = new Matrix(count + 1, size);
  const meanProducts = new Float64Array(count + 1);
  model.eigenvalues.forEach((value, i) => {
    addScaled(vectors.row(i), model.coefficients.row(i).subarray(skipped), Math.sqrt(value));
    if (settings.center) meanProducts[i] = -anchor.coordinates.data[i] * Math.sqrt(value);
  });
  vectors.row(count).set(model.meanWeights.subarray(skipped));
  if (settings.center) meanProducts[count] = anchor.squaredNorms[0];
  const state = {
    rows,
    sketch: { vectors, values: padded(model.eigenvalues, count), meanProducts },
    admitted: new Float64Array(size),
    trials: rows.rows,
    trace: model.totalVariance,
    largestNorm,
    ridge: 0,
    factoredAt: 0,
  };
  // Trials ignore what lies below the ridge, which such a kernel needs from the first one on.
  if (!mayBeIndefinite(kernel)) return { state };
  const dictionary = await Dictionary.open(
    engine,
    Frame.around(kernel, settings.center, rows),
    rows,
  );
  const { inverse } = await using(dictionary, () =>
    dictionary.factorize(state.sketch, runtime.task),
  );
  inverse.factor.dispose();
  return { state: { ...state, ridge: inverse.ridge } };
}

function readSketch(saved: SavedRecord, size: number): Sketch {
  const values = saved.vector('values');
  const directions = saved.matrix('directions', values.length, size);
  const vectors = stackRows(directions, asRow(saved.vector('mean', size)));
  // Format version 1 has the mean's kernel value with each row instead.
  const meanProducts = saved.has('meanValues')
    ? dotRows(vectors, asRow(saved.vector('meanValues', size))).data
    : saved.vector('meanProducts', vectors.rows);
  return { vectors, values, meanProducts };
}

function readCache(saved: SavedRecord, columns: number, size: number): BudgetedCache {
  const frame = { origin: saved.vector('origin', columns), reach: saved.number('reach') };
  if (!saved.has('inverse')) return frame;
  const inverse = saved.record('inverse');
  const slots = inverse.vector('slots', size);
  if (slots.toSorted().some((slot, i) => slot !== i)) throw damaged('its slots are no permutation');
  const triangle = inverse.vector('triangle', packedLength(size));
  return { ...frame, inverse: { triangle, slots, diagonal: inverse.vector('diagonal', size) } };
}

export function readBudgetedState(
  saved: SavedRecord,
  { center }: LearnerSettings,
  budget: number,
): SavedBudgetedState {
  const rows = saved.matrix('rows', budget);
  const size = budget - Number(center);
  const state = {
    rows,
    sketch: readSketch(saved.record('sketch'), size),
    admitted: saved.vector('admitted', size),
    trials: saved.count('trials', budget),
    trace: saved.number('trace'),
    largestNorm: saved.number('largestNorm'),
    ridge: saved.number('ridge'),
    factoredAt: saved.count('factoredAt'),
  };
  const pending = saved.has('pending')
    ? saved.matrix('pending', undefined, rows.columns)
    : undefined;
  if (pending && pending.rows >= BLOCK_ROWS) throw damaged('its block has too many rows');
  const cache = saved.has('cache')
    ? readCache(saved.record('cache'), rows.columns, size)
    : undefined;
  return { state, pending, cache };
}

export function writeBudgetedState({ state, pending, cache }: SavedBudgetedState): object {
  const { vectors, values, meanProducts } = state.sketch;
  const [directions, mean] = [sliceRows(vectors, 0, values.length), vectors.row(values.length)];
  return { ...state, sketch: { directions, values, mean, meanProducts }, pending, cache };
}
