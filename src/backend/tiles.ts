import { Matrix } from '../core/matrix.js';
import { recycle } from '../core/recycling.js';
import type { Task } from '../core/task.js';
import type { TiledRows } from './engine.js';

/** Rows to take at a time against `width` others, for tiles of about `entries` numbers. */
export function rowsPerTile(entries: number, width: number): number {
  return 32 * Math.ceil(entries / width / 32);
}

/** Stacks what `compute` makes of each `step` rows in turn. Each result has `columns` columns. */
export async function mapTiles(
  source: TiledRows,
  { step, columns }: { step: number; columns: number },
  task: Task,
  compute: (tile: Matrix) => Matrix | Promise<Matrix>,
): Promise<Matrix> {
  const result = new Matrix(source.rows, columns);
  for (let start = 0; start < source.rows; start += step) {
    const end = Math.min(source.rows, start + step);
    const tile = source.tile(start, end);
    const { data } = await compute(tile);
    result.data.set(data, start * columns);
    recycle(tile.data, data);
    await task.checkpoint({ stage: 'transform', done: end, total: source.rows });
  }
  return result;
}
