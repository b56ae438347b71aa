import type { Engine, Projector } from '../../../backend/engine.js';
import { rowDistance } from '../../../core/kernel.js';
import { asRow, copyOf, Matrix, sliceRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { using } from '../../../core/resident.js';
import { Task } from '../../../core/task.js';
import { addScaled, largestMagnitude, range, scale, sum } from '../../../core/vector.js';
import { dotRows } from '../../../linalg/dense.js';
import { type InverseFactor, TriangularInverse } from '../../../linalg/inverse-factor.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import type { Frame } from '../../kernel/frame.js';
import { evaluateOutlier, FRAME_SLACK, GramMatrix } from '../../kernel/gram-matrix.js';
import { createKernelRows, type KernelRows } from '../../kernel/kernel-rows.js';
import { evaluateKernel } from '../../kernel/projection.js';
import type { Sketch } from './sketch.js';

/** A ridge past this share of the kernel's size would change the answer rather than steady it. */
const LARGEST_RIDGE = 0.5;

/** The least ridge, as a share of the kernel's size, that covers the engine's rounding. */
export function ridgeShare(engine: Engine, size: number): number {
  return Math.max(1e-11, 4 * engine.epsilon * Math.sqrt(size));
}

/** Of the dictionary's kernel matrix plus the ridge. */
export interface Inverse {
  readonly factor: InverseFactor;
  /** One over each row's squared distance from the span of the others. */
  readonly diagonal: Float64Array;
  readonly ridge: number;
}

/** A row against the dictionary. */
export interface EvaluatedRow {
  readonly row: Float64Array;
  /** As the frame has it. */
  readonly prepared: Float64Array;
  readonly fitsFrame: boolean;
  /** The plain kernel with itself and with the anchor, which is 0 without one. */
  readonly rawSelf: number;
  readonly rawAnchor: number;
  /** Its products with itself, with the dictionary's rows, and with the sketch's vectors. */
  readonly self: number;
  readonly values: Float64Array;
  readonly products: Float64Array;
}

/** Coefficients of the rows after the anchor, as weights of all rows, which add up to 0. */
export function withAnchor(coefficients: Matrix): Matrix {
  const weights = new Matrix(coefficients.rows, coefficients.columns + 1);
  for (let i = 0; i < weights.rows; i++) {
    weights.data[i * weights.columns] = -sum(coefficients.row(i));
    weights.data.set(coefficients.row(i), i * weights.columns + 1);
  }
  return weights;
}

/**
 * The rows in whose span a learner past its budget lives, kept on an engine.
 *
 * With centring, row 0 is a fixed anchor and the features are φ(x) − φ(anchor), so no offset
 * is ever stored. A small ridge gives each row a dimension of its own, so duplicates do no harm.
 */
export class Dictionary {
  /** The size of the kernel's values on these rows. */
  readonly magnitude: number;
  /** The anchor's plain kernel with each row, or zeros. */
  private readonly anchorValues: Float64Array;
  private weights = new Matrix(0, 0);
  private anchorProducts: Float64Array = new Float64Array();
  private readonly projector: Projector;

  private constructor(
    readonly engine: Engine,
    readonly frame: Frame,
    /** The caller's own, who calls `replace` after changing one. */
    readonly rows: Matrix,
    private readonly resident: KernelRows,
    selfValues: Float64Array,
    anchorValues: Float64Array,
  ) {
    this.anchorValues = anchorValues;
    this.magnitude = Math.max(largestMagnitude(selfValues), largestMagnitude(anchorValues));
    this.projector = resident.createProjector(rows.rows);
  }

  static async open(engine: Engine, frame: Frame, rows: Matrix): Promise<Dictionary> {
    const prepared = frame.prepare(rows);
    frame.requireComputable(engine, prepared);
    const selfValues = Float64Array.from(prepared, (row) => frame.selfValue(row) * frame.unit);
    // On the host, so that a change of frame costs a device no readback.
    const job = { rows, queries: sliceRows(rows, 0, 1) };
    const anchorValues = frame.center
      ? (await evaluateKernel(engine.finer ?? engine, frame, job, new Task())).data
      : new Float64Array(rows.rows);
    const resident = createKernelRows(engine, frame, rows.rows);
    resident.write(0, prepared);
    return new Dictionary(engine, frame, rows, resident, selfValues, anchorValues);
  }

  /** The number of rows after the anchor. */
  get size(): number {
    return this.rows.rows - Number(this.frame.center);
  }

  /** The anchor's plain kernel with itself. */
  get anchorSelf(): number {
    return this.anchorValues[0];
  }

  setSketch({ vectors }: Sketch): void {
    recycle(this.weights.data);
    this.weights = this.frame.center ? withAnchor(vectors) : copyOf(vectors);
    this.anchorProducts = dotRows(asRow(this.anchorValues), this.weights).data;
    this.projector.setWeights(this.weights);
  }

  /** How many of the rows, from the first on, lie within the frame. */
  countFitting(rows: Matrix, prepared: Matrix): number {
    const { frame } = this;
    const fits = (i: number): boolean =>
      frame.reach > 0
        ? frame.extent(prepared.row(i)) < FRAME_SLACK
        : rowDistance(rows.row(i), this.rows.row(0), true) === 0;
    let count = 0;
    while (count < rows.rows && fits(count)) count++;
    return count;
  }

  /** Evaluates the first row, and with it as many of the next as the same call can take. */
  async evaluate(rows: Matrix): Promise<EvaluatedRow[]> {
    const { frame, engine } = this;
    const prepared = frame.prepare(rows);
    const fitting = this.countFitting(rows, prepared);
    let tile: { values: Matrix; products: Matrix };
    if (fitting > 0) {
      frame.requireComputable(engine, sliceRows(prepared, 0, 1));
      const queries = sliceRows(prepared, 0, fitting);
      tile = await this.projector.project(queries);
    } else {
      const values = asRow(await evaluateOutlier(engine, frame, this.rows, rows.row(0)));
      tile = { values, products: dotRows(values, this.weights) };
    }
    return range(tile.values.rows).map((i) => {
      const [raw, products] = [tile.values.row(i), tile.products.row(i)];
      const rawSelf = frame.selfValue(prepared.row(i)) * frame.unit;
      const rawAnchor = frame.center ? raw[0] * frame.unit : 0;
      for (let j = 0; j < products.length; j++) {
        products[j] = products[j] * frame.unit - this.anchorProducts[j];
      }
      return {
        row: rows.row(i),
        prepared: prepared.row(i),
        fitsFrame: fitting > 0,
        rawSelf,
        rawAnchor,
        self: rawSelf - 2 * rawAnchor + this.anchorSelf,
        values: this.aboutAnchor(raw),
        products,
      };
    });
  }

  /**
   * Factors the kernel matrix afresh, on the host, with the least ridge that will do. Also measures
   * the products of the sketch's vectors, which updates only track.
   */
  async factorize(
    { vectors }: Sketch,
    task: Task,
  ): Promise<{ inverse: Inverse; sketchGram: Matrix }> {
    const { engine, frame, rows, size } = this;
    const built = await GramMatrix.build(engine.finer ?? engine, frame, rows, task);
    const raw = await using(built, ({ matrix }) => matrix.read());
    const magnitude = (largestMagnitude(raw.data) || 1) * frame.unit;
    const gram = new Matrix(size, size);
    for (let i = 0; i < size; i++) gram.row(i).set(this.aboutAnchor(raw.row(rows.rows - size + i)));

    for (let share = ridgeShare(engine, size); share <= LARGEST_RIDGE; share *= 30) {
      const ridge = share * magnitude;
      const factor = await TriangularInverse.of(gram, ridge, task);
      if (!factor) continue;
      const images = dotRows(vectors, gram);
      addScaled(images.data, vectors.data, ridge);
      const diagonal = factor.inverseDiagonal();
      const inverse = { factor: engine.adoptFactor(factor), diagonal, ridge };
      return { inverse, sketchGram: dotRows(images, vectors) };
    }
    throw indefiniteKernel(frame.kernel, 'it has no factor');
  }

  /** Follows the change of the row at `position` among those after the anchor. */
  replace(position: number, { prepared, rawAnchor }: EvaluatedRow): void {
    const slot = position + Number(this.frame.center);
    this.anchorValues[slot] = rawAnchor;
    this.resident.write(slot, asRow(prepared));
  }

  dispose(): void {
    this.projector.dispose();
    this.resident.dispose();
  }

  /** Turns kernel values in units into k(x, b) − k(x, a) − k(a, b) + k(a, a), in place. */
  private aboutAnchor(raw: Float64Array): Float64Array {
    const { anchorValues, frame } = this;
    const { unit } = frame;
    if (!frame.center) return scale(raw, unit);
    const shift = raw[0] * unit - anchorValues[0];
    for (let j = 1; j < raw.length; j++) raw[j] = raw[j] * unit - anchorValues[j] - shift;
    return raw.subarray(1);
  }
}
