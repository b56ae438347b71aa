// Turns the rows of a warm-up into a baseline, and into scores like those that new rows will get.
import { settleKernel } from '../core/kernel.js';
import { columnMeans, type Matrix, pickRows, shiftRows, sliceRows } from '../core/matrix.js';
import { sampleIndices } from '../core/random.js';
import type { Task } from '../core/task.js';
import { dot, range, sum } from '../core/vector.js';
import { type Baseline, measure, type Measures, type Models, scoreOf } from './baseline.js';
import { fitKernelModel, type Setup } from './kernel-model.js';
import { Mahalanobis } from './mahalanobis.js';
import { highOutliers, mendWildRows, recurringRows, rowsWithTwins } from './outliers.js';
import { Scaling } from './scaling.js';
import { SlowDirections } from './slow-directions.js';

const FOLDS = 5;
const EXAMPLE_ROWS = 128;
/** A monitor that adapts follows a wandering level, and needs less room for it. */
const WANDER_ALLOWANCE = { frozen: 8, adapting: 2 };

/** A baseline, with the rows behind it and their scores. */
interface Fit {
  readonly baseline: Baseline;
  /** Joined, and less the baseline's centre. */
  readonly rows: Matrix;
  /** Each from models that had seen neither the row nor its neighbours. */
  readonly scores: Float64Array;
}

export interface Warmup extends Fit {
  readonly scaling: Scaling;
  /** `rows`, and among them the outliers that are to be learned after all. */
  readonly seen: Matrix;
}

async function fitModels(rows: Matrix, slow: SlowDirections, setup: Setup): Promise<Models> {
  const kernelModel = await fitKernelModel(slow.damp(rows), setup);
  return { slow, mahalanobis: Mahalanobis.of(rows, slow.slack), kernelModel };
}

/** Cross-validation in consecutive blocks, as neighbours in time would flatter each other. */
async function heldOut(
  rows: Matrix,
  slow: SlowDirections,
  setup: Setup,
  task: Task,
): Promise<Measures[]> {
  // Joined rows this near share raw rows.
  const gap = Math.min(setup.settings.lags, Math.floor(rows.rows / 10));
  const folds: Measures[][] = [];
  for (let fold = 0; fold < FOLDS; fold++) {
    await task.checkpoint();
    const [start, end] = [fold, fold + 1].map((edge) => Math.round((edge * rows.rows) / FOLDS));
    const others = range(rows.rows).filter((i) => i < start - gap || i >= end + gap);
    const training = pickRows(rows, others);
    const centre = columnMeans(training);
    const models = await fitModels(shiftRows(training, centre), slow, setup);
    folds.push(await measure(models, shiftRows(sliceRows(rows, start, end), centre)));
  }
  return folds.flat();
}

/** The mean, with each value held to a few times the ninth decile so that no outlier sets it. */
function usualOf(measures: Measures[], name: keyof Measures): number {
  const sorted = Float64Array.from(measures, (each) => each[name]).sort();
  const ceiling = 3 * sorted[Math.floor(0.9 * sorted.length)];
  return sum(sorted.map((value) => Math.min(value, ceiling))) / sorted.length;
}

async function fitBaseline(joined: Matrix, given: Setup, task: Task): Promise<Fit> {
  const centre = columnMeans(joined);
  const rows = shiftRows(joined, centre);
  const slow = SlowDirections.of(
    rows,
    WANDER_ALLOWANCE[given.settings.adapt ? 'adapting' : 'frozen'],
  );
  const damped = slow.damp(rows);
  const setup = { ...given, kernel: settleKernel(given.kernel, damped) };
  const measures = await heldOut(rows, slow, setup, task);
  const models = await fitModels(rows, slow, setup);
  const examples = pickRows(damped, sampleIndices(rows.rows, EXAMPLE_ROWS, 0));
  const { data: coordinates } = await models.kernelModel.transform(examples);
  const usual = { distance: usualOf(measures, 'distance'), error: usualOf(measures, 'error') };
  const variance = dot(coordinates, coordinates) / examples.rows + usual.error;
  const baseline = { ...models, centre, usual, variance, examples };
  const scores = Float64Array.from(measures, (each) => scoreOf(baseline, each));
  return { baseline, rows, scores };
}

/** Outliers go twice: those plain in one column before scaling, and the others by their scores. */
export async function learnWarmup(raw: Matrix, setup: Setup, task: Task): Promise<Warmup> {
  const { adapt, lags, smoothing, falseAlarmRate } = setup.settings;
  const { rows, mended } = mendWildRows(raw);
  const scaling = Scaling.of(rows, falseAlarmRate);
  const joined = scaling.join(rows, lags);
  const without = (indices: Set<number>): Matrix =>
    pickRows(
      joined,
      range(joined.rows).filter((index) => !indices.has(index)),
    );
  let fit = await fitBaseline(joined, setup, task);
  const recurring = recurringRows(joined);
  const odd = new Set(highOutliers(fit.scores).filter((index) => !recurring.has(index)));
  if (odd.size > 0) fit = await fitBaseline(without(odd), setup, task);
  if (odd.size > 0 && adapt && lags > 0) {
    // Lags make outliers of a square wave's edges. If they are too many to alarm on, it learns them.
    const edges = rowsWithTwins(joined, [...odd], without(odd), lags + smoothing);
    if (2 * edges.length * smoothing > falseAlarmRate * joined.rows) {
      for (const index of edges) odd.delete(index);
    }
  }
  const left = mended + odd.size;
  if (left > 0) {
    setup.runtime.warn(
      `${left} of the warm-up's ${raw.rows} rows stood far from the rest, and ${left === 1 ? 'was' : 'were'} not taken as normal. If such rows are normal, raise warmup so that it holds more of them.`,
    );
  }
  return { ...fit, scaling, seen: shiftRows(without(odd), fit.baseline.centre) };
}
