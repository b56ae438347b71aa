// Pre-images for the nonlinear kernels. docs/algorithm.md gives the method.
import { kernelType } from '../../core/kernel.js';
import { asRow, columnMeans, Matrix, pickRows, shiftRows, transpose } from '../../core/matrix.js';
import { rowDistance } from '../../core/measures.js';
import { sampleIndices } from '../../core/random.js';
import type { Task } from '../../core/task.js';
import { descendingOrder, dot, norm, pick, range, sum } from '../../core/vector.js';
import { dotRows } from '../../linalg/dense.js';
import { solveSmall } from '../../linalg/eigensolver.js';
import type { KernelProjection } from '../kernel/projection.js';
import { type Examples, regressLocally } from './local-regression.js';

const NEIGHBOURHOODS = [12, 40, 140, 500, 1000];
const HELD_OUT_ROWS = 48;
const ALIKE_ROWS = 30;
const ROWS_AT_LIMIT = 3;
/** With fewer columns, the small directions of the data are as likely signal as noise. */
const NOISE_COLUMNS = { least: 16, most: 256 };

/** White noise lifts every direction of the rows, so the lower quartile of variances shows it. */
function estimateRowNoise(rows: Matrix): number {
  if (rows.columns < NOISE_COLUMNS.least) return 0;
  const all = transpose(shiftRows(rows, columnMeans(rows)));
  const columns = pickRows(all, sampleIndices(all.rows, NOISE_COLUMNS.most, 0));
  const { values } = solveSmall(dotRows(columns, columns));
  const quartile = values[Math.floor(0.75 * values.length)];
  const standsOut = quartile < (0.5 * sum(values)) / values.length;
  return standsOut ? Math.max(0, quartile) / rows.rows : 0;
}

/** The neighbourhood that best predicts some of the model's rows from the others. */
async function chooseNeighbourhood(examples: Examples, task: Task): Promise<number> {
  const { rows, coordinates } = examples;
  const sizes = NEIGHBOURHOODS.filter((size) => size >= 3 * coordinates.columns);
  if (sizes.length < 2 || rows.rows <= sizes[0]) return NEIGHBOURHOODS[NEIGHBOURHOODS.length - 1];
  const errors = new Float64Array(sizes.length);
  for (const i of sampleIndices(rows.rows, HELD_OUT_ROWS, 0)) {
    sizes.forEach((size, k) => {
      const predicted = regressLocally(examples, coordinates.row(i), size, i);
      errors[k] += rowDistance(predicted, rows.row(i), false);
    });
    await task.checkpoint();
  }
  return sizes[descendingOrder(errors)[sizes.length - 1]];
}

/**
 * Noise lowers all of a row's rbf or laplacian values by about one factor, which draws its
 * coordinates towards the image of 0. This pushes them back out as far as rows like it lie.
 */
function undoFading({ offsets }: KernelProjection, coordinates: Matrix): Restore {
  const unshift = offsets.map((offset) => -offset);
  const rays = shiftRows(coordinates, unshift);
  const lengths = new Float64Array(rays.rows).map((_, i) => norm(rays.row(i)));
  return (target) => {
    const ray = shiftRows(asRow(target), unshift).data;
    const alignments = lengths.map((length, i) => dot(rays.row(i), ray) / (length || 1));
    const alike = pick(lengths, descendingOrder(alignments).slice(0, ALIKE_ROWS)).sort();
    const stretch = alike[Math.floor(alike.length / 10)] / norm(ray);
    if (!(stretch > 1 && stretch < Infinity)) return target;
    return ray.map((value, i) => stretch * value - offsets[i]);
  };
}

/** A column's extreme that several rows share is a hard limit, such as a count of 0. */
function keepWithinLimits(rows: Matrix): Restore {
  const columns = transpose(rows);
  const limits = range(columns.rows).map((j) => {
    const sorted = columns.row(j).sort();
    const last = sorted.length - 1;
    return {
      least: sorted[0] === sorted[ROWS_AT_LIMIT - 1] ? sorted[0] : -Infinity,
      most: sorted[last] === sorted[last - ROWS_AT_LIMIT + 1] ? sorted[last] : Infinity,
    };
  });
  return (row) => row.map((value, j) => Math.min(limits[j].most, Math.max(limits[j].least, value)));
}

type Restore = (target: Float64Array) => Float64Array;
export type Inverse = (coordinates: Matrix, task: Task) => Promise<Matrix>;

/** In fewer dimensions than this, a coordinate's length is too much of what it says. */
const FADING_COMPONENTS = 5;

/** `coordinates` are those of the model's own rows. */
export async function learnInverse(
  model: KernelProjection & { rows: Matrix },
  coordinates: Matrix,
  task: Task,
): Promise<Inverse> {
  const { rows } = model;
  const examples = { rows, coordinates, rowNoise: estimateRowNoise(rows) };
  const isNull = coordinates.columns === 0;
  const size = isNull ? 0 : await chooseNeighbourhood(examples, task);
  const fades = ['rbf', 'laplacian'].includes(kernelType(model.kernel));
  const mayRestore = fades && coordinates.columns >= FADING_COMPONENTS;
  const restore: Restore = mayRestore ? undoFading(model, coordinates) : (target) => target;
  const limit = keepWithinLimits(rows);

  return async (targets, current) => {
    const result = new Matrix(targets.rows, rows.columns);
    for (let i = 0; i < targets.rows; i++) {
      const target = restore(targets.row(i));
      result.row(i).set(isNull ? columnMeans(rows) : limit(regressLocally(examples, target, size)));
      await current.checkpoint({ stage: 'transform', done: i + 1, total: targets.rows });
    }
    return result;
  };
}
