import type { RandomAccess } from './source/bytes.js';

/** The settings that a message may recommend. */
export type Setting =
  | 'encoding'
  | 'delimiter'
  | 'decimal'
  | 'header'
  | 'skipLines'
  | 'sheet'
  | 'array'
  | 'categories'
  | 'columns'
  | 'keep'
  | 'missing'
  | 'badRows'
  | 'rows'
  | 'time'
  | 'timeZone'
  | 'dateOrder'
  | 'by'
  | 'weights';

/** Words a setting, with the value it should have if there is one, to follow "use" or "with". */
export type SettingNamer = (setting: Setting, value?: string | number | boolean) => string;

/** How cells became features. It is saved with a model, so that later tables are read alike. */
export interface Coding {
  /** Each column of categories, with the values that have a feature. */
  readonly categories: readonly (readonly [column: string, values: readonly string[]])[];
  /** Each column whose cells have a unit, with that unit. */
  readonly units: readonly (readonly [column: string, unit: string])[];
  /** Each series of a metrics database, with all its labels. Its name may have fewer. */
  readonly labels?: readonly (readonly [column: string, labels: string])[];
}

/** How to read a table. Most of these settle something that is otherwise detected. */
export interface TableOptions {
  /** Formats are told by their contents. The name only settles a doubt. */
  readonly fileName?: string;
  /** The same bytes, if they are a file's. Without it, Parquet and zip archives are held whole. */
  readonly file?: RandomAccess;
  readonly encoding?: string;
  /** One character, or ' ' for any run of white space. */
  readonly delimiter?: string;
  readonly decimal?: '.' | ',';
  readonly header?: boolean;
  readonly skipLines?: number;
  /** A workbook's sheet, by name or by position from 1. */
  readonly sheet?: string;
  /** An array of an .npz file, by name. */
  readonly array?: string;
  /** Names, positions from 1, or ranges of positions such as 2-5. */
  readonly columns?: readonly string[];
  readonly keep?: readonly string[];
  /** Columns each of whose values becomes a feature of 0 or 1. */
  readonly categories?: readonly string[];
  /** A missing value comes through as NaN with 'keep', and with 'mean', which counts them for the caller to fill in. */
  readonly missing?: 'error' | 'skip' | 'mean' | 'keep';
  /** What a row that cannot be read does. */
  readonly badRows?: 'error' | 'skip';
  /** Stop after this many rows. */
  readonly rows?: number;
  /** The column whose times are read, or true to find one. It is kept too. */
  readonly time?: string | boolean;
  /** Of the times that name no zone. */
  readonly timeZone?: string;
  /** Where an earlier run stopped, in Unix milliseconds. */
  readonly latestTime?: number;
  /** Whether 01/02/03 has its day, its month or its year first. */
  readonly dateOrder?: 'dmy' | 'mdy' | 'ymd';
  /** The columns whose values give each row its group. They are kept too. */
  readonly by?: readonly string[];
  /** The column that gives each row its weight. It is kept too. */
  readonly weights?: string;
  /** A saved model's columns, which are then the features. */
  readonly modelColumns?: readonly string[];
  readonly modelCoding?: Coding;
  /** The columns that an earlier reading of the same input chose, to be chosen again. */
  readonly earlier?: { readonly features: readonly string[]; readonly kept: readonly string[] };
  /** The input may pause for long, so its layout is judged on what has come. */
  readonly isLive?: boolean;
  /** The caller holds all rows before it uses any, so categories are sought in all of them. */
  readonly isHeldWhole?: boolean;
  /** The rows of a table that is mostly zeros may come with `indices`. */
  readonly takesSparse?: boolean;
  /** Text in a column of numbers is a missing value, and a table with no numbers has categories. */
  readonly isLenient?: boolean;
  /** The caller may skip rows of its own, and calls `skips.summarize` when it has done. */
  readonly defersSummary?: boolean;
  /** How messages name a setting: a flag in the command, a control on a page. */
  readonly nameSetting?: SettingNamer;
  /** Told how many lines of text the bytes so far have held, from which the rest can be estimated. */
  readonly onLines?: (count: number) => void;
  /** If given, a last line without its newline is not read, and this is told its number. */
  readonly onUnfinishedLine?: (line: number) => void;
  readonly onNotice?: (message: string) => void;
}

export const MAX_LINE_LENGTH = 2 ** 24;
export const MAX_COLUMNS = 100_000;
export const MAX_SPARSE_COLUMNS = 2 ** 21;
export const MAX_JSON_LENGTH = 2 ** 28;
/** Of a cell in quotes. */
export const MAX_CELL_LINES = 2 ** 18;
/** Of Parquet or a zip archive that is piped or compressed. */
export const MAX_UNSEEKABLE_BYTES = 2 ** 28;
/** Of what must be held whole as dense: an array that is not stored by rows, or a sparse table. */
export const MAX_HELD_BYTES = 2 ** 31 - 1;
