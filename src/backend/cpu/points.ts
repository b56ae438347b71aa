import { applyFinish, type Formula, MEASURES } from '../../core/formula.js';
import type { Matrix } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { Block, kernels, withScratch } from '../../linalg/heap.js';
import type { Points, TiledRows } from '../engine.js';
import { mapTiles, rowsPerTile } from '../tiles.js';

export const TILE_ENTRIES = 2 ** 18;

/** Repeated squaring: several times faster than `**` for the small degrees in use. */
function raise(values: Float64Array, { gain, bias, degree }: Formula): void {
  for (let i = 0; i < values.length; i++) {
    let base = gain * values[i] + bias;
    let power = 1;
    for (let bits = degree; bits > 0; bits >>= 1, base *= base) if (bits & 1) power *= base;
    values[i] = power;
  }
}

export class CpuPoints implements Points {
  private readonly block: Block;

  constructor(
    private readonly formula: Formula,
    capacity: number,
    private readonly columns: number,
  ) {
    this.block = Block.lasting(capacity * columns);
  }

  write(firstSlot: number, rows: Matrix): void {
    this.block.view(firstSlot * this.columns).set(rows.data);
  }

  read(start: number, end: number): Matrix {
    return this.block.toMatrix(end - start, this.columns, start);
  }

  address(slot: number): number {
    return this.block.address(slot * this.columns);
  }

  /** Writes the kernel of `rows` rows at `queries` with the first `count` points to `out`. */
  computeTile(out: Block, queries: number, rows: number, count: number): void {
    const { formula, columns } = this;
    const { products, decay } = kernels();
    const measure = MEASURES.indexOf(formula.measure);
    const own = this.address(0);
    // One row is the same either way round, and the right operand is the one that gets copied.
    if (rows === 1) products(measure, out.address(), own, count, columns, queries, 1, columns, 1);
    else products(measure, out.address(), queries, rows, columns, own, count, columns, 1);

    const values = out.view(0, rows * count);
    const { finish, gain } = formula;
    if (finish === 'exp') decay(out.address(), values.length, gain, 0, 1);
    else if (finish === 'expm1') decay(out.address(), values.length, gain, 1, 1 / gain);
    else if (finish === 'power') raise(values, formula);
    else if (finish === 'tanh') values.forEach((m, i) => (values[i] = applyFinish(formula, m)));
  }

  async evaluate(queries: Matrix, count: number, weights?: Matrix): Promise<Matrix> {
    const { rows } = queries;
    return withScratch((scratch) => {
      const tile = scratch.take(rows * count);
      this.computeTile(tile, scratch.copy(queries.data).address(), rows, count);
      if (!weights) return tile.toMatrix(rows, count);
      const right = scratch.copy(weights.data).address();
      const out = scratch.take(rows * weights.rows);
      const { products } = kernels();
      products(0, out.address(), tile.address(), rows, count, right, weights.rows, count, 1);
      return out.toMatrix(rows, weights.rows);
    });
  }

  evaluateMany(
    queries: TiledRows,
    count: number,
    weights: Matrix | undefined,
    task: Task,
  ): Promise<Matrix> {
    const step = rowsPerTile(TILE_ENTRIES, Math.max(count, this.columns));
    const shape = { step, columns: weights?.rows ?? count };
    return mapTiles(queries, shape, task, (tile) => this.evaluate(tile, count, weights));
  }

  dispose(): void {
    this.block.dispose();
  }
}
