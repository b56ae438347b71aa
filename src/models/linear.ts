// Plain matrix products of a table, scaled to suit the engine.
import { type Engine, isCoarse, type Tensor, upload, type Workspace } from '../backend/engine.js';
import { NumericalError } from '../core/errors.js';
import { DOT_PRODUCT } from '../core/formula.js';
import { Matrix, resize, scaleEachRow, transpose } from '../core/matrix.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { largestMagnitude, powerOfTwoNear, scale, signOfLargest } from '../core/vector.js';
import { deliver, type Output, type Queries, tileRows, tilesOf } from './tiles.js';

/** Refuses values whose squares, summed over any stream, might leave the range of a double. */
export function requireSquarable(values: Float64Array, { tinyToo = false } = {}): void {
  const largest = largestMagnitude(values);
  if (largest < 1e100 && !(tinyToo && largest > 0 && largest < 1e-100)) return;
  const size = Number.isFinite(largest) ? largest.toPrecision(2) : 'above 1e150';
  throw new NumericalError(
    `Values of size ${size} have squares too large or too small for double precision. Rescale or standardise the data.`,
  );
}

/** (rows − mean) · axesᵀ, for rows that lie about `size` from the mean. */
export interface LinearMap {
  readonly mean: Float64Array;
  readonly axes: Matrix;
  readonly size: number;
}

interface ProjectedTile {
  /** The one that holds this tile. */
  readonly workspace: Workspace;
  readonly start: number;
  /** The rows less the mean, over `unit`. */
  readonly shifted: Tensor;
  readonly unit: number;
  /** Their products with the axes, column j over `units[j]`. */
  readonly coordinates: Tensor;
  readonly units: Float64Array;
}

/**
 * If rows turn out to be of a size that single precision cannot hold beside the usual one, the host
 * starts over, and the tiles come again.
 */
export async function* projectedTiles(
  workspace: Workspace,
  queries: Queries,
  map: LinearMap,
  task: Task,
): AsyncGenerator<ProjectedTile, void> {
  const [{ engine }, { rows, scaling }, { mean: origin, axes }] = [workspace, queries, map];
  const unit = isCoarse(engine) ? powerOfTwoNear(map.size) : 1;
  const some = axes.rows > 0 ? axes : new Matrix(1, axes.columns);
  const scaled = isCoarse(engine)
    ? scaleEachRow(some)
    : { rows: some, units: new Float64Array(some.rows).fill(1) };
  const [right, units] = [upload(workspace, scaled.rows), scale(scaled.units, unit)];
  const step = tileRows(workspace, rows.rows, rows.columns + right.rows, rows.columns * right.rows);
  const out = workspace.create(step, right.rows);
  const plan = { formula: DOT_PRODUCT, step, stage: 'transform' } as const;
  for await (const { start, points, load } of tilesOf(workspace, rows, plan, task)) {
    const longest = await load({ scaling, origin, scale: 1 / unit });
    if (isCoarse(engine) && !(longest < engine.range && longest > 1 / engine.range)) {
      const host = engine.host.open(task);
      try {
        return yield* projectedTiles(host, queries, map, task);
      } finally {
        host.dispose();
      }
    }
    requireSquarable(Float64Array.of((longest * unit) / Math.sqrt(rows.columns)));
    const coordinates = out.slice(0, points.rows);
    await workspace.multiply(coordinates, points, right, { transposed: true });
    yield { workspace, start, shifted: points, unit, coordinates, units };
  }
}

/** Delivers (rows − mean) · axesᵀ − offsets. */
export function projectRows(
  engine: Engine,
  queries: Queries,
  map: LinearMap & { offsets: Float64Array },
  output: Output,
  task: Task,
): Promise<void> {
  return using(engine.open(task), async (own) => {
    for await (const { workspace, start, coordinates, units } of projectedTiles(
      own,
      queries,
      map,
      task,
    ))
      await deliver(workspace, output, start, coordinates, { units, offsets: map.offsets });
  });
}

/**
 * Each row's squared distance from the span of orthonormal axes. It is taken from the residual
 * itself, so that a small one is not lost to cancellation.
 */
export function residualSquares(
  engine: Engine,
  queries: Queries,
  model: LinearMap,
  task: Task,
): Promise<Float64Array> {
  const target = new Matrix(queries.rows.rows, 1);
  return using(engine.open(task), async (own) => {
    for await (const tile of projectedTiles(own, queries, model, task)) {
      const { workspace, start, shifted, unit, coordinates, units } = tile;
      await using(workspace.within(task), async (temporary) => {
        const back = resize(model.axes, units.length, shifted.columns);
        units.forEach((each, i) => scale(back.row(i), -each / unit));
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

/** Turns each axis so that the largest of the coordinates along it is positive. */
export function signsOfLargest(coordinates: Matrix): number[] {
  return Array.from(transpose(coordinates), signOfLargest);
}
