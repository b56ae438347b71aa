// A table on its way through an engine, a tile at a time.
import { type Tensor, upload, type Workspace } from '../backend/engine.js';
import type { Formula } from '../core/formula.js';
import { Matrix } from '../core/matrix.js';
import { sliceAny, SparseMatrix, toDense } from '../core/sparse.js';
import type { DeviceRows, RowMap, Scaling, Table } from '../core/table.js';
import { type Progress, Task } from '../core/task.js';
import { standardizeSurvey } from './scaling.js';

/** A caller's rows, and the scaling that they are to be taken in. */
export interface Queries {
  readonly rows: Table | SparseMatrix;
  readonly scaling?: Scaling;
}

/** Where a result goes, and what each of its columns is multiplied by on the way. */
export interface Output {
  readonly target: Matrix | DeviceRows;
  readonly factors?: Float64Array;
}

/** A band of 96 rows for each of 8 threads, as far as so many entries allow. */
const FEWEST = { rows: 768, entries: 2 ** 22 };

/** The rows of a tile, if each has or gives `width` numbers and takes `rowWork` multiply-adds. */
export function tileRows(
  { engine: { tile } }: Workspace,
  total: number,
  width: number,
  rowWork: number,
): number {
  const fewest = Math.min(FEWEST.rows, FEWEST.entries / width);
  const most = Math.max(fewest, Math.min(tile.entries / width, tile.work / rowWork));
  return Math.ceil(total / Math.ceil(total / Math.max(1, most)));
}

export interface Tile {
  readonly start: number;
  readonly points: Tensor;
  /** Fills the points, and gives the length of the longest. */
  readonly load: (map: RowMap) => Promise<number>;
}

export interface TilePlan {
  readonly formula: Formula;
  readonly step: number;
  readonly stage: Progress['stage'];
}

/** Every tile is given the same points. Sparse rows are made dense a tile at a time. */
export async function* tilesOf(
  workspace: Workspace,
  rows: Table | SparseMatrix,
  { formula, step, stage }: TilePlan,
  task: Task,
): AsyncGenerator<Tile> {
  const total = rows.rows;
  const table = rows instanceof SparseMatrix ? rows : await workspace.hold(rows);
  const room = workspace.create(step, rows.columns, formula);
  for (let start = 0; start < total; start += step) {
    const end = Math.min(total, start + step);
    const points = room.slice(0, end - start);
    const [source, first] =
      table instanceof SparseMatrix ? [denseSlice(table, start, end), 0] : [table, start];
    const load = async (map: RowMap): Promise<number> => {
      const longest = await workspace.load(points, source, first, map);
      // This names the value, if it was standardising that overflowed.
      if (!Number.isFinite(longest) && map.scaling)
        standardizeSurvey(await workspace.survey(source), map.scaling);
      return longest;
    };
    yield { start, points, load };
    await task.checkpoint({ stage, done: end, total });
  }
}

/** Multiplies each row by the root of its weight, so that their scatter is weighted. */
export function weighRows(workspace: Workspace, rows: Tensor, weights?: Float64Array): void {
  if (!weights) return;
  const temporary = workspace.within(new Task());
  try {
    const roots = new Matrix(rows.rows, 1, weights.subarray(0, rows.rows).map(Math.sqrt));
    temporary.scale(rows, upload(temporary, roots));
  } finally {
    temporary.dispose();
  }
}

function denseSlice(rows: SparseMatrix, start: number, end: number): Matrix {
  return toDense(sliceAny(rows, start, end), 'This model', 'Fit it to sparse rows.');
}

/** Hands a tile's results on, as `units` · value − `offsets`. There are as many columns as offsets. */
export function deliver(
  workspace: Workspace,
  { target, factors }: Output,
  start: number,
  results: Tensor,
  { units, offsets }: { units: Float64Array; offsets: Float64Array },
): Promise<void> {
  const scaled = (values: Float64Array): Float64Array =>
    offsets.map((_, j) => values[j] * (factors?.[j] ?? 1));
  return workspace.deliver(target, start, results, {
    factors: scaled(units),
    offsets: scaled(offsets),
  });
}
