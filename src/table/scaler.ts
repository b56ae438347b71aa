import { describe, InputError } from '../core/errors.js';
import type { Coding } from './options.js';
import type { TableRow } from './rows.js';

/** From the row where an idle column first moves, so many rows give its mean and scale. */
const WAKING_ROWS = 100;
/** Fewer rows than this say little of a spread. */
const SPREAD_ROWS = 10;

/** A column that was constant when the scale was fixed, and the values since it first moved. */
interface IdleColumn {
  readonly column: number;
  count: number;
  mean: number;
  deviation: number;
}

/** Plain data, as it is saved with a model. */
export interface ScalerState {
  readonly columns: string[];
  /** Of the values seen so far, for filling in missing ones. */
  readonly means: number[];
  readonly counts: number[];
  /** Present when standardising: a value becomes (value − offset)/scale. */
  readonly offsets?: number[];
  readonly scales?: number[];
  /** The columns whose scale is still to be found. */
  idle?: IdleColumn[];
  /** Absent in a model from before there were categories and units. */
  readonly coding?: Coding;
}

const isRounding = (distance: number, mean: number): boolean =>
  distance <= 4 * Number.EPSILON * Math.abs(mean);

/** The population standard deviation, or 0 for a column that is constant but for rounding. */
function deviationOf(values: number[], mean: number): number {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value - mean)), 0);
  if (isRounding(largest, mean)) return 0;
  const squares = values.reduce((total, value) => total + ((value - mean) / largest) ** 2, 0);
  return largest * Math.sqrt(squares / values.length);
}

/** Fills in missing values, which are NaN, and standardises as the library's option does. */
export class FeatureScaler {
  constructor(public state: ScalerState) {}

  /** One that has seen no row. */
  static blank(columns: string[]): FeatureScaler {
    return new FeatureScaler({
      columns,
      means: columns.map(() => 0),
      counts: columns.map(() => 0),
    });
  }

  static fit(columns: string[], rows: readonly Float64Array[], standardize = false): FeatureScaler {
    const scaler = FeatureScaler.blank(columns);
    for (const row of rows) scaler.count(row);
    const { means } = scaler.requireMeans(rows.length).state;
    if (!standardize) return scaler;
    const present = (j: number): number[] =>
      rows.map((row) => row[j]).filter((value) => !Number.isNaN(value));
    const deviations = means.map((mean, j) => deviationOf(present(j), mean));
    return new FeatureScaler({
      ...scaler.state,
      offsets: [...means],
      scales: deviations.map((deviation) => deviation || 1),
      idle: deviations.flatMap((deviation, column) =>
        deviation ? [] : { column, count: 0, mean: 0, deviation: 0 },
      ),
    });
  }

  /** For sparse rows, which are never standardised. */
  static fitSparse(columns: string[], rows: readonly TableRow[]): FeatureScaler {
    const scaler = FeatureScaler.blank(columns);
    const { means, counts } = scaler.state;
    counts.fill(rows.length);
    for (const { values, indices } of rows) {
      indices!.forEach((j, k) => (Number.isNaN(values[k]) ? counts[j]-- : (means[j] += values[k])));
    }
    counts.forEach((count, j) => (means[j] /= count));
    return scaler.requireMeans(rows.length);
  }

  /** `indices` are those of a sparse row, whose scaler does not standardise. */
  apply(row: Float64Array, indices?: Int32Array): Float64Array {
    const { means, offsets, scales } = this.state;
    const scaled = new Float64Array(row.length);
    for (let j = 0; j < row.length; j++) {
      const filled = Number.isNaN(row[j]) ? means[indices?.[j] ?? j] : row[j];
      scaled[j] = offsets && scales ? (filled - offsets[j]) / scales[j] : filled;
    }
    return scaled;
  }

  /** As `apply`, for a stream's next row, which also counts towards the means and idle scales. */
  advance(row: Float64Array): Float64Array {
    const { state } = this;
    if (state.idle?.length) {
      for (const idle of state.idle) this.wake(idle, row[idle.column]);
      state.idle = state.idle.filter(({ count }) => count < WAKING_ROWS);
    }
    const scaled = this.apply(row);
    this.count(row);
    return scaled;
  }

  private requireMeans(rows: number): this {
    const empty = this.state.counts.indexOf(0);
    if (empty < 0) return this;
    throw new InputError(
      `Column ${describe(this.state.columns[empty])} has no value in ${rows} rows, so it has no mean. Leave it out of the features.`,
    );
  }

  private count(row: Float64Array): void {
    const { means, counts } = this.state;
    for (let j = 0; j < row.length; j++) {
      if (!Number.isNaN(row[j])) means[j] += (row[j] - means[j]) / ++counts[j];
    }
  }

  /**
   * Gives an idle column a scale that does not depend on its unit. At first that is its largest
   * move. Then it is the deviation of the rows before this one, by Welford's update in `hypot` form.
   */
  private wake(idle: IdleColumn, value: number): void {
    const { offsets = [], scales = [] } = this.state;
    const { column, count } = idle;
    const move = Math.abs(value - offsets[column]);
    if (Number.isNaN(value) || (count === 0 && isRounding(move, offsets[column]))) return;
    if (count >= SPREAD_ROWS && !isRounding(idle.deviation, idle.mean)) {
      offsets[column] = idle.mean;
      scales[column] = idle.deviation;
    } else scales[column] = count === 0 ? move : Math.max(scales[column], move);

    const step = value - idle.mean;
    idle.count++;
    idle.mean += step / idle.count;
    idle.deviation =
      Math.sqrt(count / idle.count) * Math.hypot(idle.deviation, step / Math.sqrt(idle.count));
  }
}
