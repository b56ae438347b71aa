import type { Formula } from '../../core/formula.js';
import { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import type { Points, TiledRows } from '../engine.js';
import { rowsPerTile } from '../tiles.js';
import { BandedMatrix, roundUp, Temporaries } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { dispatchPairwise } from './pairwise.js';

/** Floats of queries that the host prepares at a time, while the device works on the last. */
export const UPLOAD_FLOATS = 2 ** 20;
/** Kernel values that are held at a time, before the weights reduce them. */
export const KERNEL_FLOATS = 2 ** 23;
/** Results that gather on the device before they are read back. */
const RESULT_FLOATS = 2 ** 24;

/** Each four columns become their f32 roundings, then the four remainders. See gram.wgsl. */
function splitPrecision({ rows, columns, data }: Matrix): Float32Array<ArrayBuffer> {
  const stride = 2 * roundUp(columns, 4);
  const split = new Float32Array(rows * stride);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      const value = data[i * columns + j];
      const at = i * stride + 2 * j - (j % 4);
      split[at] = value;
      split[at + 4] = value - split[at];
    }
  }
  return split;
}

/** Records the work for some queries, whose results go to `out` from `row` on. */
type Evaluation = (queries: Matrix, out: BandedMatrix, row: number) => void;

export class GpuPoints implements Points {
  readonly stored: BandedMatrix;
  /** Floats that stand for one row. */
  readonly depth: number;
  private readonly queue: CommandQueue;

  constructor(
    device: GPUDevice,
    readonly formula: Formula,
    capacity: number,
    readonly columns: number,
  ) {
    this.depth = formula.measure === 'dot' ? columns : 2 * roundUp(columns, 4);
    this.queue = new CommandQueue(device);
    this.stored = new BandedMatrix(this.queue, 'the data', capacity, this.depth);
  }

  write(firstSlot: number, rows: Matrix): void {
    this.encodeInto(this.stored, firstSlot, rows);
  }

  /** Writes rows, in the form that the kernel's shaders take, to a matrix of `depth` columns. */
  encodeInto(target: BandedMatrix, firstRow: number, rows: Matrix): void {
    if (this.formula.measure === 'dot') target.write(firstRow, rows);
    else target.writeFloats(firstRow, splitPrecision(rows));
  }

  evaluate(queries: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    const columns = weights?.rows ?? count;
    return using(new Temporaries(this.queue), (temporary) => {
      const out = temporary.unset('results', queries.rows, columns);
      this.prepare(temporary, queries.rows, count, weights)(queries, out, 0);
      return out.read(queries.rows, columns);
    });
  }

  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix> {
    const { queue, depth } = this;
    const total = queries.rows;
    const result = new Matrix(total, weights?.rows ?? count);
    const step = Math.min(
      rowsPerTile(UPLOAD_FLOATS, depth),
      rowsPerTile(RESULT_FLOATS, result.columns),
      rowsPerTile(queue.profile.dispatchWork, count * (depth + (weights?.rows ?? 0))),
    );
    const gathered = step * Math.ceil(RESULT_FLOATS / result.columns / step);
    return using(new Temporaries(queue), async (temporary) => {
      const evaluate = this.prepare(temporary, Math.min(step, total), count, weights);
      const out = temporary.unset('results', Math.min(gathered, total), result.columns);
      for (let start = 0; start < total; start += step) {
        const end = Math.min(total, start + step);
        const first = start - (start % gathered);
        evaluate(queries.tile(start, end), out, start - first);
        if (end === total || end - first === gathered) {
          result.data.set(
            (await out.read(end - first, result.columns)).data,
            first * result.columns,
          );
        } else {
          queue.submit();
          await queue.keepPace();
        }
        await task.checkpoint({ stage: 'transform', done: end, total });
      }
      return result;
    });
  }

  dispose(): void {
    this.queue.dispose();
  }

  /** Uploads the weights, and makes the buffers for up to `rows` queries at a time. */
  private prepare(
    temporary: Temporaries,
    rows: number,
    count: number,
    weights?: Matrix,
  ): Evaluation {
    const { formula, depth } = this;
    const held = temporary.unset('the queries', rows, depth);
    const right = this.stored.range(0, count);
    const axes = weights && temporary.upload('weights', weights).range();
    const step = Math.min(rows, rowsPerTile(KERNEL_FLOATS, count));
    const kernel = axes && temporary.unset('kernel values', step, count);
    return (queries, out, row) => {
      this.encodeInto(held, 0, queries);
      if (!axes || !kernel) {
        dispatchPairwise({ out, row, left: held.range(0, queries.rows), right, depth, formula });
        return;
      }
      for (const [start, height] of held.pieces(0, queries.rows, step)) {
        dispatchPairwise({
          out: kernel,
          left: held.range(start, start + height),
          right,
          depth,
          formula,
        });
        const left = kernel.range(0, height);
        dispatchPairwise({ out, row: row + start, left, right: axes, depth: count });
      }
    };
  }
}
