// Kernel values of sparse rows, which the host computes whatever the backend.
import type { MatrixProducts, SymmetricMatrix, Tensor, Workspace } from '../../backend/engine.js';
import type { FormulaKernel } from '../../core/kernel.js';
import { Matrix, transpose } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { sliceAny, SparseMatrix, type SparseRow, tidyRow, toSparse } from '../../core/sparse.js';
import { onHost, toDoubles } from '../../core/table.js';
import type { Progress, Task } from '../../core/task.js';
import { largestMagnitude, range, safeNorm, scale } from '../../core/vector.js';
import { copyIn, productOf } from '../../linalg/dense.js';
import { type Block, Scratch, viewAt, withScratch } from '../../linalg/heap.js';
import { packFormula } from '../../linalg/points.js';
import { rowsIn } from '../../linalg/products.js';
import { ColumnIndex, copySparse } from '../../linalg/sparse.js';
import { runParts } from '../../linalg/threads.js';
import type { Queries } from '../tiles.js';
import { Frame, mayShift } from './frame.js';
import type { HeldKernel, KernelTile } from './held-kernel.js';

const TILE_ENTRIES = 2 ** 18;
/** Queries whose products are held at a time. */
const QUERY_ROWS = 4096;
/** What a kernel value of sparse rows costs, roughly, in a dense product's multiply-adds. */
const VALUE_WORK = 100;

/** Rows in the frame, each with its squared norm or, for the laplacian, the sum of its magnitudes. */
interface Prepared {
  readonly rows: SparseMatrix;
  readonly sizes: Float64Array;
}

function mapRows(rows: SparseMatrix, change: (row: SparseRow) => SparseRow): SparseMatrix {
  return SparseMatrix.of(rows.rows, rows.columns, (i) => change(rows.row(i)));
}

function normalized(kernel: FormulaKernel, rows: SparseMatrix): SparseMatrix {
  if (kernel.type !== 'cosine') return rows;
  return mapRows(rows, ({ indices, values }) => {
    const length = safeNorm(values);
    return { indices, values: values.map((value) => value / length) };
  });
}

/** Less the median of each column that every row fills. Such a shift costs no sparsity. */
function shiftFor(rows: SparseMatrix): SparseRow {
  const seen = new Map<number, number[]>(Array.from(rows.row(0).indices, (index) => [index, []]));
  for (let i = 0; i < rows.rows && seen.size > 0; i++) {
    const { indices, values } = rows.row(i);
    indices.forEach((index, k) => seen.get(index)?.push(values[k]));
    for (const [index, column] of seen) if (column.length <= i) seen.delete(index);
  }
  const values = Float64Array.from(
    seen.values(),
    (column) => -Float64Array.from(column).sort()[column.length >> 1],
  );
  return { indices: Int32Array.from(seen.keys()), values };
}

function shifted(rows: SparseMatrix, shift: SparseRow): SparseMatrix {
  if (shift.indices.length === 0) return rows;
  return mapRows(rows, ({ indices, values }) =>
    tidyRow({
      indices: Int32Array.from([...indices, ...shift.indices]),
      values: Float64Array.from([...values, ...shift.values]),
    }),
  );
}

/** The kernel with some held rows, in the units of a `Frame`. Its shift follows from those rows. */
export class SparseKernel implements HeldKernel {
  readonly frame: Frame;
  private readonly shift: SparseRow;
  private readonly held: Prepared;
  private readonly index: ColumnIndex;

  constructor(
    private readonly workspace: Workspace,
    private readonly kernel: FormulaKernel,
    center: boolean,
    rows: SparseMatrix,
  ) {
    const units = normalized(kernel, rows);
    const none = { indices: new Int32Array(), values: new Float64Array() };
    this.shift = mayShift(kernel, center) ? shiftFor(units) : none;
    const moved = shifted(units, this.shift);
    const reach = range(rows.rows).reduce(
      (most, i) => Math.max(most, safeNorm(moved.row(i).values)),
      0,
    );
    this.frame = new Frame(kernel, center, new Float64Array(), reach);
    this.held = this.scaled(moved);
    this.index = new ColumnIndex(this.held.rows);
  }

  async diagonal(): Promise<Float64Array> {
    return this.selfValues(this.held);
  }

  async fill(matrix: SymmetricMatrix, task: Task): Promise<void> {
    matrix.size = this.held.rows.rows;
    await this.eachTile(
      this.held,
      (end) => end,
      task,
      (tile, start, end) =>
        matrix.write(start, new Matrix(end - start, end, tile.view(0, (end - start) * end))),
    );
  }

  products(): MatrixProducts {
    const { workspace, held } = this;
    const multiply = async (out: Tensor, block: Tensor, task: Task): Promise<void> => {
      const [weights] = await workspace.read(block);
      workspace.write(out, transpose(await this.multiply(held, weights, task)));
    };
    return { workspace, size: held.rows.rows, multiply };
  }

  async *weigh(
    queries: Queries,
    weights: Matrix,
    stage: Progress['stage'],
    task: Task,
  ): AsyncGenerator<KernelTile> {
    const given = await onHost(queries.rows);
    const rows = given instanceof SparseMatrix ? given : toDoubles(given);
    const room = this.workspace.create(Math.min(QUERY_ROWS, rows.rows), weights.rows);
    for (let start = 0; start < rows.rows; start += QUERY_ROWS) {
      const part = toSparse(sliceAny(rows, start, start + QUERY_ROWS));
      const prepared = this.scaled(shifted(normalized(this.kernel, part), this.shift));
      const products = room.slice(0, part.rows);
      this.workspace.write(products, await this.multiply(prepared, weights, task.silent()));
      yield { start, products, selfValues: async () => this.selfValues(prepared) };
      await task.checkpoint({ stage, done: start + part.rows, total: rows.rows });
    }
  }

  /** It refuses rows that lie beyond what doubles can hold. */
  private scaled({ columns, data, indices, indptr }: SparseMatrix): Prepared {
    const rows = new SparseMatrix(
      columns,
      scale(data.slice(), this.frame.rowScale),
      indices,
      indptr,
    );
    const lengths = new Float64Array(rows.rows).map((_, i) => safeNorm(rows.row(i).values));
    this.frame.requireLength(this.workspace.engine.host, largestMagnitude(lengths));
    const isAbsolute = this.frame.formula.measure === 'absolute';
    const sizes = new Float64Array(rows.rows).map((_, i) =>
      rows
        .row(i)
        .values.reduce((total, value) => total + (isAbsolute ? Math.abs(value) : value * value), 0),
    );
    return { rows, sizes };
  }

  private selfValues({ rows }: Prepared): Float64Array {
    return new Float64Array(rows.rows).map((_, i) => this.frame.selfValue(rows.row(i).values));
  }

  private multiply(queries: Prepared, weights: Matrix, task: Task): Promise<Matrix> {
    const [size, products] = [this.held.rows.rows, new Matrix(queries.rows.rows, weights.rows)];
    return using(new Scratch(), async (lasting) => {
      const right = copyIn(lasting, weights);
      await this.eachTile(
        queries,
        () => size,
        task,
        (tile, start, end) =>
          withScratch((scratch) => {
            const { address } = productOf(scratch, rowsIn(tile, end - start, size), right, {
              transposed: true,
            });
            products.data.set(viewAt(address, (end - start) * weights.rows), start * weights.rows);
          }),
      );
      return products;
    });
  }

  /** Hands `use` the kernel of queries `start` up to `end` with the first `widthUpTo(end)` rows. */
  private eachTile(
    queries: Prepared,
    widthUpTo: (end: number) => number,
    task: Task,
    use: (tile: Block, start: number, end: number) => void,
  ): Promise<void> {
    const [total, size] = [queries.rows.rows, this.held.rows.rows];
    const step = Math.min(total, Math.ceil(TILE_ENTRIES / size));
    const { held, index } = this;
    return using(new Scratch(), async (scratch) => {
      const operands = [
        scratch.copy(packFormula(this.frame.formula, 0)).address(),
        copySparse(scratch, held.rows, held.sizes),
        copySparse(scratch, index.columns),
        copySparse(scratch, queries.rows, queries.sizes, index.placesOf(queries.rows.indices)),
      ];
      const tile = scratch.take(step * size);
      for (let start = 0; start < total; start += step) {
        const end = Math.min(total, start + step);
        const width = widthUpTo(end);
        const work = (end - start) * width * VALUE_WORK;
        runParts('sparseKernelPart', end - start, work, [
          ...operands,
          start,
          tile.address(),
          width,
        ]);
        use(tile, start, end);
        await task.checkpoint({ stage: 'kernel', done: end, total });
      }
    });
  }
}
