// Algorithm 1, on the smaller of XᵀX and XXᵀ.
import { type Engine, symmetricBytes, upload, type Workspace } from '../../backend/engine.js';
import { DOT_PRODUCT } from '../../core/formula.js';
import { diagonalOf, Matrix, mirrorLower, sliceRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { extentsAbout } from '../../core/survey.js';
import type { RowMap, Scaling, Table } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import {
  addScaled,
  largestMagnitude,
  NEAR_TIE,
  powerOfTwoNear,
  scale,
  sum,
} from '../../core/vector.js';
import { multiply, orthonormalRows } from '../../linalg/dense.js';
import { unpackTriangle } from '../../linalg/eigensolver.js';
import { solveDense } from '../../spectrum/dense.js';
import { requireMemory } from '../../spectrum/operator.js';
import {
  type LinearMap,
  projectedTiles,
  projectRows,
  requireSquarable,
  signsOfLargest,
} from '../linear.js';
import type { ModelSettings } from '../options.js';
import { resolvedRank, type Runtime } from '../runtime.js';
import { standardizeSurvey } from '../scaling.js';
import { type Queries, tileRows, tilesOf, weighRows } from '../tiles.js';
import { type Weighted, weighSurvey } from './weights.js';

export interface LinearAxes {
  /** A model that was saved before version 4 does not say. */
  readonly center?: boolean;
  readonly mean: Float64Array;
  /** One orthonormal row for each component within the rank. */
  readonly axes: Matrix;
  readonly eigenvalues: Float64Array;
  readonly totalVariance: number;
}

type Found = Omit<LinearAxes, 'mean'>;

/** The top axes of a scatter or Gram matrix, as far as its rank goes. */
export async function principalAxes(
  engine: Engine,
  scatter: Matrix,
  { components, solver }: Pick<ModelSettings, 'components' | 'solver'>,
  runtime: Runtime,
): Promise<Found> {
  const count = Math.min(components, scatter.rows);
  const totalVariance = sum(diagonalOf(scatter));
  if (count === 0 || !(totalVariance > 0)) {
    return { axes: new Matrix(0, scatter.rows), eigenvalues: new Float64Array(), totalVariance };
  }
  const { values, vectors, noise } = await solveDense(engine, scatter, count, solver, runtime.task);
  const rank = resolvedRank(runtime, engine, values, noise);
  const axes = orthonormalRows(sliceRows(vectors, 0, rank));
  return { axes, eigenvalues: values.slice(0, rank), totalVariance };
}

/** `signsOfLargest`, from each coordinate's extremes. The coordinates come to the host only if those tie. */
async function signsOf(
  workspace: Workspace,
  queries: Queries,
  model: LinearMap,
  task: Task,
): Promise<number[]> {
  const [below, above, offsets] = [0, 1, 2].map(() => new Float64Array(model.axes.rows));
  for await (const tile of projectedTiles(workspace, queries, model, task)) {
    const { units } = tile;
    const { least, most } = await tile.workspace.survey(tile.coordinates);
    for (let j = 0; j < below.length; j++) {
      below[j] = Math.max(below[j], -least[j] * units[j]);
      above[j] = Math.max(above[j], most[j] * units[j]);
    }
  }
  const isClear = (low: number, j: number): boolean =>
    Math.min(low, above[j]) < (1 - NEAR_TIE) * Math.max(low, above[j]);
  if (below.every(isClear)) return Array.from(below, (low, j) => (low > above[j] ? -1 : 1));
  const target = new Matrix(queries.rows.rows, offsets.length);
  await projectRows(workspace.engine, queries, { ...model, offsets }, { target }, task);
  return signsOfLargest(target);
}

type Solve = (product: Matrix) => Promise<Found>;

/** From XᵀX, which is summed on the engine a tile at a time. */
async function fitTall(
  workspace: Workspace,
  { rows: table, weights }: Weighted<Table>,
  map: RowMap,
  solve: Solve,
  task: Task,
): Promise<Found> {
  const { rows, columns } = table;
  const scatter = workspace.create(columns, columns);
  const step = tileRows(workspace, rows, columns, (columns * columns) / 2);
  const plan = { formula: DOT_PRODUCT, step, stage: 'kernel' } as const;
  for await (const { start, points, load } of tilesOf(workspace, table, plan, task)) {
    await load(map);
    weighRows(workspace, points, weights?.subarray(start));
    await workspace.scatter(scatter, points, { adds: start > 0 });
  }
  return solve(mirrorLower((await workspace.read(scatter))[0]));
}

/** From XXᵀ, whose eigenvectors combine the rows into the axes. */
async function fitWide(
  workspace: Workspace,
  { rows: table, weights }: Weighted<Table>,
  map: RowMap,
  solve: Solve,
  task: Task,
): Promise<Found> {
  const { rows, columns } = table;
  const points = workspace.create(rows, columns, DOT_PRODUCT);
  await workspace.load(points, table, 0, map);
  weighRows(workspace, points, weights);
  const triangle = await using(workspace.within(task), async (temporary) => {
    const gram = temporary.createSymmetric(rows);
    await gram.fill(points, task);
    return gram.readTriangle();
  });
  const found = await solve(unpackTriangle(triangle, rows));
  if (found.axes.rows === 0) return { ...found, axes: new Matrix(0, columns) };
  const axes = workspace.create(found.axes.rows, columns);
  await workspace.multiply(axes, upload(workspace, found.axes), points);
  return { ...found, axes: orthonormalRows((await workspace.read(axes))[0]) };
}

export function fitLinear(
  engine: Engine,
  { rows, weights, scaling }: Weighted<Table> & { scaling?: Scaling },
  settings: ModelSettings,
  runtime: Runtime,
): Promise<LinearAxes> {
  const { task } = runtime;
  const [size, isWide] = [Math.min(rows.rows, rows.columns), rows.columns > rows.rows];
  const heldBytes = isWide ? engine.entryBytes * rows.rows * rows.columns : 0;
  const bytes = Math.max(16 * size * size, heldBytes) + symmetricBytes(size, 'leading');
  const job = `PCA of ${rows.rows} rows and ${rows.columns} columns`;
  requireMemory(engine, bytes, job, 'Use KernelPCA with the linear kernel and a budget.');

  return using(engine.open(task), async (workspace) => {
    const table = await workspace.hold(rows);
    const survey = standardizeSurvey(
      await weighSurvey(await workspace.survey(table), { rows, weights }),
      scaling,
    );
    const mean = settings.center ? survey.means : new Float64Array(rows.columns);
    const extents = extentsAbout(survey, mean);
    requireSquarable(extents, { tinyToo: true });
    const unit = powerOfTwoNear(largestMagnitude(extents));
    const components = Math.min(settings.components, rows.rows - Number(settings.center));
    const heaviest = weights ? largestMagnitude(weights) : 1;
    const weighted = { rows: table, weights: weights?.map((weight) => weight / heaviest) };
    const solve: Solve = (product) => {
      scale(product.data, heaviest * unit * unit);
      return principalAxes(engine, product, { ...settings, components }, runtime);
    };
    const map = { scaling, origin: mean, scale: 1 / unit };
    const found = await using(workspace.within(task), (temporary) =>
      (isWide ? fitWide : fitTall)(temporary, weighted, map, solve, task),
    );
    const signs = await signsOf(
      workspace,
      { rows: table, scaling },
      { ...found, mean, size: unit },
      task.silent(),
    );
    signs.forEach((sign, i) => scale(found.axes.row(i), sign));
    return { ...found, mean, center: settings.center };
  });
}

/** mean + coordinates · axes */
export function rowsAlong(axes: Matrix, mean: Float64Array, coordinates: Matrix): Matrix {
  const rows = multiply(coordinates, axes);
  for (let i = 0; i < rows.rows; i++) addScaled(rows.row(i), mean, 1);
  return rows;
}
