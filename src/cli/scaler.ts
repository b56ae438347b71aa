import { describe, InputError } from '../core/errors.js';
import { addToSpread, isRounding, noSpread, type Spread } from '../core/spread.js';
import type { Coding } from '../table/options.js';
import type { TableRow } from '../table/rows.js';

/** From the row where an idle column first moves, so many rows give its mean and scale. */
const WAKING_ROWS = 100;
/** Fewer rows than this say little of a spread. */
const SPREAD_ROWS = 10;

/** A column that was constant when the scale was fixed, and the values since it first moved. */
interface IdleColumn extends Spread {
  readonly column: number;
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

/** The mean and deviation of each column, from one row after another. */
export class ColumnTally {
  weight = 0;
  private rows = 0;
  private readonly spreads: Spread[];
  /** For each column, the weight of the rows that list it. To the other, sparse, rows it is 0. */
  private readonly listed: Float64Array;

  constructor(private readonly columns: string[]) {
    this.spreads = columns.map(noSpread);
    this.listed = new Float64Array(columns.length);
  }

  add({ values, indices, weight = 1 }: Pick<TableRow, 'values' | 'indices' | 'weight'>): void {
    this.rows++;
    this.weight += weight;
    for (let k = 0; k < values.length && weight > 0; k++) {
      const j = indices ? indices[k] : k;
      this.listed[j] += weight;
      if (!Number.isNaN(values[k])) addToSpread(this.spreads[j], values[k], weight);
    }
  }

  /** Call it once, after the last row. `remedy` is the advice for a column with no value. */
  scaler(standardize = false, remedy = 'Leave it out of the features.'): FeatureScaler {
    const { columns, spreads, listed, weight } = this;
    spreads.forEach((spread, j) => {
      if (listed[j] < weight) addToSpread(spread, 0, weight - listed[j]);
      if (spread.count > 0) return;
      throw new InputError(
        `Column ${describe(columns[j])} has no value in ${this.rows} rows, so it has no mean. ${remedy}`,
      );
    });
    const means = spreads.map(({ mean }) => mean);
    const state = { columns, means, counts: spreads.map(({ count }) => count) };
    if (!standardize) return new FeatureScaler(state);
    const isIdle = spreads.map(({ deviation, mean }) => isRounding(deviation, mean));
    return new FeatureScaler({
      ...state,
      offsets: [...means],
      scales: spreads.map(({ deviation }, j) => (isIdle[j] ? 1 : deviation)),
      idle: isIdle.flatMap((idle, column) => (idle ? { column, ...noSpread() } : [])),
    });
  }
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

  static fit(
    columns: string[],
    rows: readonly Float64Array[],
    standardize = false,
    remedy?: string,
  ): FeatureScaler {
    const tally = new ColumnTally(columns);
    for (const values of rows) tally.add({ values });
    return tally.scaler(standardize, remedy);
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
    const { means, counts } = state;
    for (let j = 0; j < row.length; j++)
      if (!Number.isNaN(row[j])) means[j] += (row[j] - means[j]) / ++counts[j];
    return scaled;
  }

  /**
   * Gives an idle column a scale that does not depend on its unit. At first that is its largest
   * move. Then it is the deviation of the rows before this one.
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
    addToSpread(idle, value);
  }
}
