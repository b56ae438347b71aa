// The tables that one JSON document may hold: a list of rows, or any of pandas' orients.
import { range } from '../../../core/vector.js';
import type { Reading } from '../../records.js';

export interface JsonTable {
  readonly rows: unknown[];
  /** The fields that label the rows. */
  readonly indexNames?: string[];
}

type Fields = Record<string, unknown>;

export const isContainer = (value: unknown): value is Fields =>
  typeof value === 'object' && value !== null;
const isPlainObject = (value: unknown): value is Fields =>
  isContainer(value) && !Array.isArray(value);
const isRowList = (value: unknown): value is unknown[] =>
  Array.isArray(value) && value.length > 0 && value.every(isContainer);
const looksLikeIndex = (keys: string[]): boolean =>
  keys.every((key) => /^(-?\d+|\d{4}-\d\d-\d\d.*)$/.test(key));

/** Rows as objects, led by their index under a name that no column has. */
function frame(
  columns: string[],
  index: unknown[],
  cell: (i: number, j: number) => unknown,
): JsonTable {
  let indexName = 'index';
  while (columns.includes(indexName)) indexName = `_${indexName}`;
  // A Map keeps the order of names that are numbers, which an object would sort.
  const rows = index.map(
    (label, i) =>
      new Map([
        [indexName, isContainer(label) ? JSON.stringify(label) : label],
        ...columns.map((name, j): [string, unknown] => [name, cell(i, j)]),
      ]),
  );
  return { rows, indexNames: [indexName] };
}

function fromSplit({ columns, index, data }: Fields): JsonTable | undefined {
  if (!Array.isArray(columns) || !isRowList(data)) return undefined;
  if (!data.every((row) => Array.isArray(row) && row.length === columns.length)) return undefined;
  const rows = data as unknown[][];
  if (!Array.isArray(index) || index.length !== rows.length) {
    return { rows: rows.map((row) => new Map(row.map((cell, j) => [String(columns[j]), cell]))) };
  }
  return frame(columns.map(String), index, (i, j) => rows[i][j]);
}

function fromTableSchema({ schema, data }: Fields): JsonTable | undefined {
  if (!isPlainObject(schema) || !isRowList(data)) return undefined;
  return { rows: data, indexNames: [schema.primaryKey ?? []].flat().map(String) };
}

/** An object of objects, whose outer keys are the columns (pandas' default) or the index. */
function fromNested(document: Fields, reading?: Reading): JsonTable | undefined {
  const parts = Object.values(document);
  if (parts.length === 0 || !parts.every(isPlainObject)) return undefined;
  const outer = Object.keys(document);
  const inner = [...new Set(parts.flatMap((part) => Object.keys(part)))];
  if (parts.some((part) => 2 * Object.keys(part).length <= inner.length)) return undefined;
  // A column holds one type, whereas a row may mix text and numbers.
  const mixesTypes = (values: unknown[]): boolean =>
    new Set(values.filter((value) => value != null).map((value) => typeof value)).size > 1;
  const partsMix = parts.some((part) => mixesTypes(Object.values(part)));
  const crossMixes = inner.some((key) => mixesTypes(parts.map((part) => part[key])));
  let isByRow = false;
  if (partsMix !== crossMixes) isByRow = partsMix;
  else if (looksLikeIndex(outer) !== looksLikeIndex(inner)) {
    isByRow = looksLikeIndex(outer);
  }
  const [rows, columns] = isByRow ? [outer, inner] : [inner, outer];
  reading?.onNotice?.(
    `The JSON is read as ${rows.length} rows of ${columns.length} columns, with its outer keys as the ${isByRow ? 'rows' : 'columns'}. If it is the other way round, save it as a list of records.`,
  );
  return frame(
    columns,
    rows,
    (i, j) => (isByRow ? parts[i][inner[j]] : parts[j][inner[i]]) ?? null,
  );
}

/** An object of lists of one length, each a column. */
function fromLists(document: Fields): JsonTable | undefined {
  const lists = Object.values(document);
  if (lists.length === 0 || !lists.every(Array.isArray)) return undefined;
  const [{ length }] = lists;
  if (length === 0 || lists.some((list) => list.length !== length)) return undefined;
  if (lists.length === 1 && isRowList(lists[0])) return undefined;
  const names = Object.keys(document);
  return { rows: range(length).map((i) => new Map(names.map((name, j) => [name, lists[j][i]]))) };
}

/** Undefined for a value that can only be one row. Notes are given only with `reading`. */
export function tableWithin(document: unknown, reading?: Reading): JsonTable | undefined {
  if (Array.isArray(document)) {
    return document.length === 0 || isRowList(document) ? { rows: document } : undefined;
  }
  if (!isContainer(document)) return undefined;
  const table =
    fromSplit(document) ??
    fromTableSchema(document) ??
    fromNested(document, reading) ??
    fromLists(document);
  const rowLists = Object.values(document).filter(isRowList);
  return table ?? (rowLists.length === 1 ? { rows: rowLists[0] } : undefined);
}
