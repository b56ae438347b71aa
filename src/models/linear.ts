// Plain matrix products of a table, scaled to suit the engine.
import { type Engine, type Tensor, upload, type Workspace } from '../backend/engine.js';
import { NumericalError } from '../core/errors.js';
import { DOT_PRODUCT } from '../core/formula.js';
import { Matrix, resize, scaleEachRow } from '../core/matrix.js';
import { using } from '../core/resident.js';
import { SparseMatrix } from '../core/sparse.js';
import { extentsAbout } from '../core/survey.js';
import type { Scaling, Survey } from '../core/table.js';
import type { Task } from '../core/task.js';
import { largestMagnitude, powerOfTwoNear, scale } from '../core/vector.js';
import { standardizeSurvey } from './scaling.js';
import { deliver, denseSlice, type Output, type Queries, tileRows, tilesOf } from './tiles.js';

const LARGEST_SQUARABLE = 1e100;

/** Refuses values whose squares, summed over any stream, might leave the range of a double. */
export function requireSquarable(values: Float64Array, { tinyToo = false } = {}): void {
  const largest = largestMagnitude(values);
  const isTiny = tinyToo && largest > 0 && largest < 1 / LARGEST_SQUARABLE;
  if (largest < LARGEST_SQUARABLE && !isTiny) return;
  throw new NumericalError(
    `Values of size ${largest.toPrecision(2)} have squares too large or too small for double precision. Rescale or standardise the data.`,
  );
}

/** A power of two near the largest of the values less `origin`. */
export function unitAbout(
  survey: Survey,
  origin: Float64Array,
  scaling?: Scaling,
  tinyToo = false,
): number {
  const extents = extentsAbout(standardizeSurvey(survey, scaling), origin);
  requireSquarable(extents, { tinyToo });
  return powerOfTwoNear(largestMagnitude(extents));
}

interface ProjectedTile {
  readonly start: number;
  /** The rows less the origin, over `unit`. */
  readonly shifted: Tensor;
  readonly unit: number;
  /** Their products with the axes, column j over `units[j]`. */
  readonly coordinates: Tensor;
  readonly units: Float64Array;
}

/** (rows − origin) · axesᵀ. Rows are taken at their own size, unless that turns out to be extreme. */
export async function* projectedTiles(
  workspace: Workspace,
  { rows, scaling }: Queries,
  { mean: origin, axes }: { mean: Float64Array; axes: Matrix },
  task: Task,
): AsyncGenerator<ProjectedTile> {
  const scaled = scaleEachRow(resize(axes, Math.max(1, axes.rows), axes.columns));
  const right = upload(workspace, scaled.rows);
  const step = tileRows(workspace, rows.rows, rows.columns + right.rows, rows.columns * right.rows);
  const out = workspace.create(step, right.rows);
  const range = Math.min(workspace.engine.range, LARGEST_SQUARABLE);
  const plan = { formula: DOT_PRODUCT, step, stage: 'transform' } as const;
  let tableUnit: number | undefined;
  for await (const { start, points, load } of tilesOf(workspace, rows, plan, task)) {
    let unit = tableUnit ?? 1;
    const longest = await load({ scaling, origin, scale: 1 / unit });
    if (!tableUnit && !(longest < range && longest > 1 / range)) {
      const isSparse = rows instanceof SparseMatrix;
      const table = isSparse ? denseSlice(rows, start, start + step) : rows;
      unit = unitAbout(await workspace.survey(table), origin, scaling);
      if (!isSparse) tableUnit = unit;
      await load({ scaling, origin, scale: 1 / unit });
    }
    const coordinates = out.slice(0, points.rows);
    await workspace.multiply(coordinates, points, right, { transposed: true });
    yield { start, shifted: points, unit, coordinates, units: scale(scaled.units.slice(), unit) };
  }
}

/** Delivers (rows − mean) · axesᵀ − offsets. */
export function projectRows(
  engine: Engine,
  queries: Queries,
  { offsets, ...model }: { mean: Float64Array; axes: Matrix; offsets: Float64Array },
  output: Output,
  task: Task,
): Promise<void> {
  return using(engine.open(task), async (workspace) => {
    for await (const { start, coordinates, units } of projectedTiles(
      workspace,
      queries,
      model,
      task,
    ))
      await deliver(workspace, output, start, coordinates, { units, offsets });
  });
}

/**
 * Each row's squared distance from the span of orthonormal axes. It is taken from the residual
 * itself, so that a small one is not lost to cancellation.
 */
export function residualSquares(
  engine: Engine,
  queries: Queries,
  model: { mean: Float64Array; axes: Matrix },
  task: Task,
): Promise<Float64Array> {
  const target = new Matrix(queries.rows.rows, 1);
  return using(engine.open(task), async (workspace) => {
    for await (const tile of projectedTiles(workspace, queries, model, task)) {
      const { start, shifted, unit, coordinates, units } = tile;
      await using(workspace.within(task), async (temporary) => {
        const back = resize(model.axes, units.length, shifted.columns);
        units.forEach((own, i) => scale(back.row(i), -own / unit));
        await temporary.multiply(shifted, coordinates, upload(temporary, back), { adds: true });
        const squares = temporary.create(shifted.rows, 1);
        temporary.squares(squares, shifted);
        const map = { factors: Float64Array.of(unit * unit), offsets: new Float64Array(1) };
        await temporary.deliver(target, start, squares, map);
      });
    }
    return target.data;
  });
}
