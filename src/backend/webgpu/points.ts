import type { Formula } from '../../core/formula.js';
import { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import type { Points, TiledRows } from '../engine.js';
import { mapTiles, rowsPerTile } from '../tiles.js';
import { BandedMatrix, roundUp, Temporaries } from './banded.js';
import { dispatchPairwise } from './pairwise.js';
import { CommandQueue } from './command-queue.js';

/** Each four columns become their f32 roundings, then the four remainders. See gram.wgsl. */
function splitPrecision({ rows, columns, data }: Matrix): Matrix {
  const split = new Matrix(rows, 2 * roundUp(columns, 4));
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
      const value = data[i * columns + j];
      const at = i * split.columns + 2 * j - (j % 4);
      split.data[at] = Math.fround(value);
      split.data[at + 4] = value - Math.fround(value);
    }
  }
  return split;
}

export class GpuPoints implements Points {
  readonly stored: BandedMatrix;
  readonly depth: number;
  private readonly queue: CommandQueue;

  constructor(
    device: GPUDevice,
    readonly formula: Formula,
    capacity: number,
    private readonly columns: number,
  ) {
    this.depth = formula.measure === 'dot' ? columns : 2 * roundUp(columns, 4);
    this.queue = new CommandQueue(device);
    this.stored = new BandedMatrix(this.queue, 'the data', capacity, this.depth);
  }

  write(firstSlot: number, rows: Matrix): void {
    this.stored.write(firstSlot, this.encode(rows));
  }

  evaluate(queries: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    const { formula, depth } = this;
    return using(new Temporaries(this.queue), (temporary) => {
      const left = temporary.upload('the queries', this.encode(queries)).range();
      const tile = temporary.zeros('kernel values', queries.rows, count);
      dispatchPairwise({ out: tile, left, right: this.stored.range(0, count), depth, formula });
      if (!weights) return tile.read(queries.rows, count);
      const right = temporary.upload('weights', weights).range();
      const out = temporary.zeros('coordinates', queries.rows, weights.rows);
      dispatchPairwise({ out, left: tile.range(), right, depth: count });
      return out.read(queries.rows, weights.rows);
    });
  }

  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix> {
    const step = rowsPerTile(2 ** 22, Math.max(count, this.columns));
    const shape = { step, columns: weights?.rows ?? count };
    return mapTiles(queries, shape, task, (tile) => this.evaluate(tile, count, weights));
  }

  dispose(): void {
    this.queue.dispose();
  }

  private encode(rows: Matrix): Matrix {
    return this.formula.measure === 'dot' ? rows : splitPrecision(rows);
  }
}
