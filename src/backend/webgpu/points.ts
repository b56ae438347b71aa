import type { Formula } from '../../core/formula.js';
import { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Points } from '../engine.js';
import { BandedMatrix, roundUp, Temporaries } from './banded.js';
import { dispatchPairwise } from './pairwise.js';
import { Stream } from './stream.js';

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
  private readonly stream: Stream;

  constructor(
    device: GPUDevice,
    readonly formula: Formula,
    capacity: number,
    columns: number,
  ) {
    this.depth = formula.measure === 'dot' ? columns : 2 * roundUp(columns, 4);
    this.stream = new Stream(device);
    this.stored = new BandedMatrix(this.stream, 'the data', capacity, this.depth);
  }

  write(firstSlot: number, rows: Matrix): void {
    this.stored.write(firstSlot, this.encode(rows));
  }

  evaluate(queries: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    const { formula, depth } = this;
    return using(new Temporaries(this.stream), (temporary) => {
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

  dispose(): void {
    this.stream.dispose();
  }

  private encode(rows: Matrix): Matrix {
    return this.formula.measure === 'dot' ? rows : splitPrecision(rows);
  }
}
