import { Matrix, transpose } from '../core/matrix.js';
import { addToSpread, isRounding, noSpread } from '../core/spread.js';
import { largestMagnitude } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';

/** Standard deviations past which a value grows only by its logarithm, so that no square overflows. */
const FAR = 1e3;
/** Fewer lone moves than this may be accidents. */
const FEWEST_LONERS = 3;

function meanAndDeviation(values: Float64Array): { mean: number; deviation: number } {
  const [size, spread] = [largestMagnitude(values) || 1, noSpread()];
  for (const value of values) addToSpread(spread, value / size);
  if (isRounding(spread.deviation, spread.mean)) return { mean: values[0], deviation: 0 };
  return { mean: size * spread.mean, deviation: size * spread.deviation };
}

/** The one row in which a column is not 0, or −1. */
function loneMover(values: Float64Array): number {
  const first = values.findIndex(Boolean);
  return first === values.findLastIndex(Boolean) ? first : -1;
}

/** Takes raw rows to standard deviations from the warm-up's mean. */
export class Scaling {
  private constructor(
    private readonly means: Float64Array,
    /** 0 for a column that was idle. */
    private readonly deviations: Float64Array,
    /** What any move of such a column from 0 counts as. */
    private readonly idleMove: number,
  ) {}

  /**
   * A new row moves an idle column about as often as a row of the warm-up was alone in moving one (Good and Turing).
   * If that is more often than it may alarm, rare moves are normal. Each then counts as about 1, in an idle column too.
   */
  static of(rows: Matrix, falseAlarmRate: number): Scaling {
    const columns = [...transpose(rows)];
    const loners = new Set(columns.map(loneMover).filter((row) => row >= 0));
    const isSparse = loners.size >= Math.max(FEWEST_LONERS, falseAlarmRate * rows.rows);
    const found = columns.map((values) => {
      const isRare = isSparse && 2 * values.filter(Boolean).length < values.length;
      return {
        ...meanAndDeviation(values),
        ...(isRare && { deviation: largestMagnitude(values) }),
      };
    });
    return new Scaling(
      Float64Array.from(found, ({ mean }) => mean),
      Float64Array.from(found, ({ deviation }) => deviation),
      isSparse ? 1 : FAR,
    );
  }

  static restore(saved: SavedRecord, columns: number): Scaling {
    return new Scaling(
      saved.vector('means', columns),
      saved.vector('deviations', columns),
      saved.has('idleMove') ? saved.number('idleMove') : FAR,
    );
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
    return { means: this.means, deviations: this.deviations, idleMove: this.idleMove };
  }

  private standardize(value: number, column: number): number {
    const mean = this.means[column];
    const deviation = this.deviations[column];
    const half = value / 2 - mean / 2;
    // An idle column has shown no unit, so all of its moves count the same.
    if (deviation === 0) {
      return isRounding(Math.abs(half) / 2, mean)
        ? 0
        : (mean === 0 ? this.idleMove : FAR) * Math.sign(half);
    }
    const standard = 2 * (half / deviation);
    if (Math.abs(standard) <= FAR) return standard;
    const excess = Math.log(Math.abs(half)) - Math.log(deviation) - Math.log(FAR / 2);
    return FAR * Math.sign(half) * (1 + excess);
  }
}
