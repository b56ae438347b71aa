// What the reader of each format gives: cells, before any column has a role.
import { InputError } from '../core/errors.js';
import { MAX_COLUMNS, type SettingNamer, type TableOptions } from './options.js';
import type { Skips } from './skips.js';

/** Rows on which the columns are judged. */
export const SAMPLE_ROWS = 1000;
const CELLS_PER_BATCH = 2 ** 17;

/** The options of one reading, and its tally of what was left out. */
export interface Reading extends TableOptions {
  readonly nameSetting: SettingNamer;
  readonly skips: Skips;
}

/** What a row's number counts. */
export type Place = 'Line' | 'Row';

/** The cells of one row, and the line where it starts. */
export interface TextRecord {
  readonly line: number;
  readonly cells: string[];
}

/** Formats that hold numbers as such hand them over without a trip through text. */
export interface SourceRecord {
  readonly line: number;
  readonly cells: ArrayLike<string | number>;
  /** In JSON, the fields that the first rows lack. */
  readonly lateFields?: ReadonlyMap<string, unknown>;
}

/** A row that cannot be cut into cells stands in its place as an error. */
export type RecordBatch = readonly (SourceRecord | InputError)[];

export interface Records {
  /** '' for a column with no name. */
  readonly names: string[];
  readonly hasHeader: boolean;
  /** The first rows, to judge the columns by. `batches` gives them again. */
  readonly sample: TextRecord[];
  readonly batches: AsyncIterable<RecordBatch> | Iterable<RecordBatch>;
  readonly place: Place;
  /** Columns that the format itself marks as an index or a class. */
  readonly labelColumns?: readonly number[];
  readonly rowCount?: number;
  /** Of a sheet only: the first cells that it holds as text, which alone have a decimal mark. */
  readonly textCells?: string[];
  /** Of delimited text only. */
  readonly delimiter?: string;
}

export function lineError(line: number, problem: string, place: Place = 'Line'): InputError {
  return new InputError(`${place} ${line}${/^[,:]/.test(problem) ? '' : ' '}${problem}`);
}

export function requireColumnCount(line: number, count: number, place?: Place): void {
  if (count <= MAX_COLUMNS) return;
  const limit = MAX_COLUMNS.toLocaleString('en');
  const problem = `has more than the limit of ${limit} columns. Put one observation on a line.`;
  throw lineError(line, problem, place);
}

export function isSound<T>(record: T | InputError): record is T {
  return !(record instanceof InputError);
}

export function sampleOf(records: RecordBatch): TextRecord[] {
  return records
    .slice(0, SAMPLE_ROWS)
    .filter(isSound)
    .map(({ line, cells }) => ({ line, cells: Array.from(cells, String) }));
}

export function rowsPerBatch(width: number): number {
  return Math.max(4, Math.min(SAMPLE_ROWS, Math.floor(CELLS_PER_BATCH / width)));
}

/** Converts items that are all at hand a batch at a time, so that their cells are never all held. */
export function* inBatches<T>(
  items: readonly T[],
  width: number,
  convert: (item: T) => SourceRecord | InputError,
): Generator<RecordBatch> {
  const size = rowsPerBatch(width);
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size).map(convert);
}
