// Bytes to text.
import { InputError, OptionError } from '../core/errors.js';
import type { TableOptions } from './options.js';

const SIGNATURE_BYTES = 4;
const SAVE_AS_CSV = 'Save the sheet as CSV.';
const NOT_TEXT: [signature: number[], kind: string, advice: string][] = [
  [[0x50, 0x4b, 3, 4], 'a workbook or zip archive', SAVE_AS_CSV],
  [[0xd0, 0xcf, 0x11, 0xe0], 'an old Excel workbook', SAVE_AS_CSV],
  [[0x1f, 0x8b], 'compressed with gzip', 'Pipe it through gunzip.'],
  [[0xff, 0xfe, 0, 0], 'in UTF-32', 'Save it as UTF-8.'],
  [[0, 0, 0xfe, 0xff], 'in UTF-32', 'Save it as UTF-8.'],
];

function detectEncoding(start: Uint8Array): string {
  const startsWith = (bytes: number[]): boolean => bytes.every((byte, i) => start[i] === byte);
  for (const [signature, kind, advice] of NOT_TEXT) {
    if (startsWith(signature)) throw new InputError(`The input is ${kind}. ${advice}`);
  }
  // With no byte-order mark, UTF-16 shows by the zero half of its ASCII characters.
  if (startsWith([0xff, 0xfe]) || start[1] === 0 || start[3] === 0) return 'utf-16le';
  if (startsWith([0xfe, 0xff]) || start[0] === 0 || start[2] === 0) return 'utf-16be';
  return 'utf-8';
}

function createDecoder(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new OptionError(
      `'${encoding}' is no known encoding. Try utf-8, utf-16le or windows-1252.`,
    );
  }
}

function join(a: Uint8Array, b: Uint8Array): Uint8Array {
  const joined = new Uint8Array(a.length + b.length);
  joined.set(a);
  joined.set(b, a.length);
  return joined;
}

/** What is not valid UTF-8 is read as Windows-1252, provided that all before it was ASCII. */
export async function* decodeText(
  chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  { encoding, onNotice }: TableOptions,
): AsyncGenerator<string> {
  let decoder = encoding === undefined ? undefined : createDecoder(encoding);
  let mayChange = encoding === undefined;
  /** Bytes that have given no text yet. */
  let held: Uint8Array = new Uint8Array();

  const decode = (chunk: Uint8Array, isLast: boolean): string => {
    const bytes = held.length > 0 ? join(held, chunk) : chunk;
    if (!decoder && bytes.length < SIGNATURE_BYTES && !isLast) {
      held = bytes;
      return '';
    }
    const fresh = decoder ? chunk : bytes;
    decoder ??= createDecoder(detectEncoding(bytes));
    try {
      const text = decoder.decode(fresh, { stream: !isLast });
      mayChange &&= decoder.encoding === 'utf-8' && !/[\u0080-\uffff]/.test(text);
      held = mayChange ? bytes.slice(text.length) : new Uint8Array();
      return text;
    } catch {
      const isPartlyUtf8 = /[\u0080-\ufffc]/.test(new TextDecoder().decode(bytes));
      if (!mayChange || decoder.encoding !== 'utf-8' || isPartlyUtf8) {
        throw new InputError(
          `The input is not valid ${decoder.encoding}. Name its encoding with --encoding.`,
        );
      }
      onNotice?.(
        'The input is not UTF-8, so it is read as Windows-1252. --encoding names another.',
      );
      [decoder, mayChange, held] = [createDecoder('windows-1252'), false, new Uint8Array()];
      // Unless streaming, some Node releases decode this as Latin-1, which has no €.
      return decoder.decode(bytes, { stream: true });
    }
  };

  for await (const chunk of chunks) yield decode(chunk, false);
  yield decode(new Uint8Array(), true);
}
