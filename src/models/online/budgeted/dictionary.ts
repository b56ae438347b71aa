import type { Engine } from '../../../backend/engine.js';
import type { RowKernel } from '../../../core/kernel.js';
import { Matrix, sliceRows, stackRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { type Resident, using } from '../../../core/resident.js';
import type { Task } from '../../../core/task.js';
import { largestMagnitude, scale } from '../../../core/vector.js';
import { Cholesky } from '../../../linalg/cholesky.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import { Frame } from '../../kernel/frame.js';
import { GramMatrix } from '../../kernel/gram-matrix.js';
import { createKernelRows, type KernelRows } from '../../kernel/kernel-rows.js';
import { evaluateKernel } from '../../kernel/projection.js';

/** The least ridge, as a share of the largest squared length about the anchor. */
const LEAST_RIDGE = 1e-11;
/** A ridge past this share of the kernel's size would change the answer rather than steady it. */
const LARGEST_RIDGE = 0.5;
/** For rows that are all 0 in feature space. */
const ZERO_RIDGE = 1e-250;
/** A row this far out in the frame would bring more rounding than the ridge covers. */
const FARTHEST_EXTENT = 4;

/** The ridge that covers the rounding of `size` products with a row, whose plain kernel is `raw`. */
function ridgeFor(engine: Engine, size: number, self: number, raw: number): number {
  const rounding = 4 * engine.epsilon * Math.sqrt(size) * Math.max(self / 2, Math.abs(raw));
  return Math.max(ZERO_RIDGE, LEAST_RIDGE * self, rounding);
}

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

/** The anchor's plain kernel with each row, or zeros without centring. */
async function anchorValuesOf(
  engine: Engine,
  frame: Frame,
  rows: Matrix,
  task: Task,
): Promise<Float64Array> {
  if (!frame.center) return new Float64Array(rows.rows);
  const job = { rows, queries: sliceRows(rows, 0, 1) };
  return (await evaluateKernel(engine.finer ?? engine, frame, job, task)).data;
}

/** Turns kernel values in units into k(x, b) − k(x, a) − k(a, b) + k(a, a), in place. */
function aboutAnchor(frame: Frame, anchorValues: Float64Array, raw: Float64Array): Float64Array {
  const { unit } = frame;
  if (!frame.center) return scale(raw, unit);
  const shift = raw[0] * unit - anchorValues[0];
  for (let j = 1; j < raw.length; j++) raw[j] = raw[j] * unit - anchorValues[j] - shift;
  return raw.subarray(1);
}

/** What a dictionary keeps on the host. */
export interface DictionaryRows {
  readonly rows: Matrix;
  /** The anchor's plain kernel with each row. */
  readonly anchorValues: Float64Array;
  readonly factor: Cholesky;
}

/**
 * The rows in whose span a learner past its budget lives. With centring, row 0 is a fixed anchor
 * and the features are φ(x) − φ(anchor), so no offset is ever stored.
 */
export class Dictionary implements Resident {
  readonly points: KernelRows;

  /** It takes over the factor, also if it fails. */
  private constructor(
    readonly engine: Engine,
    readonly frame: Frame,
    readonly ridge: number,
    public held: DictionaryRows,
  ) {
    try {
      const prepared = frame.prepare(held.rows);
      frame.requireComputable(engine, prepared);
      this.points = createKernelRows(engine, frame, prepared.rows);
      this.points.write(0, prepared);
    } catch (error) {
      held.factor.dispose();
      throw error;
    }
  }

  /** Factors the rows afresh, on the host, with the least ridge that serves them and `pending`. */
  static async factorize(
    engine: Engine,
    { kernel, center }: { kernel: RowKernel; center: boolean },
    { rows, pending }: { rows: Matrix; pending?: Matrix },
    task: Task,
  ): Promise<Dictionary> {
    let [frame, served] = [Frame.around(kernel, center, rows), rows];
    if (pending && countFitting(frame, frame.prepare(pending)) < pending.rows) {
      served = stackRows(rows, pending);
      frame = Frame.around(kernel, center, served);
    }
    const withAnchor = await anchorValuesOf(engine, frame, served, task);
    const raws = Float64Array.from(
      frame.prepare(served),
      (row) => frame.selfValue(row) * frame.unit,
    );
    const selves = raws.map((raw, i) => raw - 2 * withAnchor[i] + withAnchor[0]);
    const [self, raw] = [largestMagnitude(selves), largestMagnitude(raws)];
    const anchorValues = withAnchor.slice(0, rows.rows);

    const built = await GramMatrix.build(engine.finer ?? engine, frame, rows, task);
    const values = await using(built, ({ matrix }) => matrix.read());
    const size = rows.rows - Number(center);
    const gram = new Matrix(size, size);
    for (let i = 0; i < size; i++) {
      gram.row(i).set(aboutAnchor(frame, anchorValues, values.row(i + Number(center))));
    }
    const largest = Math.max(ZERO_RIDGE, LARGEST_RIDGE * Math.max(self / 2, raw));
    for (let ridge = ridgeFor(engine, size, self, raw); ridge <= largest; ridge *= 30) {
      const factor = await Cholesky.of(gram, ridge, task);
      if (!factor) continue;
      recycle(values.data, gram.data);
      return new Dictionary(engine, frame, ridge, { rows, anchorValues, factor });
    }
    throw indefiniteKernel(kernel, 'it has no factor');
  }

  /** The dictionary whose factor's `pack` gave `triangle`. */
  static async unpack(
    engine: Engine,
    frame: Frame,
    { rows, ridge, triangle }: { rows: Matrix; ridge: number; triangle: Float64Array },
    task: Task,
  ): Promise<Dictionary> {
    const anchorValues = await anchorValuesOf(engine, frame, rows, task);
    const factor = Cholesky.unpack(triangle, rows.rows - Number(frame.center));
    return new Dictionary(engine, frame, ridge, { rows, anchorValues, factor });
  }

  /** The number of rows after the anchor. */
  get size(): number {
    return this.held.factor.size;
  }

  /** The ridge that a row needs, which is more than the dictionary's if the row is larger. */
  ridgeOf(self: number, raw: number): number {
    return Math.max(this.ridge, ridgeFor(this.engine, this.size, self, raw));
  }

  /** Turns a row's kernel values, in units, into its products with the rows after the anchor. */
  aboutAnchor(raw: Float64Array): Float64Array {
    return aboutAnchor(this.frame, this.held.anchorValues, raw);
  }

  /** Takes over other rows, which must lie within the frame. */
  renew(held: DictionaryRows): void {
    this.held.factor.dispose();
    this.held = held;
    const prepared = this.frame.prepare(held.rows);
    this.points.write(0, prepared);
    recycle(prepared.data);
  }

  dispose(): void {
    this.held.factor.dispose();
    this.points.dispose();
  }
}
