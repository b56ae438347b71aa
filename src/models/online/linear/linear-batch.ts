// Algorithm 3 of Kuzmin and Warmuth, with a batch as one trial. docs/algorithm.md lists where it departs
// from the printed one.
import {
  type Engine,
  isCoarse,
  type Tensor,
  upload,
  type Workspace,
} from '../../../backend/engine.js';
import type { Placement } from '../../../backend/placement.js';
import { DOT_PRODUCT } from '../../../core/formula.js';
import {
  asRow,
  diagonalOf,
  mirrorLower,
  resize,
  shiftRows,
  sliceRows,
  stackRows,
  transpose,
} from '../../../core/matrix.js';
import { using } from '../../../core/resident.js';
import { extentsAbout } from '../../../core/survey.js';
import { type HostTable, type Survey, toDoubles } from '../../../core/table.js';
import type { Task } from '../../../core/task.js';
import { addScaled, largestMagnitude, powerOfTwoNear, scale, sum } from '../../../core/vector.js';
import { dotRows, multiply } from '../../../linalg/dense.js';
import type { Eigenpairs } from '../../../linalg/eigensolver.js';
import { surveyNow } from '../../../linalg/rows.js';
import { solveDense } from '../../../spectrum/dense.js';
import { tableJob } from '../../cost.js';
import { requireSquarable } from '../../linear.js';
import { type ProjectedBatch, withChances } from '../batches.js';
import type { LinearPast, LinearSettings } from './linear-past.js';
import type { BatchScatter, Spread } from './scatter.js';

/** Eigenpairs that are sought beyond those above the floor, so that few batches need a second solve. */
const SPARE_PAIRS = 8;

interface Batch {
  readonly engine: Engine;
  readonly rows: HostTable;
  readonly survey: Survey;
  readonly task: Task;
}

/** Lends `work` the rows less `origin`, over a unit in which they suit the engine. */
function withRows<T>(
  { engine, rows, survey, task }: Batch,
  origin: Float64Array,
  work: (workspace: Workspace, points: Tensor, unit: number) => Promise<T>,
): Promise<T> {
  const extents = extentsAbout(survey, origin);
  requireSquarable(extents);
  const unit = isCoarse(engine) ? powerOfTwoNear(largestMagnitude(extents)) : 1;
  return using(engine.open(task), async (workspace) => {
    const points = workspace.create(rows.rows, rows.columns, DOT_PRODUCT);
    await workspace.loadChecked(points, rows, { origin, scale: 1 / unit });
    return work(workspace, points, unit);
  });
}

/** The rows about `centre`, along each eigenvector that is held, and then their distances from those. */
function project(past: LinearPast, batch: Batch, centre: Float64Array): Promise<ProjectedBatch> {
  const { basis } = past.density;
  return withRows(batch, centre, async (workspace, points, unit) => {
    const [along, squares] = [
      workspace.create(basis.count, points.rows),
      workspace.create(points.rows, 1),
    ];
    await workspace.multiply(along, upload(workspace, basis.vectors(basis.count)), points, {
      transposed: true,
    });
    workspace.squares(squares, points);
    const [held, { data }] = await workspace.read(along, squares);
    const squaredNorms = scale(data, unit * unit);
    const coordinates = resize(held, Math.min(basis.count + 1, past.columns), points.rows);
    scale(coordinates.data, unit);
    if (basis.count < past.columns) {
      const rest = squaredNorms.slice();
      for (const row of sliceRows(coordinates, 0, basis.count))
        row.forEach((value, j) => (rest[j] -= value * value));
      coordinates.row(basis.count).set(rest.map((square) => Math.sqrt(Math.max(0, square))));
    }
    const alongKept: ProjectedBatch['alongKept'] = (instance, kept, index) =>
      past.alongKept(instance, kept, index, held.rows);
    return { ...withChances({ coordinates, squaredNorms }, past.keepChances()), alongKept };
  });
}

async function scatterOf(past: LinearPast, batch: Batch, center: boolean): Promise<BatchScatter> {
  const { rows, survey } = batch;
  const mean = center ? survey.means : new Float64Array(rows.columns);
  if (rows.rows + past.density.countAboveFloor < rows.columns)
    return { mean, spread: { vectors: shiftRows(toDoubles(rows), mean) } };
  return withRows(batch, mean, async (workspace, points, unit) => {
    const out = workspace.create(rows.columns, rows.columns);
    await workspace.scatter(out, points);
    const total = mirrorLower((await workspace.read(out))[0]);
    scale(total.data, unit * unit);
    return { mean, spread: { sum: total } };
  });
}

/**
 * The eigenpairs of −log W, less its floor, plus `rate` times the spread and the outer product of `shift`. Unless
 * all are wanted, it stops at one that `isActive` denies. Few vectors give them through their own products.
 */
async function solveUpdate(
  { density }: LinearPast,
  { spread, shift, rate }: { spread: Spread; shift: Float64Array; rate: number },
  { engine, task }: Batch,
  isActive?: (values: Float64Array) => boolean,
): Promise<Eigenpairs> {
  const { excess, basis, countAboveFloor } = density;
  const added =
    'vectors' in spread ? stackRows(spread.vectors, asRow(shift)) : asRow(shift.slice());
  const earlier = basis.vectors(countAboveFloor);
  for (let i = 0; i < earlier.rows; i++)
    scale(earlier.row(i), Math.sqrt(excess[i] - excess.at(-1)!));
  scale(added.data, Math.sqrt(rate));
  const vectors = stackRows(earlier, added);
  const side = 'sum' in spread ? transpose(vectors) : vectors;
  const matrix = dotRows(side, side);
  if ('sum' in spread) addScaled(matrix.data, spread.sum.data, rate);
  const noise = 16 * Number.EPSILON * (sum(diagonalOf(matrix)) + excess.at(-1)!);
  for (let wanted = isActive ? basis.count + SPARE_PAIRS : Infinity; ; wanted *= 2) {
    const count = Math.min(wanted, matrix.rows);
    const solved = await solveDense(engine.host, matrix, count, 'auto', task);
    const values = solved.values.filter((value) => value > noise);
    if (values.length === wanted && count < matrix.rows && isActive!(values)) continue;
    const found = sliceRows(solved.vectors, 0, values.length);
    return { values, vectors: 'sum' in spread ? found : multiply(found, vectors) };
  }
}

/** Steps 2, 3 and 5, a draw and a projection for each row, follow in `runTrials`. */
export function runLinearBatch(
  past: LinearPast,
  { rows, task, learns }: { rows: HostTable; task: Task; learns: boolean },
  { center, solver }: LinearSettings,
  placement: Placement,
): Promise<ProjectedBatch> {
  const { density, columns } = past;
  const rowWork = columns * (density.basis.count + (learns ? columns / 2 : 0));
  return placement.run({ ...tableJob(rows, 2, rowWork), readbacks: 2 }, async (engine) => {
    const batch = { engine, rows, survey: surveyNow(rows), task };
    // 1, 4, 6. The instances in the eigenbasis of W, which is the form in which it is held, and their expected errors.
    const projected = await project(past, batch, past.centre);
    if (!learns) return projected;

    // 7. The update: W becomes exp(log W − η·Σx·xᵀ).
    const scatter = await scatterOf(past, batch, center);
    // The first batch has no mean to be centred on, so its own must set the automatic rate.
    const counted =
      center && past.trials === 0 ? await project(past, batch, scatter.mean) : projected;
    const { squaredNorms, expectedErrors } = counted;
    const rate = past.rateFor(
      largestMagnitude(squaredNorms),
      sum(expectedErrors),
      sum(squaredNorms),
    );
    const [{ centre }, weight] = [past, Math.sqrt(rows.rows * past.weightOf(rows.rows))];
    const shift = scatter.mean.map((value, j) => weight * (value - centre[j]));
    const floor = density.excess[columns - 1];
    const capped = (values: Float64Array): Float64Array =>
      past.cap(density.excess.map((_, i) => floor + (values[i] ?? 0)));
    // Capping sends the weak directions to the floor.
    const needsAll = !past.hedges || solver === 'full';
    const isActive = (values: Float64Array): boolean => {
      const excess = capped(values);
      return excess[values.length - 1] > excess[columns - 1];
    };
    const update = { spread: scatter.spread, shift, rate };
    const { values, vectors } = await solveUpdate(
      past,
      update,
      batch,
      needsAll ? undefined : isActive,
    );
    await task.checkpoint();

    // 8. Normalise, and cap the eigenvalues (Algorithm 5).
    density.replace(capped(values), vectors);
    past.recordBatch(rows, scatter, counted);
    await past.reviewCaution(engine.host);
    return projected;
  });
}
