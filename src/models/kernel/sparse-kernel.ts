// Kernel values of sparse rows, on the host. Two rows meet only in the columns that both fill, so each
// query runs down those columns of the held rows: Gustavson's product, as in SciPy.
import type { Engine, MatrixProducts, SymmetricMatrix } from '../../backend/engine.js';
import type { FormulaKernel } from '../../core/kernel.js';
import { Matrix, transpose } from '../../core/matrix.js';
import { measureSparse } from '../../core/measures.js';

import { using } from '../../core/resident.js';
import { SparseMatrix, type SparseRow, tidyRow } from '../../core/sparse.js';
import { Task } from '../../core/task.js';
import { range, scale } from '../../core/vector.js';
import { FINISHES } from '../../core/formula.js';
import { copyIn, productOf } from '../../linalg/dense.js';
import { type Block, kernels, Scratch, viewAt, withScratch } from '../../linalg/heap.js';
import { rowsIn } from '../../linalg/products.js';
import { Frame, mayShift, safeNorm } from './frame.js';

const TILE_ENTRIES = 2 ** 18;
/** As in assembly/kernel.ts: a distance below this share of the two sizes has lost too much. */
const NEAR_SHARE = 1 / 512;

/** The entries by column. Only the columns in use have a place, so the width costs nothing. */
class Columns {
  readonly starts: Int32Array;
  readonly rows: Int32Array;
  readonly values: Float64Array;
  /** In rising order. */
  readonly used: Int32Array;

  constructor({ rows, data, indices, indptr }: SparseMatrix) {
    const sorted = indices.slice().sort();
    this.used = sorted.filter((index, k) => index !== sorted[k - 1]);
    const places = this.placesOf(indices);
    this.starts = new Int32Array(this.used.length + 1);
    for (const place of places) this.starts[place + 1]++;
    for (let c = 0; c < this.used.length; c++) this.starts[c + 1] += this.starts[c];
    const next = this.starts.slice();
    [this.rows, this.values] = [new Int32Array(data.length), new Float64Array(data.length)];
    for (let i = 0; i < rows; i++) {
      for (let k = indptr[i]; k < indptr[i + 1]; k++) {
        this.rows[next[places[k]]] = i;
        this.values[next[places[k]]++] = data[k];
      }
    }
  }

  /** −1 for a column that is not in use. */
  placesOf(indices: Int32Array): Int32Array {
    const { used } = this;
    return indices.map((index) => {
      let [low, high] = [0, used.length];
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (used[middle] < index) low = middle + 1;
        else high = middle;
      }
      return used[low] === index ? low : -1;
    });
  }
}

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
export class SparseKernel {
  readonly frame: Frame;
  private readonly shift: SparseRow;
  private readonly held: Prepared;
  private readonly columns: Columns;

  constructor(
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
    this.columns = new Columns(this.held.rows);
  }

  /** k(x, x) of each held row. */
  get diagonal(): Float64Array {
    return this.selfValues(this.held);
  }

  /** Refuses rows that lie beyond what the engine's numbers can hold. */
  requireComputable(engine: Engine, { rows }: Prepared = this.held): this {
    // Only a row's length matters.
    const lengths = new Float64Array(rows.rows).map((_, i) => safeNorm(rows.row(i).values));
    this.frame.requireComputable(engine.finer ?? engine, new Matrix(rows.rows, 1, lengths));
    return this;
  }

  /** Makes `matrix` the kernel matrix of the held rows. */
  async fill(engine: Engine, matrix: SymmetricMatrix, task: Task): Promise<void> {
    const size = (matrix.size = this.held.rows.rows);
    // The host stores only the lower triangle.
    const widthUpTo = (end: number): number => (engine.isHost ? end : size);
    await this.eachTile(this.held, widthUpTo, 'kernel', task, (tile, start, end) => {
      const width = widthUpTo(end);
      const values = new Matrix(end - start, width, tile.view(0, (end - start) * width));
      matrix.write(start, values);
    });
  }

  /** The same matrix, computed anew for each product. */
  asProducts(): MatrixProducts {
    const multiply = async (block: Matrix, task = new Task()): Promise<Matrix> =>
      transpose(await this.weigh(this.held, block, 'kernel', task));
    return { size: this.held.rows.rows, multiply, dispose: () => undefined };
  }

  /** In true units: the kernel of `queries` with the held rows times `weights`ᵀ, and each k(x, x). */
  async evaluate(
    engine: Engine,
    queries: SparseMatrix,
    weights: Matrix,
    task: Task,
  ): Promise<{ products: Matrix; selfValues: Float64Array }> {
    const prepared = this.scaled(shifted(normalized(this.kernel, queries), this.shift));
    this.requireComputable(engine, prepared);
    const products = await this.weigh(prepared, weights, 'transform', task);
    scale(products.data, this.frame.unit);
    return { products, selfValues: scale(this.selfValues(prepared), this.frame.unit) };
  }

  private scaled({ columns, data, indices, indptr }: SparseMatrix): Prepared {
    const rows = new SparseMatrix(
      columns,
      scale(data.slice(), this.frame.rowScale),
      indices,
      indptr,
    );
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

  private weigh(
    queries: Prepared,
    weights: Matrix,
    stage: 'kernel' | 'transform',
    task: Task,
  ): Promise<Matrix> {
    const [size, products] = [this.held.rows.rows, new Matrix(queries.rows.rows, weights.rows)];
    return using(new Scratch(), async (lasting) => {
      const right = copyIn(lasting, weights);
      await this.eachTile(
        queries,
        () => size,
        stage,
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
    stage: 'kernel' | 'transform',
    task: Task,
    use: (tile: Block, start: number, end: number) => void,
  ): Promise<void> {
    const [total, size] = [queries.rows.rows, this.held.rows.rows];
    const step = Math.min(total, Math.ceil(TILE_ENTRIES / size));
    const { finish, gain, bias, degree } = this.frame.formula;
    const places = this.columns.placesOf(queries.rows.indices);
    return using(new Scratch(), async (scratch) => {
      const formula = scratch.copy(
        Float64Array.of(0, FINISHES.indexOf(finish), gain, bias, degree),
      );
      const tile = scratch.take(step * size + 1);
      for (let start = 0; start < total; start += step) {
        const end = Math.min(total, start + step);
        const width = widthUpTo(end);
        tile.view(0, (end - start) * width + 1).fill(0);
        for (let i = start; i < end; i++) {
          this.measure(tile.view((i - start) * width, (i - start + 1) * width), queries, places, i);
        }
        kernels().finish(formula.address(), tile.address(), (end - start) * width);
        use(tile, start, end);
        await task.checkpoint({ stage, done: end, total });
      }
    });
  }

  /** Turns `out` from zeros into the measures of query `i` with the first held rows. */
  private measure(out: Float64Array, queries: Prepared, places: Int32Array, i: number): void {
    const { measure } = this.frame.formula;
    const { starts, rows, values } = this.columns;
    const { data, indptr } = queries.rows;
    const width = out.length;
    for (let k = indptr[i]; k < indptr[i + 1]; k++) {
      if (places[k] < 0) continue;
      const x = data[k];
      const end = starts[places[k] + 1];
      let at = starts[places[k]];
      if (measure !== 'absolute') {
        for (; at < end && rows[at] < width; at++) out[rows[at]] += x * values[at];
      } else {
        // |x − y| is |x| + |y| less twice the part that they share.
        for (; at < end && rows[at] < width; at++) {
          out[rows[at]] +=
            x > 0 ? Math.max(0, Math.min(x, values[at])) : -Math.min(0, Math.max(x, values[at]));
        }
      }
    }
    if (measure === 'dot') return;
    const [own, { sizes }] = [queries.sizes[i], this.held];
    for (let j = 0; j < width; j++) {
      const both = own + sizes[j];
      const distance = both - 2 * out[j];
      out[j] =
        distance < NEAR_SHARE * both
          ? measureSparse(measure, queries.rows, i, this.held.rows, j)
          : distance;
    }
  }
}
