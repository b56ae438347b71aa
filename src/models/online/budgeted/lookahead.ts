// The kernel values of coming rows with the dictionary. A device computes them a batch ahead, while
// the host runs the trials of the last one.
import type { Engine } from '../../../backend/engine.js';
import { copyOf, fromRows, type Matrix, sliceRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import type { Resident } from '../../../core/resident.js';
import { Task } from '../../../core/task.js';
import { largestMagnitude, range, rowsAreEqual } from '../../../core/vector.js';
import { copyInto } from '../../../linalg/dense.js';
import { type HeapRows, rowOf } from '../../../linalg/products.js';
import type { Frame } from '../../kernel/frame.js';
import { createKernelRows, type KernelRows } from '../../kernel/kernel-rows.js';
import { evaluateKernel } from '../../kernel/evaluate.js';
import { ResidentPoints } from '../resident-points.js';
import type { NextRows } from '../trial.js';

/** Rows that share one readback. */
const BATCH_ROWS = 256;
/** A row this far out in the frame would bring more rounding than the ridge covers. */
const FARTHEST_EXTENT = 4;

/** How many rows, from the first on, lie within the frame. One with no reach holds only its origin. */
export function countFitting(frame: Frame, prepared: Matrix): number {
  const fits = (row: Float64Array): boolean =>
    frame.reach > 0
      ? frame.extent(row) < FARTHEST_EXTENT
      : frame.extent(row) === 0 || largestMagnitude(row) === 0;
  let count = 0;
  while (count < prepared.rows && fits(prepared.row(count))) count++;
  return count;
}

/** Rows within the frame, and the same as the frame has them. */
interface FittingRows {
  readonly rows: Matrix;
  readonly prepared: Matrix;
}

export interface Tile extends FittingRows {
  /** Writes their kernel values with the dictionary's rows, in the frame's units. */
  writeValues(out: HeapRows): void;
}

interface Batch extends FittingRows {
  readonly values: Promise<Matrix>;
  /** Its rows that have been handed out. */
  taken: number;
  /** The column of `values` for each of the dictionary's rows, up to those that came in since. */
  columns: number[];
}

export class Lookahead implements Resident {
  private readonly points: KernelRows | ResidentPoints;
  private batches: Batch[] = [];

  constructor(
    private readonly engine: Engine,
    private readonly frame: Frame,
    private dictionary: Matrix,
  ) {
    const prepared = frame.prepare(dictionary);
    frame.requireComputable(engine, prepared);
    const isOnHost = engine === engine.host || typeof frame.kernel === 'function';
    this.points = isOnHost
      ? createKernelRows(frame, prepared.rows)
      : new ResidentPoints(engine, frame.formula, prepared.rows, prepared.columns);
    this.points.write(0, prepared);
    recycle(prepared.data);
  }

  /** As many of the rows as lie within the frame, from the first on, unless that is none. */
  async evaluate(rows: Matrix): Promise<Tile | undefined> {
    const { points } = this;
    if (!(points instanceof ResidentPoints)) {
      const fitting = this.takeFitting(rows);
      return (
        fitting && {
          ...fitting,
          writeValues: (out) => points.evaluate(out, fitting.prepared),
        }
      );
    }
    // A device's queue is read by one caller at a time.
    await this.batches.at(-1)?.values;
    const batch = this.launch(rows);
    if (!batch) return undefined;
    const values = await batch.values;
    return { ...batch, writeValues: (out) => copyInto(out, values) };
  }

  /** The same for the next row and at most `most` − 1 that are likely to follow it. */
  async take({ row, upcoming }: NextRows, most: number): Promise<Tile | undefined> {
    // A function gains nothing from a batch, and might fail on a row before its turn.
    if (typeof this.frame.kernel === 'function') return this.evaluate(fromRows([row]));
    if (!(this.points instanceof ResidentPoints))
      return this.evaluate(fromRows([row, ...upcoming(most - 1)]));
    let [batch]: (Batch | undefined)[] = this.batches;
    if (!batch || !rowsAreEqual(batch.rows.row(batch.taken), row)) {
      await this.batches.splice(0).at(-1)?.values;
      batch = this.launch(fromRows([row, ...upcoming(BATCH_ROWS - 1)]));
      if (!batch) return undefined;
      this.batches.push(batch);
    }
    const values = await batch.values;
    if (this.batches.length === 1) {
      const covered = batch.rows.rows - batch.taken - 1;
      const later = upcoming(BATCH_ROWS, covered);
      const next = later.length > 0 && this.launch(fromRows(later));
      if (next) this.batches.push(next);
    }
    const tile = await this.cut(batch, values, most);
    batch.taken += tile.rows.rows;
    if (batch.taken === batch.rows.rows) this.batches.shift();
    return tile;
  }

  /** Takes on other rows: first those that were at the positions `kept`, and then new ones. */
  renew(dictionary: Matrix, kept: readonly number[]): void {
    const prepared = this.frame.prepare((this.dictionary = dictionary));
    this.points.write(0, prepared);
    recycle(prepared.data);
    for (const batch of this.batches) batch.columns = kept.flatMap((at) => batch.columns[at] ?? []);
  }

  dispose(): void {
    const reading = this.batches.splice(0).at(-1)?.values;
    const free = (): void => this.points.dispose();
    if (reading) reading.then(free, free);
    else free();
  }

  private takeFitting(all: Matrix): FittingRows | undefined {
    const { engine, frame } = this;
    const shifted = frame.prepare(all);
    const count = countFitting(frame, shifted);
    if (count === 0) return undefined;
    const prepared = sliceRows(shifted, 0, count);
    frame.requireComputable(engine, sliceRows(prepared, 0, 1));
    return { rows: sliceRows(all, 0, count), prepared };
  }

  private launch(all: Matrix): Batch | undefined {
    const fitting = this.takeFitting(all);
    if (!fitting) return undefined;
    const values = (this.points as ResidentPoints).evaluate(fitting.prepared, this.dictionary.rows);
    // Whoever needs the device next is told of a failure.
    values.catch(() => undefined);
    return { ...fitting, values, taken: 0, columns: range(this.dictionary.rows) };
  }

  /** The next rows of a batch, with the dictionary as it is now. The host adds its newest rows. */
  private async cut(batch: Batch, found: Matrix, most: number): Promise<Tile> {
    const { engine, frame, dictionary } = this;
    const { taken, columns } = batch;
    const [rows, prepared] = [batch.rows, batch.prepared].map((all) =>
      copyOf(sliceRows(all, taken, taken + most)),
    );
    const job = { rows: sliceRows(dictionary, columns.length), queries: rows };
    const newest =
      job.rows.rows > 0 ? await evaluateKernel(engine.host, frame, job, new Task()) : undefined;
    const writeValues = (out: HeapRows): void => {
      for (let i = 0; i < rows.rows; i++) {
        const [target, source] = [rowOf(out, i), found.row(taken + i)];
        columns.forEach((column, j) => (target[j] = source[column]));
        newest?.row(i).forEach((value, j) => (target[columns.length + j] = value / frame.unit));
      }
    };
    return { rows, prepared, writeValues };
  }
}
