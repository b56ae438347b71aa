// NumPy's .npy format, versions 1 to 3. The first axis counts the rows.
import { InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { type ByteReader, viewOf } from '../source/bytes.js';
import { chain } from '../source/lookahead.js';
import {
  type Reading,
  type RecordBatch,
  type Records,
  requireColumnCount,
  rowsPerBatch,
  sampleOf,
} from '../records.js';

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

interface Header {
  readonly shape: number[];
  readonly isFortran: boolean;
  readonly itemBytes: number;
  readonly item: (view: DataView, index: number) => number;
}

const damaged = (): InputError =>
  new InputError('The .npy file is cut short or damaged. Copy or save it again.');

async function takeExactly(bytes: ByteReader, count: number): Promise<DataView> {
  const taken = await bytes.take(count);
  if (taken.length < count) throw damaged();
  return viewOf(taken);
}

async function readHeader(bytes: ByteReader): Promise<Header> {
  const version = (await takeExactly(bytes, 8)).getUint8(6);
  const length =
    version === 1
      ? (await takeExactly(bytes, 2)).getUint16(0, true)
      : (await takeExactly(bytes, 4)).getUint32(0, true);
  const text = new TextDecoder().decode(await takeExactly(bytes, length));
  const axes = /'shape':\s*\(([\d\s,L]*)\)/.exec(text)?.[1];
  const order = /'fortran_order':\s*(True|False)/.exec(text)?.[1];
  if (axes === undefined || !order) throw damaged();
  const [, byteOrder, type = ''] = /'descr':\s*'([<>|=])(\w+)'/.exec(text) ?? [];
  const get = GETTERS[type];
  if (!get) {
    throw new InputError(
      'The .npy file holds text, objects, records, dates or numbers of an unusual type. Save a plain array of floats or integers, as array.astype(float) gives.',
    );
  }
  const itemBytes = Number(type[1]);
  return {
    shape: (axes.match(/\d+/g) ?? []).map(Number),
    isFortran: order === 'True',
    itemBytes,
    item: (view, index) => get(view, index * itemBytes, byteOrder !== '>'),
  };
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
  { shape, isFortran, itemBytes, item }: Header,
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
      for (let j = 0; j < width; j++) cells[j] = item(view, start + offsets[j]);
      return { line: first + i + 1, cells };
    });
  }
  if ((await bytes.peek(1)).length === 0) return;
  throw new InputError('The .npy file goes on after its array. Save one array to a file.');
}

export async function readNpy(bytes: ByteReader, reading: Reading): Promise<Records> {
  const header = await readHeader(bytes);
  const { shape } = header;
  const width = shape.slice(1).reduce((product, length) => product * length, 1);
  if (!shape[0] || !width) throw new InputError('The .npy file has no rows. Check the file.');
  requireColumnCount(1, width, 'Row');
  if (shape.length > 2) {
    reading.onNotice?.(`The array of ${shape.join(' × ')} is read as rows of ${width} columns.`);
  }
  const batches = readBatches(bytes, header, width);
  const first = (await batches.next()).value as RecordBatch;
  return {
    names: range(width).map(() => ''),
    hasHeader: false,
    sample: sampleOf(first),
    batches: chain([first], batches),
    place: 'Row',
    rowCount: shape[0],
  };
}
