import { describe, InputError } from '../core/errors.js';

/** Plain data, as it is saved with a model. */
export interface ScalerState {
  readonly columns: string[];
  /** Of the values seen so far, for filling in missing ones. */
  readonly means: number[];
  readonly counts: number[];
  /** Present when standardising: a value becomes (value − offset)/scale. */
  readonly offsets?: number[];
  readonly scales?: number[];
}

/** The population standard deviation, or 1 for a column that is constant but for rounding. */
function scaleOf(values: number[], mean: number): number {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value - mean)), 0);
  if (largest <= 4 * Number.EPSILON * Math.abs(mean)) return 1;
  const squares = values.reduce((total, value) => total + ((value - mean) / largest) ** 2, 0);
  return largest * Math.sqrt(squares / values.length);
}

/** Fills in missing values, which are NaN, and standardises. */
export class FeatureScaler {
  constructor(readonly state: ScalerState) {}

  static fit(columns: string[], rows: readonly Float64Array[], standardize = false): FeatureScaler {
    const zeros = (): number[] => columns.map(() => 0);
    const scaler = new FeatureScaler({ columns, means: zeros(), counts: zeros() });
    for (const row of rows) scaler.observe(row);
    const { means, counts } = scaler.state;
    const empty = counts.indexOf(0);
    if (empty >= 0) {
      throw new InputError(
        `Column ${describe(columns[empty])} has no value in ${rows.length} rows, so it has no mean. Leave it out of the features.`,
      );
    }
    if (!standardize) return scaler;
    const present = (j: number): number[] =>
      rows.map((row) => row[j]).filter((v) => !Number.isNaN(v));
    const scales = means.map((mean, j) => scaleOf(present(j), mean));
    return new FeatureScaler({ ...scaler.state, offsets: [...means], scales });
  }

  /** Counts a later row towards the means. The scaling stays as it was fixed. */
  observe(row: Float64Array): void {
    const { means, counts } = this.state;
    row.forEach((value, j) => {
      if (!Number.isNaN(value)) means[j] += (value - means[j]) / ++counts[j];
    });
  }

  apply(row: Float64Array): Float64Array {
    const { means, offsets, scales } = this.state;
    return row.map((value, j) => {
      const filled = Number.isNaN(value) ? means[j] : value;
      return offsets && scales ? (filled - offsets[j]) / scales[j] : filled;
    });
  }
}
