// Rows that are mostly zeros, in SciPy's compressed form.
import type { Fields } from './checks.js';
import { describe, describeBytes, InputError, LimitError } from './errors.js';
import { Matrix, pickRows, sliceRows, stackRows } from './matrix.js';
import { isList } from './shaped.js';
import { range, rowsAreEqual } from './vector.js';

/** What needs all rows dense at once takes sparse ones up to so many entries. */
export const MAX_DENSE_ENTRIES = 2 ** 25;
const MAX_COLUMNS = 2 ** 31 - 1;

export interface SparseRow {
  readonly indices: Int32Array;
  readonly values: Float64Array;
}

/** Row i has the entries from `indptr[i]` up to `indptr[i + 1]`. Its indices rise, and no value is 0. */
export class SparseMatrix {
  readonly rows: number;

  constructor(
    readonly columns: number,
    readonly data: Float64Array,
    readonly indices: Int32Array,
    readonly indptr: Int32Array,
  ) {
    this.rows = indptr.length - 1;
  }

  /** `count` rows as they are made, each of which must be in that form already. */
  static of(count: number, columns: number, rowAt: (index: number) => SparseRow): SparseMatrix {
    const rows = range(count).map(rowAt);
    const indptr = new Int32Array(count + 1);
    rows.forEach(({ values }, i) => (indptr[i + 1] = indptr[i] + values.length));
    const matrix = new SparseMatrix(
      columns,
      new Float64Array(indptr[count]),
      new Int32Array(indptr[count]),
      indptr,
    );
    rows.forEach(({ indices, values }, i) => {
      matrix.indices.set(indices, indptr[i]);
      matrix.data.set(values, indptr[i]);
    });
    return matrix;
  }

  /** A view. */
  row(index: number): SparseRow {
    const [start, end] = [this.indptr[index], this.indptr[index + 1]];
    return { indices: this.indices.subarray(start, end), values: this.data.subarray(start, end) };
  }
}

export type AnyRows = Matrix | SparseMatrix;

/** The entries in order of index, with those of one index summed, and zeros left out. */
export function tidyRow({ indices, values }: SparseRow): SparseRow {
  const isTidy = values.every((value, k) => value !== 0 && !(indices[k] <= indices[k - 1]));
  if (isTidy) return { indices, values };
  const sums = new Map<number, number>();
  indices.forEach((index, k) => sums.set(index, (sums.get(index) ?? 0) + values[k]));
  const filled = Int32Array.from(sums.keys())
    .filter((index) => sums.get(index) !== 0)
    .sort();
  return { indices: filled, values: Float64Array.from(filled, (index) => sums.get(index)!) };
}

/** Whether the object is, or is meant to be, a sparse matrix. */
export function hasSparseFields(source: object): boolean {
  const { indptr, coords, row, col } = source as Fields;
  return (
    'data' in source && (indptr !== undefined || isList(coords) || (isList(row) && isList(col)))
  );
}

/** SciPy's indices have 64 bits as often as 32. */
const numberOf = (value: unknown): unknown => (typeof value === 'bigint' ? Number(value) : value);

function readOffsets({ indptr, indices, data, format = 'csr' }: Fields, rows: number): Int32Array {
  if (!isList(indptr) || !isList(indices) || !isList(data) || !/^csr/i.test(String(format))) {
    throw new InputError(
      'Sparse rows must be compressed by row, as { shape, data, indices, indptr } with three arrays. In SciPy, use tocsr().',
    );
  }
  if (indptr.length !== rows + 1) {
    throw new InputError(
      `indptr has ${indptr.length} values, but ${rows} rows need ${rows + 1}. If the matrix is compressed by column, use SciPy's tocsr().`,
    );
  }
  const offsets = Array.from(indptr, numberOf) as number[];
  const end = Math.min(indices.length, data.length);
  const wrong = offsets.findIndex(
    (at, i) => !Number.isInteger(at) || at < (offsets[i - 1] ?? 0) || at > (i && end),
  );
  if (wrong < 0 && indices.length === data.length) return Int32Array.from(offsets);
  throw new InputError(
    wrong < 0
      ? `data has ${data.length} values and indices has ${indices.length}. Give each value one index.`
      : `indptr, at index ${wrong}, is ${describe(offsets[wrong])}. It must start at 0, never fall, and stay within the ${end} values.`,
  );
}

/** A checked copy. As in SciPy, indices may come in any order, and those that repeat add up. */
export function readSparse(source: object, holes: 'refused' | 'kept' = 'refused'): SparseMatrix {
  const fields = source as Fields;
  const shape = isList(fields.shape) ? (Array.from(fields.shape, numberOf) as number[]) : [];
  if (
    shape.length !== 2 ||
    !shape.every((size) => Number.isInteger(size) && size > 0 && size <= MAX_COLUMNS)
  ) {
    throw new InputError(
      `The shape of the sparse rows is [${shape.slice(0, 4).map(describe).join(', ')}]. Give [rows, columns], as whole numbers from 1 to ${MAX_COLUMNS}.`,
    );
  }
  const [rows, columns] = shape;
  const indptr = readOffsets(fields, rows);
  const given = fields as Record<'data' | 'indices', ArrayLike<unknown>>;
  const raw = new SparseMatrix(
    columns,
    new Float64Array(indptr[rows]),
    new Int32Array(indptr[rows]),
    indptr,
  );
  const isAllowed = (value: unknown): boolean =>
    Number.isFinite(value) || (holes === 'kept' && (value === null || Number.isNaN(value)));
  const refuse = (row: number, index: unknown, value: unknown): InputError =>
    new InputError(
      `Row ${row}, at index ${describe(index)}, is ${describe(value)}, not a finite number. Convert, fill in or drop it.`,
    );
  let isTidy = true;
  for (let i = 0; i < rows; i++) {
    for (let k = indptr[i]; k < indptr[i + 1]; k++) {
      const [index, value] = [numberOf(given.indices[k]) as number, numberOf(given.data[k])];
      if (!(Number.isInteger(index) && index >= 0 && index < columns)) {
        throw new InputError(
          `Row ${i} has the index ${describe(index)}. With ${columns} columns, use 0 to ${columns - 1}.`,
        );
      }
      if (!isAllowed(value)) throw refuse(i, index, value);
      raw.indices[k] = index;
      raw.data[k] = (value as number | null) ?? NaN;
      isTidy &&= value !== 0 && (k === indptr[i] || index > raw.indices[k - 1]);
    }
  }
  if (isTidy) return raw;
  return SparseMatrix.of(rows, columns, (i) => {
    const row = tidyRow(raw.row(i));
    const overflowed = row.values.findIndex((value) => !isAllowed(value));
    if (overflowed >= 0) throw refuse(i, row.indices[overflowed], row.values[overflowed]);
    return row;
  });
}

export function denseRow({ indices, values }: SparseRow, columns: number): Float64Array {
  const row = new Float64Array(columns);
  for (let k = 0; k < indices.length; k++) row[indices[k]] = values[k];
  return row;
}

/** `user` says what needs them dense, and `advice` what to do if they are too many for that. */
export function toDense(source: AnyRows, user: string, advice: string): Matrix {
  if (source instanceof Matrix) return source;
  const { rows, columns } = source;
  if (rows * columns > MAX_DENSE_ENTRIES) {
    throw new LimitError(
      `${user} cannot take sparse rows as they are, and ${rows} rows of ${columns} columns would take ${describeBytes(8 * rows * columns)} as dense ones. ${advice}`,
    );
  }
  const dense = new Matrix(rows, columns);
  for (let i = 0; i < rows; i++) {
    for (let k = source.indptr[i]; k < source.indptr[i + 1]; k++)
      dense.data[i * columns + source.indices[k]] = source.data[k];
  }
  return dense;
}

export function toSparse(source: AnyRows): SparseMatrix {
  if (source instanceof SparseMatrix) return source;
  return SparseMatrix.of(source.rows, source.columns, (i) => {
    const row = source.row(i);
    const indices: number[] = [];
    for (let j = 0; j < row.length; j++) if (row[j] !== 0) indices.push(j);
    return { indices: Int32Array.from(indices), values: row.filter((value) => value !== 0) };
  });
}

/** `pickRows`, for rows of either kind. */
export function pickAny<R extends AnyRows>(source: R, indices: readonly number[]): R {
  if (source instanceof Matrix) return pickRows(source, indices) as R;
  return SparseMatrix.of(indices.length, source.columns, (i) => source.row(indices[i])) as R;
}

/** `sliceRows`, for rows of either kind. */
export function sliceAny<R extends AnyRows>(source: R, start: number, end: number): R {
  if (source instanceof Matrix) return sliceRows(source, start, end) as R;
  return pickAny(
    source,
    range(Math.min(end, source.rows) - start).map((i) => start + i),
  );
}

/** `stackRows`, for rows of either kind. They are sparse if any part is. */
export function stackAny(parts: readonly AnyRows[]): AnyRows {
  if (parts.every((part) => part instanceof Matrix)) return stackRows(...parts);
  const rows = parts.map(toSparse).flatMap((part) => range(part.rows).map((i) => part.row(i)));
  return SparseMatrix.of(rows.length, parts[0].columns, (i) => rows[i]);
}

export function areEqual(a: AnyRows, b: AnyRows): boolean {
  if (a === b) return true;
  if (a.rows !== b.rows || a.data.length !== b.data.length || !rowsAreEqual(a.data, b.data))
    return false;
  if (a instanceof Matrix || b instanceof Matrix) return a instanceof Matrix && b instanceof Matrix;
  return (
    a.indptr.every((at, i) => at === b.indptr[i]) &&
    a.indices.every((index, k) => index === b.indices[k])
  );
}
