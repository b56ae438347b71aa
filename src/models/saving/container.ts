// The envelope of a saved model. docs/format.md describes it.
import { crc32 } from '../../core/crc32.js';
import { FormatError } from '../../core/errors.js';
import { Matrix } from '../../core/matrix.js';
import { SparseMatrix } from '../../core/sparse.js';

export const FORMAT_VERSION = 4;
const MAGIC = 0x4143504b; // "KPCA", read as a little-endian word
const PREFIX_BYTES = 24;
const CHECKSUM_BYTES = 4;

/** A `Uint8Array` over a plain `ArrayBuffer`, which a `Blob` or `fetch` accepts as it is. */
// Older compilers cannot read `Uint8Array<ArrayBuffer>`.
export type Bytes = ReturnType<Uint8Array['slice']>;

export function damaged(detail: string): FormatError {
  return new FormatError(`The saved model is damaged: ${detail}. Restore it from a copy.`);
}

/**
 * A copy of `value` with each array moved to `arrays`, and a marker in its place. This cannot be a
 * replacer for `JSON.stringify`, which would first have every Matrix spell out its entries.
 */
function withMarkers(value: unknown, arrays: Float64Array[]): unknown {
  if (value === Infinity) return { $infinity: true };
  if (value instanceof Matrix || value instanceof Float64Array) {
    arrays.push(value instanceof Matrix ? value.data : value);
    return { $shape: value instanceof Matrix ? [value.rows, value.columns] : [value.length] };
  }
  if (value instanceof SparseMatrix) {
    const { rows, columns, data } = value;
    const [indices, indptr] = [value.indices, value.indptr].map((whole) =>
      Float64Array.from(whole),
    );
    return withMarkers({ shape: [rows, columns], data, indices, indptr }, arrays);
  }
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => withMarkers(item, arrays));
  const fields = Object.entries(value).map(([name, item]) => [name, withMarkers(item, arrays)]);
  return Object.fromEntries(fields);
}

/** Writes a tree of JSON values, Infinity, Float64Arrays and matrices. */
export function pack(tree: object): Bytes {
  const arrays: Float64Array[] = [];
  const header = new TextEncoder().encode(JSON.stringify(withMarkers(tree, arrays)));
  const numberBytes = arrays.reduce((total, array) => total + array.byteLength, 0);
  const bytes = new Uint8Array(PREFIX_BYTES + header.length + numberBytes + CHECKSUM_BYTES);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, MAGIC, true);
  view.setUint32(4, FORMAT_VERSION, true);
  view.setBigUint64(8, BigInt(bytes.length), true);
  view.setBigUint64(16, BigInt(header.length), true);
  let offset = PREFIX_BYTES;
  for (const part of [header, ...arrays]) {
    bytes.set(new Uint8Array(part.buffer, part.byteOffset, part.byteLength), offset);
    offset += part.byteLength;
  }
  view.setUint32(offset, crc32(bytes.subarray(0, offset)), true);
  return bytes;
}

/** The format version of bytes that have a whole prefix. */
export function versionOf(bytes: Uint8Array): number {
  return new DataView(bytes.buffer, bytes.byteOffset).getUint32(4, true);
}

/** Returns the header's length, once all that the prefix and checksum promise holds. */
function checkEnvelope(bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const truncated = (expected: string): FormatError =>
    new FormatError(
      `The saved model is truncated: it has ${bytes.length} bytes of ${expected}. Copy or save it again.`,
    );
  if (bytes.length >= 4 && view.getUint32(0, true) !== MAGIC) {
    throw new FormatError(
      'This is not a saved online-kpca model. Pass the bytes that save() gave.',
    );
  }
  if (bytes.length < PREFIX_BYTES + CHECKSUM_BYTES) throw truncated('many more');
  const version = versionOf(bytes);
  if (version > FORMAT_VERSION) {
    throw new FormatError(
      `The model has format version ${version}, newer than the ${FORMAT_VERSION} this release reads. Upgrade online-kpca.`,
    );
  }
  const length = Number(view.getBigUint64(8, true));
  if (bytes.length < length) throw truncated(String(length));
  if (bytes.length > length) throw damaged(`it has ${bytes.length} bytes, not ${length}`);
  const end = length - CHECKSUM_BYTES;
  if (crc32(bytes.subarray(0, end)) !== view.getUint32(end, true)) {
    throw damaged('its checksum shows that it was altered');
  }
  const headerLength = Number(view.getBigUint64(16, true));
  if (version === 0 || headerLength > end - PREFIX_BYTES) throw damaged('its prefix is wrong');
  return headerLength;
}

/** The tree that `pack` wrote. No array is allocated that the bytes do not hold. */
export function unpack(bytes: Uint8Array): unknown {
  let offset = PREFIX_BYTES + checkEnvelope(bytes);
  const end = bytes.length - CHECKSUM_BYTES;
  const header = new TextDecoder().decode(bytes.subarray(PREFIX_BYTES, offset));

  const revive = (_key: string, value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if ('$infinity' in value) return Infinity;
    if (!('$shape' in value)) return value;
    const [rows, columns = 1] = value.$shape as number[];
    const isSize = (size: number): boolean => Number.isSafeInteger(size) && size >= 0;
    if (!isSize(rows) || !isSize(columns) || 8 * rows * columns > end - offset) {
      throw damaged('an array is larger than the file');
    }
    const data = new Float64Array(rows * columns);
    new Uint8Array(data.buffer).set(bytes.subarray(offset, (offset += data.byteLength)));
    if (!data.every(Number.isFinite)) throw damaged('it holds a number that is not finite');
    return (value.$shape as number[]).length === 1 ? data : new Matrix(rows, columns, data);
  };
  try {
    return JSON.parse(header, revive);
  } catch (error) {
    throw error instanceof FormatError ? error : damaged('its header cannot be read');
  }
}
