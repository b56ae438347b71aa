import { Matrix, transpose } from '../core/matrix.js';
import { largestMagnitude, norm, range, sum } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';

/** Standard deviations past which a value grows only by its logarithm, so that no square overflows. */
const FAR = 1e3;
/** A change below this share of a column's size is rounding, as between 0.3 and 0.1 + 0.2. */
const ROUNDING = 8 * Number.EPSILON;

function meanAndDeviation(values: Float64Array): { mean: number; deviation: number } {
  const size = largestMagnitude(values) || 1;
  const offsets = values.map((value) => value / size - values[0] / size);
  const shift = sum(offsets) / values.length;
  if (largestMagnitude(offsets) <= ROUNDING) return { mean: values[0], deviation: 0 };
  const deviation = norm(offsets.map((offset) => offset - shift)) / Math.sqrt(values.length);
  return { mean: size * (values[0] / size + shift), deviation: size * deviation };
}

/** Takes raw rows to standard deviations from the warm-up's mean. */
export class Scaling {
  private constructor(
    private readonly means: Float64Array,
    /** 0 for a column that was idle. */
    private readonly deviations: Float64Array,
  ) {}

  static of(rows: Matrix): Scaling {
    const columns = transpose(rows);
    const found = range(columns.rows).map((j) => meanAndDeviation(columns.row(j)));
    return new Scaling(
      Float64Array.from(found, ({ mean }) => mean),
      Float64Array.from(found, ({ deviation }) => deviation),
    );
  }

  static restore(saved: SavedRecord, columns: number): Scaling {
    return new Scaling(saved.vector('means', columns), saved.vector('deviations', columns));
  }

  /**
   * Each row from number `lags` on, standardised and joined with the `lags` rows before it.
   * A column's values stand side by side, the oldest first.
   */
  join({ rows, columns, data }: Matrix, lags: number): Matrix {
    const span = lags + 1;
    const joined = new Matrix(rows - lags, columns * span);
    for (let i = 0, at = 0; i < joined.rows; i++) {
      for (let j = 0; j < columns; j++) {
        for (let lag = 0; lag < span; lag++) {
          joined.data[at++] = this.standardize(data[(i + lag) * columns + j], j);
        }
      }
    }
    return joined;
  }

  toRecord(): object {
    return { means: this.means, deviations: this.deviations };
  }

  private standardize(value: number, column: number): number {
    const mean = this.means[column];
    const deviation = this.deviations[column];
    const half = value / 2 - mean / 2;
    // An idle column has shown no unit, so every move of it counts as far.
    if (deviation === 0) {
      return Math.abs(half) <= ROUNDING * Math.abs(mean) ? 0 : FAR * Math.sign(half);
    }
    const standard = 2 * (half / deviation);
    if (Math.abs(standard) <= FAR) return standard;
    const excess = Math.log(Math.abs(half)) - Math.log(deviation) - Math.log(FAR / 2);
    return FAR * Math.sign(half) * (1 + excess);
  }
}
