// What the page tells a worker about the visitor's file, and what it hears back.

import type { TableOptions } from '../../src/table/options.js';

/** As the form holds them, all text. An empty one is detected. */
export const READING_DEFAULTS = {
  keep: '',
  columns: '',
  categories: '',
  standardize: 'yes',
  missing: 'mean',
  badRows: 'skip',
  header: '',
  decimal: '',
  delimiter: '',
  skipLines: '',
  rows: '',
  encoding: '',
  sheet: '',
  array: '',
};

export type ReadingOptions = typeof READING_DEFAULTS;

export interface Source {
  readonly file: File;
  readonly isFolder?: boolean;
  readonly options: ReadingOptions;
  /** For a view that follows the rows in time. */
  readonly series?: Pick<TableOptions, 'time' | 'timeZone' | 'dateOrder' | 'by'>;
}

export interface FileReport {
  readonly type: 'read';
  readonly rows: number;
  /** Rows left out for a missing value. */
  readonly skipped: number;
  /** Missing values in the rows that are kept. */
  readonly gaps: number;
  /** The columns that hold numbers, and whether each is a feature. */
  readonly numberColumns: { name: string; isFeature: boolean }[];
  /** The label columns that the visitor named and the file has. */
  readonly labelNames: string[];
  /** The columns of few values, and whether the model takes each as categories. */
  readonly categoryColumns: { name: string; isTaken: boolean }[];
  /** Whether rows that could not be read were skipped. The notices name and count them. */
  readonly hasBadRows: boolean;
  readonly notices: string[];
}

export type ReadingReply = FileReport | { type: 'unreadable'; message: string };

/** Names between commas. A comma within a name has a backslash before it. */
export function splitNames(list: string): string[] {
  return list
    .split(/(?<!\\),/)
    .map((name) => name.trim().replaceAll('\\,', ','))
    .filter(Boolean);
}

/** A lone comma stands for no names, as an empty list would mean "detect them". */
export function joinNames(names: readonly string[]): string {
  return names.map((name) => name.replaceAll(',', '\\,')).join(', ') || ',';
}
