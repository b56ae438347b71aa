import { describe, InputError } from './errors.js';
import { Matrix } from './matrix.js';
import { largestMagnitude } from './vector.js';

/** One observation: an array or typed array of finite numbers. */
export type Row = ArrayLike<number>;

/** An array of rows, or one flat row-major array with its shape. */
export type Rows =
  readonly Row[] | { readonly rows: number; readonly columns: number; readonly data: Row };

/** Matches what single precision leaves behind when a symmetric matrix is computed in it. */
const SYMMETRY_TOLERANCE = 1e-6;

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && 'length' in value);
}

function copyFinite(
  source: ArrayLike<unknown>,
  target: Float64Array,
  offset: number,
  place: (index: number) => string,
): void {
  for (let i = 0; i < source.length; i++) {
    const value = source[i];
    if (typeof value !== 'number' || !Number.isFinite(value)) {
      throw new InputError(
        `${place(i)} is ${describe(value)}, not a finite number. Convert, fill in or drop it.`,
      );
    }
    target[offset + i] = value;
  }
}

/** `name` is called only on a fault: a string for each row slows a fit of narrow rows. */
function requireRow(
  row: unknown,
  columns: number | undefined,
  name: () => string,
): ArrayLike<unknown> {
  if (!isList(row)) {
    throw new InputError(`${name()} is ${describe(row)}. Pass an array or typed array of numbers.`);
  }
  if (row.length === 0) throw new InputError(`${name()} is empty. Pass at least one number.`);
  if (columns !== undefined && row.length !== columns) {
    throw new InputError(
      `${name()} has ${row.length} values where ${columns} are expected. Give every row the same columns.`,
    );
  }
  return row;
}

/** A checked copy of one row. */
export function readRow(source: unknown, columns?: number, name = 'The row'): Float64Array {
  const row = requireRow(source, columns, () => name);
  const copy = new Float64Array(row.length);
  copyFinite(row, copy, 0, (column) => `${name}, at index ${column},`);
  return copy;
}

function readFlat(source: object): Matrix {
  const { rows, columns, data } = source as Record<string, unknown>;
  const isCount = (value: unknown): value is number => Number.isInteger(value) && Number(value) > 0;
  if (!isCount(rows) || !isCount(columns) || !isList(data)) {
    throw new InputError(
      'The data is empty or has no shape. Pass an array of rows, or { rows, columns, data } with positive whole sizes.',
    );
  }
  if (data.length !== rows * columns) {
    throw new InputError(
      `data has ${data.length} values, but ${rows} rows of ${columns} columns need ${rows * columns}. Correct the shape.`,
    );
  }
  const matrix = new Matrix(rows, columns);
  copyFinite(
    data,
    matrix.data,
    0,
    (i) => `Row ${Math.floor(i / columns)}, at index ${i % columns},`,
  );
  return matrix;
}

function readNested(source: readonly unknown[]): Matrix {
  if (source.length === 0) throw new InputError('The data is empty. Pass at least one row.');
  const columns = requireRow(source[0], undefined, () => 'Row 0').length;
  const matrix = new Matrix(source.length, columns);
  for (let i = 0; i < source.length; i++) {
    const row = requireRow(source[i], columns, () => `Row ${i}`);
    copyFinite(row, matrix.data, i * columns, (column) => `Row ${i}, at index ${column},`);
  }
  return matrix;
}

/** A checked copy of a data set. */
export function readRows(source: unknown, columns?: number): Matrix {
  if (typeof source !== 'object' || source === null) {
    throw new InputError(
      `The data is ${describe(source)}. Pass an array of rows, or { rows, columns, data }.`,
    );
  }
  const matrix = Array.isArray(source) ? readNested(source) : readFlat(source);
  if (columns !== undefined && matrix.columns !== columns) {
    throw new InputError(
      `The rows have ${matrix.columns} values where ${columns} are expected. Pass rows with ${columns} columns.`,
    );
  }
  return matrix;
}

/** Checks that `matrix` is square and symmetric, and averages away its rounding in place. */
export function requireSymmetric(matrix: Matrix, name: string): Matrix {
  const { rows, columns, data } = matrix;
  if (rows !== columns) {
    throw new InputError(`${name} is ${rows} × ${columns}. Pass a square, symmetric matrix.`);
  }
  const tolerance = SYMMETRY_TOLERANCE * largestMagnitude(data);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < i; j++) {
      const lower = data[i * rows + j];
      const upper = data[j * rows + i];
      if (Math.abs(lower - upper) > tolerance) {
        throw new InputError(
          `${name} is not symmetric: entry (${i}, ${j}) is ${lower} and (${j}, ${i}) is ${upper}. Pass (A + Aᵀ)/2 if that is what you mean.`,
        );
      }
      data[i * rows + j] = data[j * rows + i] = lower + (upper - lower) / 2;
    }
  }
  return matrix;
}
