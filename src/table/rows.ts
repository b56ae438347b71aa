// Cells to numbers, one row at a time.
import { describe, InputError } from '../core/errors.js';
import type { ColumnPlan } from './columns.js';
import { isMissing, looksNumeric, NumberReader } from './numbers.js';
import { lineError, type Records, type SourceRecord, type TableOptions } from './options.js';

const TOTAL_LABEL = /^((grand |sub)?totals?|sum):?$/i;

export interface TableRow {
  readonly line: number;
  readonly values: Float64Array;
  readonly kept: string[];
}

class RowReader {
  private readonly numbers: NumberReader;
  private readonly sums: Float64Array;

  constructor(
    private readonly records: Records,
    private readonly plan: ColumnPlan,
    private readonly options: TableOptions,
  ) {
    const { sample, delimiter } = records;
    const cells = sample.flatMap((record) => plan.features.map((column) => record.cells[column]));
    this.numbers = new NumberReader(
      cells,
      delimiter,
      options.decimal ?? (delimiter ? undefined : '.'),
    );
    this.sums = new Float64Array(plan.features.length);
  }

  read(record: SourceRecord): TableRow {
    const { features, kept } = this.plan;
    this.refuseTotal(record);
    const values = Float64Array.from(features, (column) => this.readCell(record, column));
    this.refuseLateNumbers(record);
    values.forEach((value, i) => (this.sums[i] += value || 0));
    return { line: record.line, values, kept: kept.map((column) => record.cells[column]) };
  }

  private readCell(record: SourceRecord, column: number): number {
    const cell = record.cells[column];
    const value = isMissing(cell) ? NaN : this.numbers.read(cell);
    if (typeof value === 'string') throw this.cellError(record, column, value);
    if (!Number.isNaN(value) || (this.options.missing ?? 'error') !== 'error') return value;
    throw this.cellError(
      record,
      column,
      'the value is missing. Fill it in, or pass --missing skip or --missing mean.',
    );
  }

  private refuseLateNumbers({ line, cells }: SourceRecord): void {
    const column = this.plan.doubtful.find((index) => looksNumeric(cells[index]));
    if (column === undefined) return;
    const [first] = this.records.sample;
    throw this.cellError(
      first,
      column,
      `${describe(first.cells[column])} is not a number, but line ${line} has one there. Correct it, or settle the column with --columns or --keep.`,
    );
  }

  /** A spreadsheet's row of totals would pass for the largest outlier of all. */
  private refuseTotal({ line, cells }: SourceRecord): void {
    if (!cells.some((cell) => cell.length < 13 && TOTAL_LABEL.test(cell))) return;
    const isSum = (column: number, i: number): boolean =>
      Math.abs(Number(this.numbers.read(cells[column])) / this.sums[i] - 1) < 1e-3;
    if (!this.plan.features.some(isSum)) return;
    const problem = 'is the total of the rows above it. Remove it, or stop before it with --rows.';
    throw lineError(line, problem, this.records.place);
  }

  private cellError({ line }: SourceRecord, column: number, problem: string): InputError {
    const name = describe(this.plan.names[column]);
    return lineError(line, `, column ${column + 1} (${name}): ${problem}`, this.records.place);
  }
}

export async function* readRows(
  records: Records,
  plan: ColumnPlan,
  options: TableOptions,
): AsyncGenerator<TableRow> {
  const reader = new RowReader(records, plan, options);
  let [given, skipped] = [0, 0];
  for await (const record of records.all) {
    const row = reader.read(record);
    if (options.missing === 'skip' && row.values.some(Number.isNaN)) skipped++;
    else {
      yield row;
      if (++given === options.rows) break;
    }
  }
  if (skipped > 0)
    options.onNotice?.(
      `Skipped ${skipped} ${skipped === 1 ? 'row' : 'rows'} with a missing value.`,
    );
  if (given > 0) return;
  throw new InputError(
    skipped > 0
      ? 'Every row has a missing value. Leave the column out, or pass --missing mean.'
      : 'The input has no rows below its header. Check the file.',
  );
}
