// Lists of rows, as the parts of a detector hold and save them.
import { Matrix } from '../core/matrix.js';
import { rowDistance } from '../core/measures.js';
import { range } from '../core/vector.js';
import type { SavedRecord } from '../models/saving/record.js';

export function matrixOf(rows: readonly Float64Array[], columns: number): Matrix {
  const matrix = new Matrix(rows.length, columns);
  rows.forEach((row, i) => matrix.data.set(row, i * columns));
  return matrix;
}

/** Views of the matrix's rows. */
export function listOf(matrix: Matrix): Float64Array[] {
  return range(matrix.rows).map((i) => matrix.row(i));
}

/** The one of `rows` that is nearest to `row`, or itself if there is none. */
export function nearestRow(row: Float64Array, rows: Matrix): Float64Array {
  let [nearest, least] = [row, Infinity];
  for (let i = 0; i < rows.rows; i++) {
    const distance = rowDistance(row, rows.row(i), false);
    if (distance < least) [nearest, least] = [rows.row(i), distance];
  }
  return nearest;
}

/** The means of `length` consecutive values, running on from the last value to the first. */
export function circularMeans(values: Float64Array, length: number): number[] {
  return Array.from(values, (_, start) => {
    let total = 0;
    for (let i = 0; i < length; i++) total += values[(start + i) % values.length];
    return total / length;
  });
}

type Noted<Name extends string> = { readonly row: Float64Array } & Readonly<Record<Name, number>>;

/** Rows that each carry some numbers, as one matrix and a vector for each name. */
export function saveNoted<Name extends string>(
  entries: readonly Noted<Name>[],
  names: readonly Name[],
  columns: number,
): object {
  const notes = names.map((name) => [name, Float64Array.from(entries, (entry) => entry[name])]);
  const rows = entries.map(({ row }) => row);
  return { rows: matrixOf(rows, columns), ...(Object.fromEntries(notes) as object) };
}

export function restoreNoted<Name extends string>(
  saved: SavedRecord,
  names: readonly Name[],
  columns: number,
): Noted<Name>[] {
  const rows = listOf(saved.matrix('rows', undefined, columns));
  const notes = names.map((name) => saved.vector(name, rows.length));
  return rows.map((row, i) => {
    const entries = names.map((name, n) => [name, notes[n][i]]);
    return { row, ...Object.fromEntries(entries) } as Noted<Name>;
  });
}
