// Bytes to text.
import { InputError, OptionError } from '../../core/errors.js';
import type { Reading } from '../records.js';
import { type ByteReader, joinBytes } from './bytes.js';

/** Comes after the text that stands before it. Whoever counts the lines says where. */
export class StrayByteError extends InputError {}

function detectEncoding([a, b, c, d]: Uint8Array): string {
  // With no byte-order mark, UTF-16 shows by the zero half of its ASCII characters.
  if ((a === 0xff && b === 0xfe) || b === 0 || d === 0) return 'utf-16le';
  return (a === 0xfe && b === 0xff) || a === 0 || c === 0 ? 'utf-16be' : 'utf-8';
}

/** The strict decoder tells whether a U+FFFD from the lenient one marks a fault. */
function createDecoders(encoding: string): { strict: TextDecoder; lenient: TextDecoder } {
  try {
    return {
      strict: new TextDecoder(encoding, { fatal: true }),
      lenient: new TextDecoder(encoding),
    };
  } catch {
    throw new OptionError(
      `'${encoding}' is no known encoding. Try utf-8, utf-16le or windows-1252.`,
    );
  }
}

function accepts(decoder: TextDecoder, chunk: Uint8Array, stream: boolean): boolean {
  try {
    decoder.decode(chunk, { stream });
    return true;
  } catch {
    return false;
  }
}

/** What is not valid UTF-8 is read as Windows-1252, provided that all before it was ASCII. */
export async function* decodeText(
  bytes: ByteReader,
  { encoding, badRows, nameSetting, onNotice }: Reading,
): AsyncGenerator<string> {
  let { strict, lenient } = createDecoders(encoding ?? detectEncoding(await bytes.peek(4)));
  let mayChange = encoding === undefined && lenient.encoding === 'utf-8';
  /** While all is ASCII: the start of a character that has given no text yet. */
  let held: Uint8Array = new Uint8Array();
  let isDamaged = false;

  function* decode(chunk: Uint8Array, stream: boolean): Generator<string> {
    const text = lenient.decode(chunk, { stream });
    isDamaged ||= !accepts(strict, chunk, stream);
    mayChange &&= !/[\u0080-\ufffc]/.test(text) && (isDamaged || !text.includes('\ufffd'));
    const fresh = mayChange && held.length > 0 ? joinBytes([held, chunk]) : chunk;
    if (!isDamaged) {
      if (mayChange) held = fresh.slice(text.length);
      // The decoder drops a byte-order mark, which says that this is UTF-8.
      mayChange &&= !(fresh[0] === 0xef && fresh[1] === 0xbb && fresh[2] === 0xbf);
      yield text;
    } else if (mayChange) {
      onNotice?.(
        `The input is not UTF-8, so it is read as Windows-1252. Name another encoding with ${nameSetting('encoding')}.`,
      );
      ({ strict, lenient } = createDecoders('windows-1252'));
      mayChange = isDamaged = false;
      // Unless streaming, some Node releases decode this as Latin-1, which has no €.
      yield lenient.decode(fresh, { stream: true });
    } else if (badRows === 'skip') {
      // A torn line may end within a character. A zero byte in its place makes just that row bad.
      yield text.replaceAll('\ufffd', '\0');
    } else {
      yield text.split('\ufffd', 1)[0];
      throw new StrayByteError(
        `has a byte that is not valid ${lenient.encoding}. Correct it, name the encoding with ${nameSetting('encoding')}, or use ${nameSetting('badRows', 'skip')}.`,
      );
    }
  }

  for await (const chunk of bytes) yield* decode(chunk, true);
  yield* decode(new Uint8Array(), false);
}
