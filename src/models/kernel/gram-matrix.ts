import type { Engine, SymmetricMatrix } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { asRow, type Matrix, pickRows, stackRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { Task } from '../../core/task.js';
import { largestMagnitude, padded, range, scale, sum } from '../../core/vector.js';
import { isDistant, kernelChanges } from './distant.js';
import { evaluateKernel } from './evaluate.js';
import { Frame } from './frame.js';
import {
  createKernelRows,
  FunctionRows,
  kernelOf,
  type KernelRows,
  writeRows,
} from './kernel-rows.js';
import { type GramSummary, summarize, sumRows } from './summary.js';

/** A frame serves while the outermost row stays within this factor of its reach. */
export const FRAME_SLACK = 16;

/** Whether a frame still suits rows of these extents, which `next` is about to join. */
export function frameSuits(frame: Frame, extents: Float64Array, next: Float64Array): boolean {
  const outermost = largestMagnitude(extents) || frame.extent(frame.prepare(asRow(next)).data);
  return outermost === 0 || (outermost < FRAME_SLACK && outermost > 1 / FRAME_SLACK);
}

/** Refuses rows for which no frame would bring the kernel within the engine's range. */
export function requireFrameFor(
  engine: Engine,
  kernel: RowKernel,
  center: boolean,
  rows: Matrix,
): void {
  const frame = Frame.around(kernel, center, rows);
  frame.requireComputable(engine, frame.prepare(rows));
}

/**
 * The kernel values, in units, of a row far outside the frame of the rows `held`. They may lie beyond
 * single precision while the matrix does not. The row is refused unless it suits the next frame.
 */
export async function evaluateOutlier(
  engine: Engine,
  frame: Frame,
  held: Matrix,
  row: Float64Array,
): Promise<Float64Array> {
  requireFrameFor(engine, frame.kernel, frame.center, stackRows(held, asRow(row)));
  const job = { rows: held, queries: asRow(row) };
  const { data } = await evaluateKernel(engine.host, frame, job, new Task());
  return scale(data, 1 / frame.unit);
}

/** A row's kernel values, in units, before it is stored. */
export interface KernelRow {
  readonly prepared: Matrix;
  readonly self: number;
  /** With each row held. */
  readonly values: Float64Array;
  /** The same for the row it will replace, if any. */
  readonly leaving?: Float64Array;
  /** If not, it cannot be stored: the matrix must be built anew. */
  readonly fitsFrame: boolean;
}

/** The kernel matrix of some rows, kept on an engine and changed one row at a time. */
export class GramMatrix {
  private summary?: GramSummary<SymmetricMatrix>;

  private constructor(
    readonly engine: Engine,
    readonly frame: Frame,
    readonly capacity: number,
    readonly matrix: SymmetricMatrix,
    /** On the host, where one row's kernel needs no readback. */
    private readonly rows: KernelRows,
    private readonly diagonal: Float64Array,
    readonly extents: Float64Array,
    public rowSums?: Float64Array,
  ) {}

  static async build(
    engine: Engine,
    frame: Frame,
    source: Matrix,
    task: Task,
    { capacity = source.rows, rowSums }: { capacity?: number; rowSums?: Float64Array } = {},
  ): Promise<GramMatrix> {
    const [diagonal, extents] = [new Float64Array(capacity), new Float64Array(capacity)];
    const workspace = engine.open(new Task());
    let rows: KernelRows | undefined;
    try {
      const matrix = workspace.createSymmetric(capacity);
      rows = createKernelRows(frame, capacity);
      await writeRows(engine, frame, rows, source, task, (slot, row) => {
        diagonal[slot] = frame.selfValue(row);
        extents[slot] = frame.extent(row);
      });
      if (rows instanceof FunctionRows) await rows.fill(matrix, task);
      else {
        await using(workspace.within(task), async (temporary) => {
          const points = temporary.create(source.rows, source.columns, frame.formula);
          await temporary.load(points, source, 0, frame.map);
          await matrix.fill(points, task);
        });
      }
      if (frame.center) rowSums ??= await sumRows(matrix, task);
      return new GramMatrix(engine, frame, capacity, matrix, rows, diagonal, extents, rowSums);
    } catch (error) {
      workspace.dispose();
      rows?.dispose();
      throw error;
    }
  }

  summarize(): GramSummary<SymmetricMatrix> {
    return (this.summary ??= summarize(this.engine, this.matrix, this.diagonal, this.rowSums));
  }

  /** The kernel rows of many queries, at once. `held` are the matrix's rows. */
  async evaluateMany(queries: Matrix, held: Matrix): Promise<Omit<KernelRow, 'prepared'>[]> {
    const { frame, engine } = this;
    const prepared = frame.prepare(queries);
    const inside = range(queries.rows).filter((i) => frame.extent(prepared.row(i)) < FRAME_SLACK);
    const within = pickRows(prepared, inside);
    frame.requireComputable(engine, within);
    const tile = inside.length > 0 ? kernelOf(this.rows, within, held.rows) : within;
    const found = [];
    for (let i = 0, next = 0; i < queries.rows; i++) {
      const self = frame.selfValue(prepared.row(i));
      if (inside[next] === i) found.push({ self, values: tile.row(next++), fitsFrame: true });
      else found.push(await this.evaluate(queries.row(i), held));
    }
    return found;
  }

  /** The kernel row of one query, and that of the row which it will replace. */
  async evaluate(row: Float64Array, held: Matrix, leavingSlot?: number): Promise<KernelRow> {
    const { frame, engine } = this;
    const prepared = frame.prepare(asRow(row));
    const self = frame.selfValue(prepared.data);
    const extent = frame.extent(prepared.data);
    if (!(extent < FRAME_SLACK)) {
      const values = await evaluateOutlier(engine, frame, held, row);
      if (!isDistant(frame, extent)) return { prepared, self, values, fitsFrame: false };
      // Centring takes away what all values share.
      const { first, changes } = kernelChanges(frame, held, row);
      const shifted = self - (2 * first) / frame.unit;
      return { prepared, self: shifted, values: scale(changes, 1 / frame.unit), fitsFrame: false };
    }
    frame.requireComputable(engine, prepared);
    const leaving = leavingSlot === undefined ? undefined : asRow(held.row(leavingSlot));
    const queries = leaving ? stackRows(prepared, frame.prepare(leaving)) : prepared;
    const tile = kernelOf(this.rows, queries, held.rows);
    return {
      prepared,
      self,
      values: tile.row(0),
      leaving: leaving && tile.row(1),
      fitsFrame: true,
    };
  }

  /** Stores the row in `slot`, which is the next free one or that of the leaving row. */
  store(slot: number, { prepared, self, values, leaving }: KernelRow): Float64Array {
    const size = Math.max(this.matrix.size, slot + 1);
    const row = padded(values, size);
    row[slot] = self;
    this.matrix.size = size;
    this.summary = undefined;
    this.rows.write(slot, prepared);
    // A matrix that is built anew must have the same bits, and `self` may round otherwise.
    const isRebuiltAlike = this.engine.isReproducible && !(this.rows instanceof FunctionRows);
    const cross = isRebuiltAlike ? kernelOf(this.rows, prepared, size).data : row;
    this.matrix.writeCross(slot, cross);
    this.diagonal[slot] = self;
    this.extents[slot] = this.frame.extent(prepared.data);
    if (this.rowSums) {
      this.rowSums = padded(this.rowSums, size);
      for (let i = 0; i < size; i++) this.rowSums[i] += leaving ? row[i] - leaving[i] : row[i];
      this.rowSums[slot] = sum(row);
    }
    return row;
  }

  dispose(): void {
    this.matrix.workspace.dispose();
    this.rows.dispose();
  }
}
