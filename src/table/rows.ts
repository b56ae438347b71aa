// Records to rows: their features, times and kept cells, and what makes one bad.
import { describe, InputError } from '../core/errors.js';
import { denseRow } from '../core/sparse.js';
import { range } from '../core/vector.js';
import type { ColumnPlan } from './columns/plan.js';
import { FeatureReader } from './feature-reader.js';
import { listNames } from './names.js';
import { isMissing, looksNumeric } from './values/numbers.js';
import {
  NoRowsError,
  cellAt,
  doubtAt,
  DoubtError,
  isSound,
  lineError,
  type Reading,
  type Records,
  type SourceRecord,
} from './records.js';
import { TimeReader } from './values/times.js';

const TOTAL_LABEL = /^((grand |sub)?totals?|sum):?$/i;

export interface TableRow {
  /** From 1: the line of the text where the row starts, or its row in a sheet or array. */
  readonly line: number;
  readonly values: Float64Array;
  /** In a sparse table, the feature that each of `values` belongs to. The others are 0. */
  readonly indices?: Int32Array;
  readonly kept: string[];
  /** In Unix milliseconds, if times are read. A missing one is NaN. */
  readonly time?: number;
  readonly group?: string;
  readonly weight?: number;
}

class RowReader {
  private readonly features: FeatureReader;
  private readonly times?: TimeReader;
  private readonly sums: Float64Array;
  private readonly used: Set<number>;
  private readonly otherColumns: number[];
  private readonly ignoredFields = new Set<string>();

  constructor(
    private readonly records: Records,
    private readonly plan: ColumnPlan,
    private readonly reading: Reading,
  ) {
    const { sample, sparse } = records;
    this.features = new FeatureReader(records, plan, reading);
    if (plan.times.length > 0) {
      const written = sample
        .map((record) => this.timeCell(record))
        .filter((cell) => !isMissing(cell));
      this.times = new TimeReader(written, reading);
      const columns = listNames(plan.times.map((column) => plan.names[column]));
      reading.onNotice?.(`Times are read from ${columns}, as ${this.times.style}.`);
    }
    this.sums = new Float64Array(plan.features.length);
    this.used = new Set(
      sparse
        ? []
        : plan.features.flatMap(({ column, category }) => (category === undefined ? column : [])),
    );
    this.otherColumns = range(sparse ? 0 : plan.names.length).filter(
      (column) => !this.used.has(column),
    );
  }

  /** Gives the fault of a bad row, and throws only what no later row could mend. */
  read(record: SourceRecord): TableRow | InputError {
    try {
      return this.toRow(record);
    } catch (error) {
      if (!(error instanceof DoubtError)) throw error;
      throw doubtAt(record.line, `: ${error.message}`, this.records.place);
    }
  }

  private toRow(record: SourceRecord): TableRow | InputError {
    const { line, faults } = record;
    const fault = faults?.find(({ columns }) => columns.some((column) => this.used.has(column)));
    const features = fault?.error ?? this.lateFieldError(record) ?? this.features.read(record);
    if (!isSound(features)) return features;
    if ('problem' in features) return this.cellError(line, features.column, features.problem);
    const { values, indices } = features;
    if (this.isTotal(record, values)) {
      const problem = `is the total of the rows above it. Remove it, or stop before it with ${this.reading.nameSetting('rows')}.`;
      return lineError(line, problem, this.records.place);
    }
    this.refuseLateNumbers(record);
    const { kept, groups, weights, times } = this.plan;
    const cellsOf = (columns: number[]): string[] =>
      columns.map((column) => String(cellAt(record, column)));
    const group = groups.length > 0 ? cellsOf(groups).join(' · ') : undefined;
    const time = this.times?.read(this.timeCell(record), group);
    if (typeof time === 'string') return this.cellError(line, times[0], time);
    const weight = weights === undefined ? undefined : this.features.readWeight(record, weights);
    if (typeof weight === 'string') return this.cellError(line, weights!, weight);
    for (let i = 0; i < values.length; i++) this.sums[i] += values[i] || 0;
    return { line, values, indices, kept: cellsOf(kept), time, group, weight };
  }

  /** A missing category counts once, for all its features. */
  countGaps(values: Float64Array): number {
    const { features } = this.plan;
    const isNew = (j: number): boolean =>
      features[j].category === undefined || features[j].column !== features[j - 1]?.column;
    return values.reduce((count, value, j) => count + Number(Number.isNaN(value) && isNew(j)), 0);
  }

  private timeCell(record: SourceRecord): string {
    return this.plan.times
      .map((column) => cellAt(record, column))
      .join(' ')
      .trim();
  }

  /** A late field matters if it lengthens a vector in use, or would have been taken as a feature. */
  private lateFieldError({ line, lateFields }: SourceRecord): InputError | undefined {
    if (!lateFields) return undefined;
    const { columns, modelColumns, nameSetting, onNotice } = this.reading;
    const { place } = this.records;
    const isChosen = columns !== undefined || modelColumns !== undefined;
    for (const [name, value] of lateFields) {
      const previous = name.replace(/\d+$/, (entry) => String(Number(entry) - 1));
      const lengthens = /\.\d+$/.test(name) && this.plan.features.some((f) => f.name === previous);
      if (lengthens || (!isChosen && typeof value === 'number')) {
        const problem = `has the field ${describe(name)}, which the first rows lack. Give every row the same fields, or choose the features with ${nameSetting('columns')}.`;
        return lineError(line, problem, place);
      }
      if (isChosen || this.ignoredFields.has(name) || this.ignoredFields.size >= 5) continue;
      this.ignoredFields.add(name);
      onNotice?.(
        `${place} ${line} has the field ${describe(name)}, which the first rows lack. It is left out.`,
      );
    }
    return undefined;
  }

  private refuseLateNumbers({ line, cells }: SourceRecord): void {
    const column = this.plan.doubtful.find((index) => looksNumeric(String(cells[index])));
    if (column === undefined) return;
    const { nameSetting } = this.reading;
    const {
      sample: [first],
      place,
    } = this.records;
    const cell = first.cells[column];
    throw this.cellError(
      first.line,
      column,
      `${cell ? `${describe(cell)} is not a number` : 'it is empty in the first rows'}, but ${place.toLowerCase()} ${line} has ${cell ? 'one' : 'a number'} there. Correct it, or settle the column with ${nameSetting('columns')} or ${nameSetting('keep')}.`,
    );
  }

  /** A spreadsheet's row of totals would pass for the largest outlier of all. */
  private isTotal({ cells, isTotal }: SourceRecord, values: Float64Array): boolean {
    return (
      isTotal ||
      (this.otherColumns.some(
        (column) => typeof cells[column] === 'string' && TOTAL_LABEL.test(cells[column]),
      ) &&
        values.some((value, i) => Math.abs(value / this.sums[i] - 1) < 1e-3))
    );
  }

  private cellError(line: number, column: number, problem: string): InputError {
    const name = describe(this.plan.names[column]);
    return lineError(line, `, column ${column + 1} (${name}): ${problem}`, this.records.place);
  }
}

export function asDense(row: TableRow, columns: number): TableRow {
  const { indices, values } = row;
  return indices
    ? { ...row, values: denseRow({ indices, values }, columns), indices: undefined }
    : row;
}

function noRowsError({ skips, nameSetting }: Reading): InputError {
  if (skips.cause === 'bad') return new InputError('Every row was skipped as bad. Check the file.');
  return new NoRowsError(
    skips.cause === 'missing'
      ? `Every row has a missing value. Leave the column out, or use ${nameSetting('missing', 'mean')}.`
      : 'The input has no rows below its header. Check the file.',
  );
}

export async function* readRows(
  records: Records,
  plan: ColumnPlan,
  reading: Reading,
  staysSparse: boolean,
): AsyncGenerator<TableRow[]> {
  const { skips, missing, rows: limit } = reading;
  const reader = new RowReader(records, plan, reading);
  let given = 0;
  for await (const batch of records.batches) {
    const rows: TableRow[] = [];
    try {
      for (const record of batch) {
        const row = isSound(record) ? reader.read(record) : record;
        if (!isSound(row)) skips.badRow(row);
        else if (
          missing === 'skip' &&
          (row.values.some(Number.isNaN) || Number.isNaN(row.weight))
        ) {
          skips.missingValue(row.line, records.place);
        } else if (
          given + rows.push(staysSparse ? row : asDense(row, plan.features.length)) ===
          limit
        )
          break;
      }
    } catch (error) {
      if (rows.length > 0) yield rows;
      throw error;
    }
    given += rows.length;
    for (const { values } of missing === 'mean' ? rows : [])
      skips.filled += reader.countGaps(values);
    if (rows.length > 0) yield rows;
    if (given === limit) break;
  }
  if (!reading.defersSummary) skips.summarize();
  if (given === 0) throw noRowsError(reading);
}
