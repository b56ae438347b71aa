import { type Engine, isCoarse } from '../../backend/engine.js';
import { PrecisionError } from '../../backend/placement.js';
import { NumericalError } from '../../core/errors.js';
import { applyFinish, DOT_PRODUCT, type Formula } from '../../core/formula.js';
import { callKernel, describeKernel, kernelType, type RowKernel } from '../../core/kernel.js';
import {
  copyOf,
  type Matrix,
  pickRows,
  shiftRows,
  sliceRows,
  transpose,
} from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import type { RowMap } from '../../core/table.js';
import {
  dot,
  largestMagnitude,
  normalizeRow,
  powerOfTwoNear,
  range,
  safeNorm,
} from '../../core/vector.js';

/** Leaves room to sum kernel values over any stream, and to divide by them. */
const MAGNITUDES = { least: 1e-280, most: 1e200 };
/** A row this far out would bring more rounding than a dictionary's ridge covers. */
const FARTHEST_EXTENT = 4;
/** The error that rounding may put into the argument of tanh. */
const SIGMOID_SLACK = 1e-3;
/** Beside coef0, a polynomial does not feel rows of this relative length. Scaled to 1, they would make later ones overflow. */
const UNFELT = 1e-9;
export const MEDIAN_ROWS = 129;

/** Cosine is the linear kernel on these. */
function normalized(kernel: RowKernel, rows: Matrix): Matrix {
  if (kernelType(kernel) !== 'cosine') return rows;
  const units = copyOf(rows);
  for (const row of units) normalizeRow(row);
  return units;
}

/** The point of the rows' bounding box nearest to 0. No value grows by a shift to there. */
function nearestCorner({ columns, data }: Matrix): Float64Array {
  const corner = data.slice(0, columns);
  // A column that has reached 0 stays there, as most soon do.
  const open = range(columns);
  for (let at = columns; at < data.length && open.length > 0; at += columns) {
    for (let k = open.length - 1; k >= 0; k--) {
      const j = open[k];
      const value = data[at + j];
      corner[j] =
        corner[j] > 0
          ? Math.max(0, Math.min(corner[j], value))
          : Math.min(0, Math.max(corner[j], value));
      if (corner[j] === 0) open.splice(k, 1);
    }
  }
  return corner;
}

function columnMedians(rows: Matrix): Float64Array {
  const columns = transpose(pickRows(rows, sampleIndices(rows.rows, MEDIAN_ROWS, 0)));
  return new Float64Array(rows.columns).map((_, j) => columns.row(j).sort()[columns.columns >> 1]);
}

/** Whether a shift of all rows leaves the model as it is. */
export function mayShift(kernel: RowKernel, center: boolean): boolean {
  const type = kernelType(kernel);
  return (
    type === 'rbf' || type === 'laplacian' || (center && (type === 'linear' || type === 'cosine'))
  );
}

/** Not the mean: one wild value would drag it away, and the shift would round the rest to nothing. */
export function originFor(kernel: RowKernel, center: boolean, rows: Matrix): Float64Array {
  if (!mayShift(kernel, center)) return new Float64Array(rows.columns);
  const isDistance = ['rbf', 'laplacian'].includes(kernelType(kernel));
  return isDistance ? nearestCorner(rows) : columnMedians(normalized(kernel, rows));
}

/** Rows to shift at a time, so that the copy stays in the cache. */
export function preparedRows(columns: number): number {
  return Math.ceil(2 ** 15 / columns);
}

function reachOf(kernel: RowKernel, origin: Float64Array, rows: Matrix): number {
  const step = preparedRows(rows.columns);
  let reach = 0;
  for (let start = 0; start < rows.rows; start += step) {
    const shifted = shiftRows(normalized(kernel, sliceRows(rows, start, start + step)), origin);
    for (const row of shifted) {
      const size = typeof kernel === 'function' ? callKernel(kernel, row, row) : safeNorm(row);
      reach = Math.max(reach, Math.abs(size));
    }
  }
  return reach;
}

interface Scaling {
  readonly formula: Formula;
  readonly rowScale: number;
  readonly unit: number;
}

function scalingFor(kernel: RowKernel, center: boolean, reach: number): Scaling {
  const radius = powerOfTwoNear(reach);
  if (typeof kernel === 'function') return { formula: DOT_PRODUCT, rowScale: 1, unit: radius };
  switch (kernel.type) {
    case 'linear':
    case 'cosine':
      return { formula: DOT_PRODUCT, rowScale: 1 / radius, unit: radius * radius };
    case 'polynomial': {
      const { gamma, coef0, degree } = kernel;
      const length = Math.max(reach, UNFELT * Math.sqrt(Math.abs(coef0) / gamma));
      const top = gamma * length * length;
      const base = top + Math.abs(coef0);
      const terms = { gain: top / base, bias: coef0 / base, degree };
      const formula: Formula = { measure: 'dot', finish: 'power', ...terms };
      return { formula, rowScale: 1 / length, unit: base ** degree };
    }
    case 'sigmoid': {
      const terms = { gain: kernel.gamma * radius * radius, bias: kernel.coef0 };
      const formula: Formula = { measure: 'dot', finish: 'tanh', ...terms, degree: 1 };
      return { formula, rowScale: 1 / radius, unit: 1 };
    }
    default: {
      const isRbf = kernel.type === 'rbf';
      const natural = isRbf ? Math.sqrt(kernel.gamma) : kernel.gamma;
      // A power of two rounds no row, which matters where the kernel can tell their last digits apart.
      const rowScale = Math.max(2 ** Math.ceil(Math.log2(natural)), 1 / radius);
      const gain = (natural / rowScale) ** (isRbf ? 2 : 1);
      const measure = isRbf ? 'squared' : 'absolute';
      const formula: Formula = {
        measure,
        finish: center ? 'expm1' : 'exp',
        gain,
        bias: 0,
        degree: 1,
      };
      return { formula, rowScale, unit: center ? gain : 1 };
    }
  }
}

/**
 * A kernel moved, in f64, to where its values are near 1 and lose nothing to an offset.
 *
 * Centring makes two changes invisible, so a centred frame makes both: linear and cosine are
 * taken about the origin, and rbf and laplacian are lowered by 1.
 */
export class Frame implements Scaling {
  readonly formula: Formula;
  readonly rowScale: number;
  /** What a computed value of 1 stands for. */
  readonly unit: number;

  /**
   * `reach` is the largest distance of a row from `origin`, and for rbf and laplacian may be a bound
   * on that. For a function, it is its largest k(x, x).
   */
  constructor(
    readonly kernel: RowKernel,
    readonly center: boolean,
    readonly origin: Float64Array,
    readonly reach: number,
    isCompact = false,
  ) {
    const scaling = scalingFor(kernel, center, reach || 1);
    ({ formula: this.formula, rowScale: this.rowScale, unit: this.unit } = scaling);
    if (isCompact) this.formula = { ...this.formula, isCompact };
    const fits = this.unit < MAGNITUDES.most && this.unit > MAGNITUDES.least;
    if (!fits || !Number.isFinite(reach)) throw this.outOfRange();
  }

  static around(kernel: RowKernel, center: boolean, rows: Matrix, origin?: Float64Array): Frame {
    origin ??= originFor(kernel, center, rows);
    return new Frame(kernel, center, origin, reachOf(kernel, origin, rows));
  }

  /** A shifted and scaled copy, which is what the other methods and the engines take. */
  prepare(rows: Matrix): Matrix {
    return shiftRows(normalized(this.kernel, rows), this.origin, this.rowScale);
  }

  /** The same steps, for an engine to take. */
  get map(): RowMap {
    return {
      normalizes: kernelType(this.kernel) === 'cosine',
      origin: this.origin,
      scale: this.rowScale,
    };
  }

  /** k(x, x), in units. */
  selfValue(prepared: Float64Array): number {
    const { kernel, formula, unit } = this;
    if (typeof kernel === 'function')
      return this.inRange(callKernel(kernel, prepared, prepared) / unit);
    return this.selfValueOf(formula.measure === 'dot' ? dot(prepared, prepared) : 0);
  }

  /** The same from a row's measure with itself. */
  selfValueOf(measure: number): number {
    return this.inRange(applyFinish(this.formula, measure));
  }

  /** How far out a row lies in feature space, where the rows the frame was made for reach 1. */
  extent(prepared: Float64Array): number {
    if (typeof this.kernel === 'function') return Math.sqrt(Math.abs(this.selfValue(prepared)));
    return this.extentAt(safeNorm(prepared));
  }

  /** How many rows, from the first on, lie within the frame. One with no reach holds only its origin. */
  countHeld(prepared: Matrix): number {
    const isHeld = (row: Float64Array): boolean =>
      this.reach > 0
        ? this.extent(row) < FARTHEST_EXTENT
        : this.extent(row) === 0 || largestMagnitude(row) === 0;
    let count = 0;
    while (count < prepared.rows && isHeld(prepared.row(count))) count++;
    return count;
  }

  requireComputable(engine: Engine, prepared: Matrix): void {
    const largestOf = (size: (row: Float64Array) => number): number =>
      largestMagnitude(Float64Array.from(prepared, size));
    if (typeof this.kernel !== 'function') return this.requireLength(engine, largestOf(safeNorm));
    this.requireExtent(
      engine,
      largestOf((row) => this.extent(row)),
    );
  }

  /** The same from the length of the longest prepared row. */
  requireLength(engine: Engine, length: number): void {
    const isDot = this.formula.measure === 'dot';
    this.requireExtent(engine, Math.max(length, this.extentAt(length)));
    this.selfValueOf(isDot ? length * length : 0);
  }

  /** The extent of a prepared row of this length, under a built-in kernel. */
  extentAt(norm: number): number {
    const { finish, gain, bias, degree } = this.formula;
    if (finish === 'power') return (gain * norm * norm + Math.abs(bias)) ** (degree / 2);
    return norm / (this.rowScale * (this.reach || 1));
  }

  private requireExtent(engine: Engine, largest: number): void {
    const { finish, gain, bias } = this.formula;
    const sigmoidFails = isCoarse(engine)
      ? gain * engine.epsilon > SIGMOID_SLACK || gain + Math.abs(bias) < SIGMOID_SLACK ** 2
      : gain > engine.range || gain + Math.abs(bias) < 1 / engine.range;
    if (largest <= engine.range && !(finish === 'tanh' && sigmoidFails)) return;
    if (!isCoarse(engine)) throw this.outOfRange();
    throw new PrecisionError(
      `The ${describeKernel(this.kernel)} on this data is outside the range of single precision. Standardise the data, or use backend 'cpu'.`,
    );
  }

  private inRange(value: number): number {
    if (Math.abs(value) * this.unit < MAGNITUDES.most * 1e20) return value;
    throw this.outOfRange();
  }

  private outOfRange(): NumericalError {
    return new NumericalError(
      `The ${describeKernel(this.kernel)} on this data is too large or too small for double precision. Rescale or standardise the data.`,
    );
  }
}
