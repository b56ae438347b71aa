import type { Engine } from '../../../backend/engine.js';
import { kernelType, type RowKernel } from '../../../core/kernel.js';
import { Matrix, sliceRows, stackRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { type Resident, using } from '../../../core/resident.js';
import type { Task } from '../../../core/task.js';
import { largestMagnitude, scale } from '../../../core/vector.js';
import { Cholesky } from '../../../linalg/cholesky.js';
import { packedLength } from '../../../linalg/eigensolver.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import { Frame } from '../../kernel/frame.js';
import { GramMatrix } from '../../kernel/gram-matrix.js';
import { evaluateKernel } from '../../kernel/evaluate.js';
import { countFitting, Lookahead } from './lookahead.js';

/**
 * The least ridge, as a share of the largest squared length about the anchor. A plain dot product has
 * less rounding than a power, a distance found from norms, or a user's function.
 */
const LEAST_RIDGE = { dot: 1e-13, other: 1e-11 };
/** A ridge past this share of the kernel's size would change the answer rather than steady it. */
const LARGEST_RIDGE = 0.5;
/** For rows that are all 0 in feature space. */
const ZERO_RIDGE = 1e-250;

/** The ridge that covers the rounding of `size` products with a row, whose plain kernel is `raw`. */
function ridgeFor(
  engine: Engine,
  { kernel, formula }: Frame,
  size: number,
  self: number,
  raw: number,
): number {
  const rounding = 4 * engine.epsilon * Math.sqrt(size) * Math.max(self / 2, Math.abs(raw));
  const isPlain = ['linear', 'cosine'].includes(kernelType(kernel));
  const degree = formula.finish === 'power' ? formula.degree : 1;
  return Math.max(ZERO_RIDGE, LEAST_RIDGE[isPlain ? 'dot' : 'other'] * self, degree * rounding);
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
  return (await evaluateKernel(engine.host, frame, job, task)).data;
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

/** Other rows within the same frame: first those that were at the positions `kept`, and then new ones. */
export interface Renewal extends DictionaryRows {
  readonly kept: readonly number[];
}

/**
 * The rows in whose span a learner past its budget lives. With centring, row 0 is a fixed anchor
 * and the features are φ(x) − φ(anchor), so no offset is ever stored.
 */
export class Dictionary implements Resident {
  readonly lookahead: Lookahead;

  /** It takes over the factor, also if it fails. */
  private constructor(
    readonly engine: Engine,
    readonly frame: Frame,
    readonly ridge: number,
    public held: DictionaryRows,
  ) {
    try {
      this.lookahead = new Lookahead(engine, frame, held.rows);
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

    const built = await GramMatrix.build(engine.host, frame, rows, task);
    const triangle = await using(built, ({ matrix }) => matrix.readTriangle());
    const size = rows.rows - Number(center);
    const gram = new Matrix(size, size);
    for (let i = 0, slot = Number(center); i < size; i++, slot++) {
      const values = triangle.subarray(packedLength(slot), packedLength(slot + 1));
      gram.row(i).set(aboutAnchor(frame, anchorValues, values));
    }
    const largest = Math.max(ZERO_RIDGE, LARGEST_RIDGE * Math.max(self / 2, raw));
    for (let ridge = ridgeFor(engine, frame, size, self, raw); ridge <= largest; ridge *= 30) {
      const factor = await Cholesky.of(gram, ridge, task);
      if (!factor) continue;
      recycle(triangle, gram.data);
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
    return Math.max(this.ridge, ridgeFor(this.engine, this.frame, this.size, self, raw));
  }

  renew(held: Renewal): void {
    this.held.factor.dispose();
    this.held = held;
    this.lookahead.renew(held.rows, held.kept);
  }

  dispose(): void {
    this.held.factor.dispose();
    this.lookahead.dispose();
  }
}
