// What the reader of each format gives: cells, before any column has a role.
import { InputError } from '../core/errors.js';
import {
  type Coding,
  MAX_COLUMNS,
  MAX_SPARSE_COLUMNS,
  type SettingNamer,
  type TableOptions,
} from './options.js';
import type { SparseRow } from '../core/sparse.js';
import type { Skips } from './skips.js';
import { chain } from './source/lookahead.js';

/** Rows on which the columns are judged. */
export const SAMPLE_ROWS = 1000;
/** A column that shows no number in fewer rows than this may just have a typo or a gap. */
export const SURE_ROWS = 3;
const CELLS_PER_SAMPLE = 2 ** 22;
const CELLS_PER_BATCH = 2 ** 17;

/** The options of one reading, and its tally of what was left out. */
export interface Reading extends TableOptions {
  readonly nameSetting: SettingNamer;
  readonly skips: Skips;
}

/** What a row's number counts. */
export type Place = 'Line' | 'Row';

export type Role =
  | 'feature'
  | 'text'
  | 'declared text'
  | 'codes'
  | 'empty'
  | 'an index or label'
  | 'a counter'
  | 'a time'
  | 'formulas with no saved values';

/** The cells of one row, and the line where it starts. */
export interface TextRecord {
  readonly line: number;
  readonly cells: string[];
}

/** Formats that hold numbers as such hand them over without a trip through text. */
export interface SourceRecord {
  readonly line: number;
  readonly cells: ArrayLike<string | number>;
  /** In a sparse table, the columns after those of `cells`, counted from the first of them. */
  readonly entries?: SparseRow;
  /** Cells that cannot be features, which makes the row bad only if they are. */
  readonly faults?: { readonly columns: number[]; readonly error: InputError }[];
  /** In a sheet, a formula of the row sums up its own column. */
  readonly isTotal?: boolean;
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
  /** The roles that the format itself gives to some columns. */
  readonly roles?: ReadonlyMap<number, Role>;
  /** The units that a row of units or a number format gives to some columns. */
  readonly units?: ReadonlyMap<number, string>;
  /** Of each series of a metrics database, by the name of its column. */
  readonly labels?: Coding['labels'];
  /** The columns from `first` on are numbers in `entries`, of which this share is not 0. */
  readonly sparse?: { readonly first: number; readonly density: number };
  readonly rowCount?: number;
  /** Of a sheet only: the first cells that it holds as text, which alone have a decimal mark. */
  readonly textCells?: string[];
  /** Of delimited text only. */
  readonly delimiter?: string;
}

/** A doubt about the whole file, which skipping a row would not settle. */
export class DoubtError extends InputError {}

/** One part of a larger table may well be empty. */
export class NoRowsError extends InputError {}

export function lineError(line: number, problem: string, place: Place = 'Line'): InputError {
  return new InputError(`${place} ${line}${/^[,:]/.test(problem) ? '' : ' '}${problem}`);
}

export function doubtAt(line: number, problem: string, place?: Place): DoubtError {
  return new DoubtError(lineError(line, problem, place).message);
}

export function requireColumnCount(
  line: number,
  count: number,
  place?: Place,
  isSparse = false,
): void {
  const limit = isSparse ? MAX_SPARSE_COLUMNS : MAX_COLUMNS;
  if (count <= limit) return;
  const advice = isSparse ? 'Hash the features into fewer.' : 'Put one observation on a line.';
  throw lineError(
    line,
    `has more than the limit of ${limit.toLocaleString('en')} columns. ${advice}`,
    place,
  );
}

export function labelRoles(columns: readonly number[]): Map<number, Role> {
  return new Map(columns.map((column) => [column, 'an index or label']));
}

export function cellAt({ cells, entries }: SourceRecord, column: number): string | number {
  if (!entries || column < cells.length) return cells[column];
  return entries.values[entries.indices.indexOf(column - cells.length)] ?? 0;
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

/** So many rows make a sample, which is fewer for a very wide table. */
export function rowsPerSample(width: number): number {
  return Math.min(SAMPLE_ROWS, Math.ceil(CELLS_PER_SAMPLE / width));
}

/** Takes a sample of `count` rows from the first batches, and gives those again. */
export async function withSample(
  source: Generator<RecordBatch> | AsyncGenerator<RecordBatch>,
  count: number,
): Promise<Pick<Records, 'sample' | 'batches'>> {
  const first: RecordBatch[] = [];
  for (let rows = 0; rows < count;) {
    const next = await source.next();
    if (next.done) break;
    first.push(next.value);
    rows += next.value.length;
  }
  return { sample: sampleOf(first.flat()), batches: chain(first, source) };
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
