import { asRow, Matrix, transpose } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { addScaled } from '../../core/vector.js';
import type { DeviceScatter, Features, TiledRows } from '../engine.js';
import { rowsPerTile } from '../tiles.js';
import { BandedMatrix, readTogether, Temporaries } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { dispatchPairwise, dispatchSymmetric } from './pairwise.js';
import { type GpuPoints, KERNEL_FLOATS, UPLOAD_FLOATS } from './points.js';

/** Rows that are added up plainly, before their sum joins the compensated total. */
const PLAIN_ROWS = 2048;

interface Terms {
  /** It has a column for each row of a tile. */
  readonly vectors: BandedMatrix;
  readonly step: number;
  /** What one row costs, in floats uploaded and in multiply-adds, before it is a column. */
  readonly rowFloats: number;
  readonly rowWork: number;
  /** Records the work that sets `vectors` from a tile, and to 0 past its last row. */
  readonly load: (tile: Matrix) => void;
}

/** The sum of vectors · vectorsᵀ over all tiles. */
async function sumTiles(source: TiledRows, terms: Terms, task: Task): Promise<Matrix> {
  const { vectors, step, rowFloats, rowWork, load } = terms;
  const { queue, rows: size } = vectors;
  const [part, sums, remainders] = ['a partial sum', 'sums', 'remainders'].map(
    (label) => new BandedMatrix(queue, label, size, size),
  );
  // Waiting for the device takes a round trip, so small tiles share one wait.
  const pacedRows = Math.min(
    UPLOAD_FLOATS / rowFloats,
    queue.profile.dispatchWork / (rowWork + size * size),
  );
  const total = source.rows;
  for (let start = 0, paced = 0; start < total; start += step) {
    const end = Math.min(total, start + step);
    load(source.tile(start, end));
    dispatchSymmetric({ out: part, left: vectors.range(), right: vectors, depth: end - start });
    for (const [row, count] of part.pieces(0, size)) {
      queue.dispatch({
        program: { shader: 'accumulate' },
        integers: [part.stride],
        buffers: [part, sums, remainders].map((matrix) => matrix.locate(row).buffer),
        groups: [Math.ceil(part.stride / 64), count],
        work: count * size,
      });
    }
    if (end - paced >= pacedRows) {
      paced = end;
      queue.submit();
      await queue.keepPace();
    }
    await task.checkpoint({ stage: 'kernel', done: end, total });
  }
  const [result, rest] = await readTogether([sums.range(), size], [remainders.range(), size]);
  addScaled(result.data, rest.data, 1);
  return result;
}

export class GpuScatter implements DeviceScatter {
  constructor(private readonly device: GPUDevice) {}

  ofRows(rows: TiledRows, columns: number, task: Task): Promise<Matrix> {
    return using(new CommandQueue(this.device), (queue) => {
      const step = Math.min(rows.rows, PLAIN_ROWS);
      const vectors = new BandedMatrix(queue, 'the data', columns, step);
      const load = (tile: Matrix): void => vectors.write(0, transpose(tile));
      return sumTiles(rows, { vectors, step, rowFloats: columns, rowWork: 0, load }, task);
    });
  }

  ofFeatures(
    queries: TiledRows,
    { points, weights, offsets }: Features & { points: GpuPoints },
    task: Task,
  ): Promise<Matrix> {
    const { formula, depth, stored } = points;
    const { rows: size, columns: count } = weights;
    const step = Math.min(queries.rows, PLAIN_ROWS, rowsPerTile(KERNEL_FLOATS, count + depth));
    return using(new CommandQueue(this.device), (queue) => {
      const temporary = new Temporaries(queue);
      const held = temporary.unset('the queries', step, depth);
      const kernel = temporary.unset('kernel values', step, count);
      const vectors = temporary.unset('features', size, step);
      const axes = temporary.upload('weights', weights).range();
      const shifts = temporary.upload('offsets', transpose(asRow(offsets))).range();
      const ones = temporary.upload('ones', new Matrix(step, 1, new Float64Array(step).fill(1)));
      const load = (tile: Matrix): void => {
        const [left, values, units] = [held, kernel, ones].map((all) => all.range(0, tile.rows));
        points.encodeInto(held, 0, tile);
        if (tile.rows < step) vectors.clear();
        dispatchPairwise({ out: kernel, left, right: stored.range(0, count), depth, formula });
        dispatchPairwise({ out: vectors, left: axes, right: values, depth: count });
        // Before the squares, in which the offsets would cancel.
        dispatchPairwise({
          out: vectors,
          left: shifts,
          right: units,
          depth: 1,
          keep: 1,
          factor: -1,
        });
      };
      const rowWork = count * (depth + size);
      return sumTiles(queries, { vectors, step, rowFloats: depth, rowWork, load }, task);
    });
  }
}
