// Bytes to text.
import { InputError, OptionError } from '../../core/errors.js';
import { joinBytes } from './bytes.js';
import type { Reading } from '../records.js';

const SIGNATURE_BYTES = 4;
const NOT_TEXT: [signature: number[], kind: string, advice: string][] = [
  [[0xd0, 0xcf, 0x11, 0xe0], 'an old or encrypted Excel workbook', 'Save it as .xlsx or CSV.'],
  [[0x1f, 0x8b], 'compressed twice', 'Unpack it first.'],
  [[0x28, 0xb5, 0x2f, 0xfd], 'compressed with zstd', 'Unpack it first.'],
  [[0xfd, 0x37, 0x7a, 0x58], 'compressed with xz', 'Unpack it first.'],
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

/** A torn line may end within a character. A zero byte in its place makes just that row bad. */
const markDamage = (text: string): string => text.replaceAll('\ufffd', '\0');

/** What is not valid UTF-8 is read as Windows-1252, provided that all before it was ASCII. */
export async function* decodeText(
  chunks: AsyncIterable<Uint8Array>,
  { encoding, badRows, nameSetting, onNotice }: Reading,
): AsyncGenerator<string> {
  let decoder = encoding === undefined ? undefined : createDecoder(encoding);
  let mayChange = encoding === undefined;
  /** Bytes that have given no text yet. */
  let held: Uint8Array = new Uint8Array();

  const decode = (chunk: Uint8Array, isLast: boolean): string => {
    const bytes = held.length > 0 ? joinBytes([held, chunk]) : chunk;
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
      return decoder.fatal ? text : markDamage(text);
    } catch {
      const isPartlyUtf8 = /[\u0080-\ufffc]/.test(new TextDecoder().decode(bytes));
      if (!mayChange || decoder.encoding !== 'utf-8' || isPartlyUtf8) {
        if (badRows === 'skip' && decoder.encoding === 'utf-8') {
          decoder = new TextDecoder();
          mayChange = false;
          held = new Uint8Array();
          return markDamage(decoder.decode(bytes, { stream: !isLast }));
        }
        throw new InputError(
          `The input is not valid ${decoder.encoding}. Name its encoding with ${nameSetting('encoding')}.`,
        );
      }
      onNotice?.(
        `The input is not UTF-8, so it is read as Windows-1252. Name another encoding with ${nameSetting('encoding')}.`,
      );
      decoder = createDecoder('windows-1252');
      mayChange = false;
      held = new Uint8Array();
      // Unless streaming, some Node releases decode this as Latin-1, which has no €.
      return decoder.decode(bytes, { stream: true });
    }
  };

  for await (const chunk of chunks) yield decode(chunk, false);
  yield decode(new Uint8Array(), true);
}
