// Tells the bytes of a file from rows of pixels, as both come in Uint8Arrays.
import type { Fields } from './checks.js';
import { InputError } from './errors.js';

const SNIFFED_BYTES = 2 ** 16;
/** A shorter row of small whole numbers could spell text by chance. */
const FEWEST_BYTES = 8;
const JSON_START = /^\s*(\[\s*\[\s*-?\d[\d.]*\s*,\s*-?\d|(\[\s*)?\{\s*"\w+"\s*:)/;
const ONE_LINE_OF_NUMBERS = /^-?[\d.]+([,;\t ]+-?[\d.]+)+\r?\n$/;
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

/** Refuses a source that plainly holds bytes. Nothing is taken from it. */
export function refuseBytes(source: object): void {
  const { readableObjectMode, getReader, arrayBuffer } = source as Fields;
  const isWebStream = typeof getReader === 'function';
  if (readableObjectMode === false || (isWebStream && isWebByteStream(source as ReadableStream))) {
    throw bytesInPlaceOfRows('a stream of bytes');
  }
  if (source instanceof ArrayBuffer || typeof arrayBuffer === 'function' || isTableText(source)) {
    throw bytesInPlaceOfRows('a file or buffer of bytes');
  }
}

/** Pixels all but never avoid every control character and also spell the start of a table. */
function isTableText(chunk: unknown): boolean {
  if (!(chunk instanceof Uint8Array) || chunk.length < FEWEST_BYTES) return false;
  const text = new TextDecoder().decode(chunk.subarray(0, SNIFFED_BYTES));
  if (CONTROL_CHARACTER.test(text)) return false;
  const wholeLines = text.split('\n').slice(0, -1);
  const hasTwoRows = wholeLines.filter((line) => /\d/.test(line)).length >= 2;
  return hasTwoRows || JSON_START.test(text) || ONE_LINE_OF_NUMBERS.test(text);
}

/**
 * The same items, as lazily. A byte stream that was piped or wrapped no longer says what it is, so
 * this refuses one whose first chunk is the text of a table.
 */
export async function* refusingText<T>(source: AsyncIterable<T>): AsyncGenerator<T> {
  let isFirst = true;
  for await (const item of source) {
    if (isFirst && (item instanceof ArrayBuffer || isTableText(item))) {
      throw bytesInPlaceOfRows('a stream of bytes');
    }
    isFirst = false;
    yield item;
  }
}
