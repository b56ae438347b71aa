import { describe, InputError, LimitError } from './errors.js';
import { inSquares, Matrix, widen } from './matrix.js';
import { allocate } from './recycling.js';
import {
  type EntryMatrix,
  floatsOf,
  hasShape,
  isBuffer,
  isFloats,
  isList,
  type Layout,
  readShape,
} from './shaped.js';
import {
  type AnyRows,
  denseRow,
  hasSparseFields,
  readSparse,
  type SparseMatrix,
  toDense,
} from './sparse.js';
import { largestMagnitude } from './vector.js';

/** One observation: an array or typed array of finite numbers. */
export type Row = ArrayLike<number>;

/** An array of rows, or one flat row-major array with its shape. */
export type Rows =
  readonly Row[] | { readonly rows: number; readonly columns: number; readonly data: Row };

/** Float32 rows, one after another, in a `GPUBuffer` of the device that was lent as `backend`. */
export interface BufferRows {
  /** A GPUBuffer with the usage STORAGE, described loosely so that users need no WebGPU types. */
  readonly buffer: { readonly size: number; readonly usage: number };
  /** The numbers of rows and of columns. */
  readonly shape: ArrayLike<number>;
  /** Where the first row starts, in bytes. Default 0. */
  readonly offset?: number;
}

/**
 * Every form in which rows are accepted: `Rows`, any iterable of rows, a matrix of ml-matrix, or a
 * two-dimensional tensor as `{ data, dims }` or `{ data, shape }`, with its strides if it has them.
 * Sparse rows are SciPy's compressed rows, `{ shape: [rows, columns], data, indices, indptr }`.
 * On a lent device, rows may also lie in a `GPUBuffer`.
 */
export type RowsLike =
  | Rows
  | Iterable<Row>
  | BufferRows
  | {
      readonly [Field in 'shape' | 'data' | 'indices' | 'indptr']:
        ArrayLike<number> | ArrayLike<bigint>;
    }
  | { readonly rows: number; readonly columns: number; get(row: number, column: number): number }
  | (({ readonly dims: ArrayLike<number> } | { readonly shape: ArrayLike<number> }) & {
      // Tensor libraries declare `data` as any of their element types, so it is checked when read.
      readonly data: ArrayLike<unknown> | ArrayBufferView;
      readonly stride?: unknown;
      readonly strides?: unknown;
      readonly offset?: number;
    });

/** Matches what single precision leaves behind when a symmetric matrix is computed in it. */
const SYMMETRY_TOLERANCE = 1e-6;
const FORMS =
  'Pass an array or iterable of rows, a matrix, { rows, columns, data } or { data, shape }.';

/** Whether `NaN` and `null` are refused, or read as missing values, which are then `NaN`. */
export type Holes = 'refused' | 'kept';

export function refuseValue(value: unknown, row: string, column: number): InputError {
  return new InputError(
    `${row}, at index ${column}, is ${describe(value)}, not a finite number. Convert, fill in or drop it.`,
  );
}

/** What stands for a value that is no finite number, if anything may. */
function holeFor(value: unknown, holes: Holes, row: () => string, column: number): number {
  if (holes === 'kept' && (value === null || Number.isNaN(value))) return NaN;
  throw refuseValue(value, row(), column);
}

/** Like `widen`, it says whether all is finite. A loop that sees only one kind of array boxes no number. */
function copyNumbers(source: ArrayLike<unknown>, target: Float64Array, offset: number): boolean {
  for (let i = 0; i < source.length; i++) {
    const value = source[i];
    if (typeof value !== 'number' || value * 0 !== 0) return false;
    target[offset + i] = value;
  }
  return true;
}

/** `name` is called only on a fault: a string for each row slows a fit of narrow rows. */
function copyFinite(
  source: ArrayLike<unknown>,
  target: Float64Array,
  offset: number,
  name: () => string,
  holes: Holes,
): void {
  if (isFloats(source) ? widen(source, target, offset) : copyNumbers(source, target, offset))
    return;
  for (let i = 0; i < source.length; i++) {
    const value = source[i];
    target[offset + i] = Number.isFinite(value)
      ? (value as number)
      : holeFor(value, holes, name, i);
  }
}

function adviceForRow(row: unknown): string {
  if (typeof row === 'number') {
    return 'A row of one column is [value]. A flat list of numbers has no shape: pass { rows, columns, data }, or cut it into rows.';
  }
  if (typeof row === 'string') return 'Split the text, and convert each part to a number.';
  if (typeof row !== 'object' || row === null) return 'Fill it in or drop it.';
  if (hasShape(row)) return 'For a matrix or tensor of one row, pass its values.';
  const fields = Object.keys(row).filter((key) => /^[a-z_]\w*$/i.test(key));
  const listed = (fields.length > 0 ? fields.slice(0, 3) : ['x', 'y']).join(', ');
  return `List the fields to use, as in rows.map(({ ${listed} }) => [${listed}]).`;
}

function requireRow(
  row: unknown,
  columns: number | undefined,
  name: () => string,
): ArrayLike<unknown> {
  if (!isList(row)) {
    throw new InputError(
      `${name()} is ${describe(row)}, not an array or typed array of numbers. ${adviceForRow(row)}`,
    );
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
export function readRow(
  source: unknown,
  columns?: number,
  name = 'The row',
  holes: Holes = 'refused',
): Float64Array {
  const named = (): string => name;
  const row = requireRow(source, columns, named);
  const copy = allocate(row.length);
  copyFinite(row, copy, 0, named, holes);
  return copy;
}

function allocateMatrix(rows: number, columns: number): Matrix {
  try {
    return new Matrix(rows, columns);
  } catch {
    throw new LimitError(
      `${rows} rows of ${columns} columns do not fit in memory. Pass fewer, or stream them through a learner's run().`,
    );
  }
}

function readLayout(layout: Layout, holes: Holes): Matrix {
  const { rows, columns, data, offset, rowStride, columnStride } = layout;
  const matrix = allocateMatrix(rows, columns);
  const target = matrix.data;
  const floats = floatsOf(layout);
  if (floats && widen(floats, target, 0)) return matrix;
  for (let i = 0, to = 0; i < rows; i++) {
    const name = (): string => `Row ${i}`;
    for (let j = 0, from = offset + i * rowStride; j < columns; j++, from += columnStride) {
      const value = data[from];
      target[to++] = Number.isFinite(value) ? (value as number) : holeFor(value, holes, name, j);
    }
  }
  return matrix;
}

function readEntries(source: EntryMatrix, holes: Holes): Matrix {
  const { rows, columns } = source;
  const matrix = allocateMatrix(rows, columns);
  for (let i = 0, to = 0; i < rows; i++) {
    const name = (): string => `Row ${i}`;
    for (let j = 0; j < columns; j++) {
      const value = source.get(i, j);
      matrix.data[to++] = Number.isFinite(value) ? value : holeFor(value, holes, name, j);
    }
  }
  return matrix;
}

/** Each row is copied as it comes, since a generator may fill the same array again. */
function readIterable(source: Iterable<unknown>, holes: Holes): Matrix {
  let held: Matrix | undefined;
  let count = 0;
  const name = (): string => `Row ${count}`;
  for (const item of source) {
    const row = requireRow(item, held?.columns, name);
    held ??= allocateMatrix(isList(source) ? source.length : 1, row.length);
    if (count === held.rows) {
      const larger = allocateMatrix(2 * count, held.columns);
      larger.data.set(held.data);
      held = larger;
    }
    copyFinite(row, held.data, count * held.columns, name, holes);
    count++;
  }
  if (!held) throw new InputError('The data is empty. Pass at least one row.');
  if (count === held.rows) return held;
  return new Matrix(count, held.columns, held.data.slice(0, count * held.columns));
}

function* denseRows(matrix: SparseMatrix): Generator<Row> {
  for (let i = 0; i < matrix.rows; i++) yield denseRow(matrix.row(i), matrix.columns);
}

/** Refuses a source that says that it holds bytes. Nothing is taken from it. */
function refuseBytes(source: object): void {
  const { readableObjectMode, arrayBuffer } = source as Record<string, unknown>;
  let isBytes =
    readableObjectMode === false || source instanceof ArrayBuffer || Boolean(arrayBuffer);
  try {
    // Only a web stream of bytes gives a reader that brings its own buffer.
    if ('getReader' in source) (source as ReadableStream).getReader({ mode: 'byob' }).releaseLock();
    isBytes ||= 'getReader' in source;
  } catch {
    // It is a stream of other things.
  }
  if (!isBytes) return;
  throw new InputError(
    'The data is a file or a stream of bytes, not rows. Parse it into one array of numbers for each row, or give the file to the kpca command.',
  );
}

/** Rows to take one at a time. Whatever is dense and has a shape is read whole; an iterable is left unread. */
export function readRowSource(
  source: unknown,
  holes: Holes = 'refused',
): { matrix: Matrix } | { iterable: Iterable<Row> | AsyncIterable<Row> } {
  if (typeof source !== 'object' || source === null) {
    throw new InputError(`The data is ${describe(source)}. ${FORMS}`);
  }
  if (isBuffer(source))
    throw new InputError('A GPUBuffer has no shape. Pass { buffer, shape: [rows, columns] }.');
  if (hasSparseFields(source)) return { iterable: denseRows(readSparse(source, holes)) };
  if (hasShape(source)) {
    const shaped = readShape(source);
    return { matrix: 'get' in shaped ? readEntries(shaped, holes) : readLayout(shaped, holes) };
  }
  refuseBytes(source);
  if (isList(source) && source.length > 0) requireRow(source[0], undefined, () => 'Row 0');
  if (Symbol.iterator in source) return { iterable: source as Iterable<Row> };
  if (Symbol.asyncIterator in source) return { iterable: source as AsyncIterable<Row> };
  if ('then' in source) throw new InputError('The data is a promise. Await it first.');
  throw new InputError(`The data is an object that has no shape and is not iterable. ${FORMS}`);
}

function readDense(source: unknown, holes: Holes): Matrix {
  const found = readRowSource(source, holes);
  if ('matrix' in found) return found.matrix;
  if (Symbol.iterator in found.iterable) return readIterable(found.iterable, holes);
  throw new InputError(
    "The data is an async iterable, and this call needs all rows at once. Collect them in an array, or stream them through a learner's run().",
  );
}

/** A checked, dense copy of a data set, in any of the forms of `RowsLike`. */
export function readRows(source: unknown, columns?: number, holes: Holes = 'refused'): Matrix {
  return requireDense(readAnyRows(source, columns, holes));
}

export function requireDense(rows: AnyRows): Matrix {
  const advice =
    "Use KernelPCA, whose 'linear' kernel gives PCA, or a learner's run(), which takes a few at a time.";
  return toDense(rows, 'This call', advice);
}

/** The same, but sparse rows stay sparse. */
export function readAnyRows(source: unknown, columns?: number, holes: Holes = 'refused'): AnyRows {
  const isSparse = typeof source === 'object' && source !== null && hasSparseFields(source);
  const matrix = isSparse ? readSparse(source, holes) : readDense(source, holes);
  return requireColumns(matrix, columns);
}

export function requireColumns<Rows extends { columns: number }>(
  rows: Rows,
  columns = rows.columns,
): Rows {
  if (rows.columns === columns) return rows;
  throw new InputError(
    `The rows have ${rows.columns} values where ${columns} are expected. Pass rows with ${columns} columns.`,
  );
}

/** Checks that `matrix` is square and symmetric, and averages away its rounding in place. */
export function requireSymmetric(matrix: Matrix, name: string): Matrix {
  const { rows, columns, data } = matrix;
  if (rows !== columns) {
    throw new InputError(`${name} is ${rows} × ${columns}. Pass a square, symmetric matrix.`);
  }
  const tolerance = SYMMETRY_TOLERANCE * largestMagnitude(data);
  inSquares(rows, columns, true, (top, bottom, left, right) => {
    for (let i = top; i < bottom; i++) {
      for (let j = left; j < right && j < i; j++) {
        const lower = data[i * rows + j];
        const upper = data[j * rows + i];
        if (lower === upper) continue;
        if (Math.abs(lower - upper) > tolerance) {
          throw new InputError(
            `${name} is not symmetric: entry (${i}, ${j}) is ${lower} and (${j}, ${i}) is ${upper}. Pass (A + Aᵀ)/2 if that is what you mean.`,
          );
        }
        data[i * rows + j] = data[j * rows + i] = lower + (upper - lower) / 2;
      }
    }
  });
  return matrix;
}
