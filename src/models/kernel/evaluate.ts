import type { Engine } from '../../backend/engine.js';
import { Matrix, mirrorLower, sliceRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { scale } from '../../core/vector.js';
import type { Frame } from './frame.js';
import { FunctionRows } from './kernel-rows.js';
import { PointsKernel } from './points-kernel.js';

/** Tiles of a symmetric result, each of which is computed as far as the diagonal's last row. */
const SYMMETRIC_BANDS = 8;

/** The kernel of `queries` with `rows`, in true units. If they are one matrix, half of it is computed. */
export async function evaluateKernel(
  engine: Engine,
  frame: Frame,
  { rows, queries }: { rows: Matrix; queries: Matrix },
  task: Task,
): Promise<Matrix> {
  const { kernel, center, unit } = frame;
  const [result, total, isSymmetric] = [
    new Matrix(queries.rows, rows.rows),
    queries.rows,
    rows === queries,
  ];
  const stage = isSymmetric ? 'kernel' : 'transform';
  if (typeof kernel === 'function') {
    const held = new FunctionRows(kernel, unit);
    held.write(0, rows);
    for (let i = 0; i < total; i++) {
      const query = frame.prepare(sliceRows(queries, i, i + 1));
      result.row(i).set(scale(held.tile(query, isSymmetric ? i + 1 : rows.rows).data, unit));
      await task.checkpoint({ stage, done: i + 1, total });
    }
  } else {
    await using(engine.open(task), async (workspace) => {
      const held = await PointsKernel.of(workspace, { kernel, center, rows, frame });
      const most = isSymmetric ? Math.max(256, total / SYMMETRIC_BANDS) : total;
      for await (const { start, points } of held.tiles(
        { rows: queries },
        rows.rows,
        stage,
        task,
        most,
      )) {
        const width = isSymmetric ? start + points.rows : rows.rows;
        await using(workspace.within(task), async (temporary) => {
          const out = temporary.create(points.rows, width);
          await temporary.kernel(out, points, held.points.slice(0, width));
          const [factors, offsets] = [unit, 0].map((value) => new Float64Array(width).fill(value));
          await temporary.deliver(result, start, out, { factors, offsets });
        });
      }
    });
  }
  return isSymmetric ? mirrorLower(result) : result;
}
