import { InputError } from '../core/errors.js';

/** Each of these settles something that is otherwise detected. The names are the flags'. */
export interface TableOptions {
  readonly encoding?: string;
  /** One character, or ' ' for any run of white space. */
  readonly delimiter?: string;
  readonly decimal?: '.' | ',';
  readonly header?: boolean;
  readonly skipLines?: number;
  /** Names, positions from 1, or ranges of positions such as 2-5. */
  readonly columns?: readonly string[];
  readonly keep?: readonly string[];
  /** With 'mean' a missing value comes through as NaN, for `FeatureScaler` to fill in. */
  readonly missing?: 'error' | 'skip' | 'mean';
  /** Stop after this many rows. */
  readonly rows?: number;
  /** A saved model's columns, which are then the features. */
  readonly modelColumns?: readonly string[];
  /** The input may pause for long, so its layout is judged on what has come. */
  readonly isLive?: boolean;
  readonly onNotice?: (message: string) => void;
}

export const MAX_LINE_LENGTH = 2 ** 24;
export const MAX_COLUMNS = 100_000;
export const MAX_JSON_LENGTH = 2 ** 28;

export function lineError(line: number, problem: string, place = 'Line'): InputError {
  return new InputError(`${place} ${line}${/^[,:]/.test(problem) ? '' : ' '}${problem}`);
}

export function requireColumnCount(line: number, count: number): void {
  if (count <= MAX_COLUMNS) return;
  const limit = MAX_COLUMNS.toLocaleString('en');
  throw lineError(
    line,
    `has more than the limit of ${limit} columns. Put one observation on a line.`,
  );
}

/** The cells of one row, and the line where it starts. */
export interface SourceRecord {
  readonly line: number;
  readonly cells: string[];
}

/** A file cut into cells, before any column has a type. */
export interface Records {
  readonly names: string[];
  readonly hasHeader: boolean;
  /** The first rows, to judge the columns by. `all` gives them again. */
  readonly sample: SourceRecord[];
  readonly all: AsyncIterable<SourceRecord>;
  /** In a JSON array, a record's `line` is its position. */
  readonly place?: 'Row';
  /** Absent for JSON. */
  readonly delimiter?: string;
}
