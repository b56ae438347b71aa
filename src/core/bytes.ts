// Tells the bytes of a file from rows of pixels, as both come in Uint8Arrays.
import type { Fields } from './checks.js';
import { InputError } from './errors.js';

const SNIFFED_BYTES = 2 ** 16;
// eslint-disable-next-line no-control-regex
const CONTROL_CHARACTER = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f]/;

function bytesInPlaceOfRows(what: string): InputError {
  return new InputError(
    `The data is ${what}, not rows. Parse it into one array of numbers for each row, or give the file to the kpca command. For raw pixels, cut it into one Uint8Array for each row.`,
  );
}

/** Only a web stream of bytes gives a reader that brings its own buffer. */
function isWebByteStream(stream: ReadableStream): boolean {
  try {
    stream.getReader({ mode: 'byob' }).releaseLock();
    return true;
  } catch {
    return false;
  }
}

/** Refuses a source that says of itself that it holds bytes. Nothing is taken from it. */
export function refuseBytes(source: object): void {
  const { readableObjectMode, getReader, arrayBuffer } = source as Fields;
  const isWebStream = typeof getReader === 'function';
  if (readableObjectMode === false || (isWebStream && isWebByteStream(source as ReadableStream))) {
    throw bytesInPlaceOfRows('a stream of bytes');
  }
  if (source instanceof ArrayBuffer || typeof arrayBuffer === 'function') {
    throw bytesInPlaceOfRows('a file or buffer of bytes');
  }
}

/** Pixels all but never avoid every control character and also spell lines of numbers. */
function isTableText(chunk: unknown): boolean {
  if (!(chunk instanceof Uint8Array)) return false;
  const text = new TextDecoder().decode(chunk.subarray(0, SNIFFED_BYTES));
  if (CONTROL_CHARACTER.test(text)) return false;
  const isDelimited = /\d[,;\t ]/.test(text);
  const isMostlyNumbers = (text.match(/[\d.,;\s-]/g)?.length ?? 0) > text.length / 3;
  return isDelimited && isMostlyNumbers && text.split('\n').length > 2;
}

/**
 * The same items, as lazily. A byte stream that was piped or wrapped no longer says what it is, so
 * this refuses one whose first chunk is the text of a table.
 */
export async function* refusingText<T>(source: AsyncIterable<T>): AsyncGenerator<T> {
  let isFirst = true;
  for await (const item of source) {
    if (isFirst && isTableText(item)) throw bytesInPlaceOfRows('a stream of text as bytes');
    isFirst = false;
    yield item;
  }
}
