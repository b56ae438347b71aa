// NumPy's .npz, a zip archive of .npy arrays, and SciPy's sparse matrices within one.
import { describe, InputError, messageOf, OptionError } from '../../core/errors.js';
import { readSparse, type SparseMatrix } from '../../core/sparse.js';
import { range } from '../../core/vector.js';
import { listNames } from '../names.js';
import {
  inBatches,
  isSound,
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  rowsPerBatch,
  withSample,
} from '../records.js';
import { ByteReader } from '../source/bytes.js';
import type { Archive } from '../source/zip.js';
import type { Format } from './format.js';
import { type Header, readAll, readHeader, readNpy } from './npy.js';

/** A sparse matrix needs no bytes for an empty row, so its rows need a limit of their own. */
const MAX_SPARSE_ROWS = 2 ** 24;
const MAX_ARRAYS = 1000;

type Values = Float64Array | string[];

class Arrays {
  readonly names: string[];

  constructor(private readonly archive: Archive) {
    this.names = [...archive.keys()].map((name) => name.slice(0, -'.npy'.length));
  }

  bytes(name: string): ByteReader {
    const member = this.archive.get(`${name}.npy`);
    if (member) return new ByteReader(member.chunks());
    throw new InputError(`The sparse matrix lacks its array ${describe(name)}. Save it again.`);
  }

  values(name: string): Promise<Values> {
    return readAll(this.bytes(name));
  }

  async numbers(name: string): Promise<Float64Array> {
    const values = await this.values(name);
    if (values instanceof Float64Array) return values;
    throw new InputError(`The array ${describe(name)} holds text. Save the matrix again.`);
  }
}

/** Entries in any order, sorted into compressed rows by counting. */
function compress(
  shape: number[],
  rows: Float64Array,
  columns: Float64Array,
  values: Float64Array,
): object {
  const isRow = (row: number): boolean => Number.isInteger(row) && row >= 0 && row < shape[0];
  if (rows.length !== values.length || columns.length !== values.length || !rows.every(isRow)) {
    throw new InputError('Its positions do not match its values and shape.');
  }
  const indptr = new Int32Array(shape[0] + 1);
  for (const row of rows) indptr[row + 1]++;
  for (let i = 0; i < shape[0]; i++) indptr[i + 1] += indptr[i];
  const [next, indices, data] = [indptr.slice(), columns.slice(), values.slice()];
  rows.forEach((row, k) => {
    indices[next[row]] = columns[k];
    data[next[row]++] = values[k];
  });
  return { shape, data, indices, indptr };
}

async function readSparseMatrix(arrays: Arrays): Promise<SparseMatrix> {
  const [layout] = await arrays.values('format');
  const shape = Array.from((await arrays.numbers('shape')).subarray(0, 3));
  if (!['csr', 'csc', 'coo'].includes(String(layout)) || shape.length !== 2) {
    throw new InputError(
      shape.length === 2
        ? `The input is a sparse matrix of SciPy in the layout ${describe(layout)}. Save matrix.tocsr().`
        : 'The sparse array does not have two axes. Reshape it to rows and columns.',
    );
  }
  requireColumnCount(1, shape[1], 'Row', true);
  if (!(shape[0] <= MAX_SPARSE_ROWS && shape[0] >= 1 && Number.isInteger(shape[0]))) {
    throw new InputError(
      `The sparse matrix has ${shape[0]} rows. Pass from 1 to ${MAX_SPARSE_ROWS.toLocaleString('en')}.`,
    );
  }
  const data = await arrays.numbers('data');
  let first: Float64Array, second: Float64Array;
  if (arrays.names.includes('coords')) {
    const coords = await arrays.numbers('coords');
    [first, second] = [coords.subarray(0, data.length), coords.subarray(data.length)];
  } else {
    const parts = layout === 'coo' ? ['row', 'col'] : ['indices', 'indptr'];
    [first, second] = await Promise.all(parts.map((name) => arrays.numbers(name)));
  }
  try {
    if (layout === 'coo') return readSparse(compress(shape, first, second, data), 'kept');
    const compressed = { data, indices: first, indptr: second };
    if (layout === 'csr') return readSparse({ ...compressed, shape }, 'kept');
    const flipped = readSparse({ ...compressed, shape: shape.toReversed() }, 'kept');
    const columns = new Float64Array(flipped.data.length);
    for (let j = 0; j < flipped.rows; j++)
      columns.fill(j, flipped.indptr[j], flipped.indptr[j + 1]);
    return readSparse(
      compress(shape, Float64Array.from(flipped.indices), columns, flipped.data),
      'kept',
    );
  } catch (error) {
    throw new InputError(`The sparse matrix cannot be read. ${messageOf(error)}`);
  }
}

function sparseRecords(matrix: SparseMatrix): Records {
  const { rows, columns, data } = matrix;
  return {
    names: new Array<string>(columns).fill(''),
    hasHeader: false,
    sample: [],
    batches: inBatches(range(rows), columns, (i) => ({
      line: i + 1,
      cells: [],
      entries: matrix.row(i),
    })),
    place: 'Row',
    sparse: { first: 0, density: data.length / rows / columns },
    rowCount: rows,
  };
}

/** Adds a column for each of these arrays, which have a value for each row. */
async function withColumns(records: Records, names: string[], arrays: Arrays): Promise<Records> {
  if (names.length === 0) return records;
  const columns = await Promise.all(
    names.map((name) =>
      arrays.values(name).catch(() => {
        throw new InputError(
          `The array ${describe(name)} is damaged or holds objects. Save labels as numbers, or as astype(str) gives them.`,
        );
      }),
    ),
  );
  async function* batches(): AsyncGenerator<RecordBatch> {
    for await (const batch of records.batches) {
      yield batch.filter(isSound).map(({ line, cells }) => ({
        line,
        cells: [...Array.from(cells), ...columns.map((values) => values[line - 1])],
      }));
    }
  }
  const all = [...records.names, ...names];
  return { ...records, names: all, ...(await withSample(batches(), rowsPerBatch(all.length))) };
}

function chooseArray(headers: Map<string, Header>, { array, nameSetting }: Reading): string {
  const names = [...headers.keys()];
  if (array !== undefined) {
    if (headers.has(array)) return array;
    throw new OptionError(
      `The .npz file has no array ${describe(array)}. Use ${nameSetting('array')} with one of ${listNames(names)}.`,
    );
  }
  const withAxes = (least: number): string[] =>
    names.filter((name) => headers.get(name)!.shape.length >= least && headers.get(name)!.number);
  const candidates = [withAxes(2), withAxes(1), names].find((list) => list.length > 0)!;
  if (candidates.length === 1) return candidates[0];
  throw new InputError(
    `The .npz file holds several arrays: ${listNames(candidates)}. Choose one with ${nameSetting('array')}, or join them with numpy.column_stack.`,
  );
}

async function readNpz(archive: Archive, reading: Reading): Promise<Records> {
  const arrays = new Arrays(archive);
  const { names } = arrays;
  const isSparse = ['format', 'shape', 'data'].every((name) => names.includes(name));
  if (isSparse && reading.array === undefined) return sparseRecords(await readSparseMatrix(arrays));
  if (names.length > MAX_ARRAYS) {
    throw new InputError(
      `The .npz file holds more than the limit of ${MAX_ARRAYS} arrays. Stack them into one.`,
    );
  }
  const headers = new Map<string, Header>();
  for (const name of names) headers.set(name, await readHeader(arrays.bytes(name)));
  const chosen = chooseArray(headers, reading);
  const records = await readNpy(arrays.bytes(chosen), reading);

  const { keep = [], categories = [], modelCoding, nameSetting } = reading;
  const asked = [...keep, ...categories, ...(modelCoding?.categories ?? []).map(([name]) => name)];
  const others = names.filter((name) => name !== chosen);
  const fitting = others.filter(
    (name) => String(headers.get(name)!.shape) === String(records.rowCount),
  );
  const added = fitting.filter((name) => asked.includes(name));
  const unread = others.filter((name) => !added.includes(name));
  if (unread.length > 0) {
    const labels =
      fitting.length > added.length
        ? `, or pass one of labels through with ${nameSetting('keep')}`
        : '';
    reading.onNotice?.(
      `The array ${describe(chosen)} is read, and not ${listNames(unread)}. Choose another with ${nameSetting('array')}${labels}.`,
    );
  }
  return withColumns(records, added, arrays);
}

export const npz: Format = {
  choosesBy: 'array',
  async matches(source) {
    const names = [...((await source.archive())?.keys() ?? [])];
    return names.length > 0 && names.every((name) => name.endsWith('.npy'));
  },
  read: async (source, reading) => readNpz((await source.archive())!, reading),
};
