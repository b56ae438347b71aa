import type { Engine } from '../../../backend/engine.js';
import { kernelType, type RowKernel } from '../../../core/kernel.js';
import { Matrix, sliceRows, stackRows } from '../../../core/matrix.js';
import { type Resident, using } from '../../../core/resident.js';
import type { Task } from '../../../core/task.js';
import { largestMagnitude, scale } from '../../../core/vector.js';
import { Cholesky } from '../../../linalg/cholesky.js';
import { packedLength } from '../../../linalg/eigensolver.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import { Frame } from '../../kernel/frame.js';
import { GramMatrix } from '../../kernel/gram-matrix.js';
import { evaluateKernel } from '../../kernel/evaluate.js';
import type { BudgetedCache, SavedBudgetedState } from './state.js';

/**
 * The least ridge, as a share of the largest squared length about the anchor. A plain dot product has
 * less rounding than a power, a distance found from norms, or a user's function.
 */
const LEAST_RIDGE = { dot: 1e-13, other: 1e-11 };
/** A ridge past this share of the kernel's size would change the answer rather than steady it. */
const LARGEST_RIDGE = 0.5;
/** For rows that are all 0 in feature space. */
const ZERO_RIDGE = 1e-250;

/** A row that is not this many ridges long has an error of a thousandth of its square from the ridge alone. */
const BLURRED_RIDGES = 1e4;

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

/** Each row's k(x, x), plainly and about the anchor. */
function squaredLengthsOf(
  frame: Frame,
  rows: Matrix,
  withAnchor: Float64Array,
): { raws: Float64Array; selves: Float64Array } {
  const raws = Float64Array.from(frame.prepare(rows), (row) => frame.selfValue(row) * frame.unit);
  return { raws, selves: raws.map((raw, i) => raw - 2 * withAnchor[i] + withAnchor[0]) };
}

/** See `Dictionary.aboutAnchor`. */
function aboutAnchor(anchorValues: Float64Array, values: Float64Array, weight = 1): Float64Array {
  const shift = values[0] - weight * anchorValues[0];
  for (let j = 1; j < values.length; j++) values[j] = values[j] - weight * anchorValues[j] - shift;
  return values.subarray(1);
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
  private blurs?: boolean;

  /** It takes over the factor. `engine` is the coarsest whose rounding the ridge covers. */
  private constructor(
    readonly engine: Engine,
    readonly frame: Frame,
    readonly ridge: number,
    readonly held: DictionaryRows,
  ) {}

  /** That of a saved state. Without a cache, the state's sketch must then be measured anew. */
  static async of(
    engine: Engine,
    setting: { kernel: RowKernel; center: boolean },
    { state: { rows, ridge }, pending, cache }: SavedBudgetedState,
    task: Task,
  ): Promise<Dictionary> {
    if (!cache) return Dictionary.factorize(engine, setting, { rows, pending }, task);
    const frame = new Frame(setting.kernel, setting.center, cache.origin, cache.reach);
    const anchorValues = await anchorValuesOf(engine, frame, rows, task);
    const factor = Cholesky.unpack(cache.factor, rows.rows - Number(frame.center));
    return new Dictionary(engine, frame, ridge, { rows, anchorValues, factor });
  }

  /** Factors the rows afresh, on the host, with the least ridge that serves them and `pending`. */
  static async factorize(
    engine: Engine,
    { kernel, center }: { kernel: RowKernel; center: boolean },
    { rows, pending }: { rows: Matrix; pending?: Matrix },
    task: Task,
  ): Promise<Dictionary> {
    let [frame, served] = [Frame.around(kernel, center, rows), rows];
    if (pending && frame.countHeld(frame.prepare(pending)) < pending.rows) {
      served = stackRows(rows, pending);
      frame = Frame.around(kernel, center, served);
    }
    frame.requireComputable(engine, frame.prepare(rows));
    const withAnchor = await anchorValuesOf(engine, frame, served, task);
    const { raws, selves } = squaredLengthsOf(frame, served, withAnchor);
    const [self, raw] = [largestMagnitude(selves), largestMagnitude(raws)];
    const anchorValues = withAnchor.slice(0, rows.rows);

    const built = await GramMatrix.build(engine.host, frame, rows, task);
    const triangle = await using(built, ({ matrix }) => matrix.readTriangle());
    const size = rows.rows - Number(center);
    const gram = new Matrix(size, size);
    for (let i = 0, slot = Number(center); i < size; i++, slot++) {
      const values = triangle.subarray(packedLength(slot), packedLength(slot + 1));
      scale(values, frame.unit);
      gram.row(i).set(center ? aboutAnchor(anchorValues, values) : values);
    }
    const largest = Math.max(ZERO_RIDGE, LARGEST_RIDGE * Math.max(self / 2, raw));
    for (let ridge = ridgeFor(engine, frame, size, self, raw); ridge <= largest; ridge *= 30) {
      const factor = await Cholesky.of(gram, ridge, task);
      if (!factor) continue;
      return new Dictionary(engine, frame, ridge, { rows, anchorValues, factor });
    }
    throw indefiniteKernel(kernel, 'it has no factor');
  }

  /** The number of rows after the anchor. */
  get size(): number {
    return this.held.factor.size;
  }

  /** The ridge that a row needs, which is more than the dictionary's if the row is larger. */
  ridgeOf(self: number, raw: number): number {
    return Math.max(this.ridge, ridgeFor(this.engine, this.frame, this.size, self, raw));
  }

  /** Whether three rows in four are so short, beside the longest, that the ridge blurs them. */
  get isBlurred(): boolean {
    if (this.blurs !== undefined) return this.blurs;
    const { selves } = squaredLengthsOf(this.frame, this.held.rows, this.held.anchorValues);
    const usual = selves.sort()[Math.floor(0.75 * (selves.length - 1))];
    return (this.blurs = usual > 0 && usual < BLURRED_RIDGES * this.ridge);
  }

  /**
   * Turns the plain kernel k(x, b) with the rows into k(x, b) − k(x, a) − k(a, b) + k(a, a), in place. If
   * x is a combination of rows, `weight` is the sum of its weights.
   */
  aboutAnchor(values: Float64Array, weight: number): Float64Array {
    return this.frame.center ? aboutAnchor(this.held.anchorValues, values, weight) : values;
  }

  /** Other rows, within the same frame. */
  with(held: DictionaryRows): Dictionary {
    return new Dictionary(this.engine, this.frame, this.ridge, held);
  }

  toCache(): BudgetedCache {
    return { origin: this.frame.origin, reach: this.frame.reach, factor: this.held.factor.pack() };
  }

  dispose(): void {
    this.held.factor.dispose();
  }
}
