// NumPy's .npy format, versions 1 to 3. The first axis counts the rows.
import { describeBytes, InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { type ByteReader, viewOf } from '../source/bytes.js';
import { MAX_HELD_BYTES } from '../options.js';
import {
  NoRowsError,
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  rowsPerBatch,
  withSample,
} from '../records.js';
import type { Format } from './format.js';

type Getter = (view: DataView, at: number, isLittleEndian: boolean) => number;

/** IEEE 754 binary16: a sign, 5 bits of exponent and 10 of fraction. */
function fromHalf(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = (bits & 0x3ff) / 1024;
  if (exponent === 0x1f) return fraction ? NaN : sign * Infinity;
  return sign * (exponent ? (1 + fraction) * 2 ** (exponent - 15) : fraction * 2 ** -14);
}

const GETTERS: Record<string, Getter | undefined> = {
  b1: (view, at) => view.getUint8(at),
  i1: (view, at) => view.getInt8(at),
  u1: (view, at) => view.getUint8(at),
  i2: (view, at, isLittle) => view.getInt16(at, isLittle),
  u2: (view, at, isLittle) => view.getUint16(at, isLittle),
  i4: (view, at, isLittle) => view.getInt32(at, isLittle),
  u4: (view, at, isLittle) => view.getUint32(at, isLittle),
  i8: (view, at, isLittle) => Number(view.getBigInt64(at, isLittle)),
  u8: (view, at, isLittle) => Number(view.getBigUint64(at, isLittle)),
  f2: (view, at, isLittle) => fromHalf(view.getUint16(at, isLittle)),
  f4: (view, at, isLittle) => view.getFloat32(at, isLittle),
  f8: (view, at, isLittle) => view.getFloat64(at, isLittle),
};

const SIGNATURE = '\x93NUMPY';
/** NumPy itself refuses a header of more than 10,000 bytes. */
const MAX_HEADER_BYTES = 0xffff;

export interface Header {
  readonly shape: number[];
  readonly isFortran: boolean;
  readonly itemBytes: number;
  /** One of these reads an item, unless it is of a type that is not read. */
  readonly number?: (view: DataView, index: number) => number;
  readonly text?: (view: DataView, index: number) => string;
}

const damaged = (): InputError =>
  new InputError('The .npy file is cut short or damaged. Copy or save it again.');

const unusualType = (): InputError =>
  new InputError(
    'The .npy file holds text, objects, records, dates or numbers of an unusual type. Save a plain array of floats or integers, as array.astype(float) gives.',
  );

async function takeExactly(bytes: ByteReader, count: number): Promise<DataView> {
  if (count > MAX_HELD_BYTES) {
    throw new InputError(
      `The array must be held whole, and its ${describeBytes(count)} are past the limit of ${describeBytes(MAX_HELD_BYTES)}. Save it in C order, as numpy.ascontiguousarray gives, or in parts.`,
    );
  }
  const taken = await bytes.take(count);
  if (taken.length < count) throw damaged();
  return viewOf(taken);
}

/** Strings of one length, as bytes or as code points of 4 bytes, padded with zeros. */
function textReader(length: number, unitBytes: number, isLittle: boolean): Header['text'] {
  const get = GETTERS[`u${unitBytes}`]!;
  return (view, index) =>
    range(length)
      .map((k) => get(view, (index * length + k) * unitBytes, isLittle))
      .map((code) => (code ? String.fromCodePoint(Math.min(code, 0x10ffff)) : ''))
      .join('');
}

export async function readHeader(bytes: ByteReader): Promise<Header> {
  const version = (await takeExactly(bytes, 8)).getUint8(6);
  const length =
    version === 1
      ? (await takeExactly(bytes, 2)).getUint16(0, true)
      : (await takeExactly(bytes, 4)).getUint32(0, true);
  if (length > MAX_HEADER_BYTES) {
    throw new InputError(
      `The .npy file's header is longer than the limit of ${MAX_HEADER_BYTES.toLocaleString('en')} bytes. Save a plain array of floats or integers.`,
    );
  }
  const text = new TextDecoder().decode(await takeExactly(bytes, length));
  const axes = /'shape':\s*\(([\d\s,L]*)\)/.exec(text)?.[1];
  const order = /'fortran_order':\s*(True|False)/.exec(text)?.[1];
  if (axes === undefined || !order) throw damaged();
  const [, byteOrder, type = ''] = /'descr':\s*'([<>|=])(\w+)'/.exec(text) ?? [];
  const shape = (axes.match(/\d+/g) ?? []).map(Number);
  if (!shape.every(Number.isSafeInteger)) throw damaged();
  const [size, isLittle] = [Number(type.slice(1)), byteOrder !== '>'];
  const get = /^\w\d$/.test(type) ? GETTERS[type] : undefined;
  const unitBytes = type[0] === 'U' ? 4 : 1;
  return {
    shape,
    isFortran: order === 'True',
    itemBytes: size * unitBytes,
    number: get && ((view, index) => get(view, index * size, isLittle)),
    text: /^[SU][1-9]\d{0,3}$/.test(type) ? textReader(size, unitBytes, isLittle) : undefined,
  };
}

const product = (lengths: number[]): number => lengths.reduce((total, length) => total * length, 1);

/** Every item of a whole array, in C order. */
export async function readAll(bytes: ByteReader): Promise<Float64Array | string[]> {
  const { shape, isFortran, itemBytes, number, text } = await readHeader(bytes);
  if (!number && !text) throw unusualType();
  if (isFortran && shape.length > 1) throw damaged();
  const view = await takeExactly(bytes, product(shape) * itemBytes);
  if (text) return range(product(shape)).map((i) => text(view, i));
  return new Float64Array(product(shape)).map((_, i) => number!(view, i));
}

/** Where each value of the first row lies in a Fortran array, in the order of NumPy's `ravel`. */
function fortranOffsets([rows, ...axes]: number[]): number[] {
  let offsets = [0];
  let stride = rows;
  for (const length of axes) {
    offsets = offsets.flatMap((offset) => range(length).map((i) => offset + i * stride));
    stride *= length;
  }
  return offsets;
}

async function* readBatches(
  bytes: ByteReader,
  { shape, isFortran, itemBytes, number }: Header,
  width: number,
): AsyncGenerator<RecordBatch> {
  const [rows] = shape;
  // In Fortran order every row is spread over the whole file.
  const whole = isFortran ? await takeExactly(bytes, rows * width * itemBytes) : undefined;
  const offsets = whole ? fortranOffsets(shape) : range(width);
  for (let first = 0; first < rows; first += rowsPerBatch(width)) {
    const count = Math.min(rowsPerBatch(width), rows - first);
    const view = whole ?? (await takeExactly(bytes, count * width * itemBytes));
    yield range(count).map((i) => {
      const start = whole ? first + i : i * width;
      const cells = new Float64Array(width);
      for (let j = 0; j < width; j++) cells[j] = number!(view, start + offsets[j]);
      return { line: first + i + 1, cells };
    });
  }
  if ((await bytes.peek(1)).length === 0) return;
  throw new InputError('The .npy file goes on after its array. Save one array to a file.');
}

export async function readNpy(bytes: ByteReader, reading: Reading): Promise<Records> {
  const header = await readHeader(bytes);
  const { shape } = header;
  if (!header.number) throw unusualType();
  const width = product(shape.slice(1));
  if (!shape[0] || !width) throw new NoRowsError('The .npy file has no rows. Check the file.');
  requireColumnCount(1, width, 'Row');
  if (shape.length > 2) {
    reading.onNotice?.(`The array of ${shape.join(' × ')} is read as rows of ${width} columns.`);
  }

  return {
    names: range(width).map(() => ''),
    hasHeader: false,
    ...(await withSample(readBatches(bytes, header, width), rowsPerBatch(width))),
    place: 'Row',
    rowCount: shape[0],
  };
}

export const npy: Format = {
  matches: (source) => source.bytes.startsWith(SIGNATURE),
  read: (source, reading) => readNpy(source.bytes, reading),
};
