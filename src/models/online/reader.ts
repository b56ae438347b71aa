// A caller's rows as a learner takes them: checked copies, standardised, and with silence rounded to 0.
import { findFloats } from '../../backend/rows.js';
import { KpcaError } from '../../core/errors.js';
import { readRow, readRows, type Row } from '../../core/input.js';
import type { Kernel } from '../../core/kernel.js';
import { asRow, type Matrix, stackRows } from '../../core/matrix.js';
import { allocateFloatCopy } from '../../core/recycling.js';
import { FloatRows, type HostTable, type Scaling, toDoubles } from '../../core/table.js';
import { largestMagnitude } from '../../core/vector.js';
import type { Warn } from '../options.js';
import { standardize } from '../scaling.js';
import { MEDIAN_ROWS } from './kernel-past.js';
import { roundSilence, SILENCE_WARNING, sparesFloats } from './silence.js';

const INFINITY_BITS = 0x7f800000;

export class RowReader {
  /** `learner` gives its kernel and its number of trials, as they are now. */
  constructor(
    private readonly setting: { readonly scaling?: Scaling; readonly warn: Warn },
    private readonly learner: () => { kernel: Kernel; trials: number },
  ) {}

  one(row: unknown, columns?: number): Float64Array {
    return this.prepared(asRow(readRow(row, columns))).data;
  }

  /** A bad row is left to be refused when its turn comes. */
  whileValid(rows: readonly Row[], columns: number): Float64Array[] {
    const valid: Float64Array[] = [];
    try {
      for (const row of rows) valid.push(this.one(row, columns));
    } catch (error) {
      if (!(error instanceof KpcaError)) throw error;
    }
    return valid;
  }

  /** Float32 may stay so, where it needs no change. `outermostOf` then checks it. */
  many(rows: unknown, { keepsFloats }: { keepsFloats: boolean }): HostTable {
    const floats = keepsFloats && !this.setting.scaling ? findFloats(rows) : undefined;
    if (!floats || !sparesFloats(this.learner().kernel, floats))
      return this.prepared(readRows(rows));
    return new FloatRows(floats.rows, floats.columns, allocateFloatCopy(floats.data));
  }

  private prepared(rows: Matrix): Matrix {
    const { kernel, trials } = this.learner();
    const isFirstHeard = (): boolean => trials === 0 && largestMagnitude(rows.row(0)) > 0;
    standardize(rows, this.setting.scaling);
    const wasHeard = isFirstHeard();
    roundSilence(rows, kernel);
    if (wasHeard && !isFirstHeard()) this.setting.warn(SILENCE_WARNING);
    return rows;
  }
}

/** Doubles among which are the table's first rows and its largest entry. It refuses a value that is not finite. */
export function outermostOf(table: HostTable): Matrix {
  if (!(table instanceof FloatRows)) return table;
  // Without their signs, the bits of floats are in the order of their magnitudes, and NaN comes last.
  const bits = new Int32Array(table.data.buffer, 0, table.data.length);
  let [largest, at] = [0, 0];
  for (let i = 0; i < bits.length; i++) {
    if ((bits[i] & 0x7fffffff) <= largest) continue;
    largest = bits[i] & 0x7fffffff;
    at = i;
    if (largest >= INFINITY_BITS) break;
  }
  const row = Math.floor(at / table.columns);
  const first = table.slice(0, Math.min(table.rows, MEDIAN_ROWS));
  return stackRows(
    toDoubles(first),
    toDoubles(table.slice(row, row + 1), () => row),
  );
}
