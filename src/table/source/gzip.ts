// gzip (RFC 1952) through fflate, which inflates every member but checks no member's trailer.
import { crc32 } from '../../core/crc32.js';
import { InputError } from '../../core/errors.js';
import { DEFLATED_PIECE_BYTES, inPieces, joinBytes, viewOf } from './bytes.js';

const TRAILER_BYTES = 8;

const damaged = (): InputError =>
  new InputError('The gzip data is cut short or damaged. Copy or compress the file again.');

const lengthBeforeZeros = (bytes: Uint8Array): number => bytes.findLastIndex(Boolean) + 1;

export async function* gunzip(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { Gunzip } = await import('fflate');
  const inflated: Uint8Array[] = [];
  /** The last bytes pushed, in which the trailer of a member that has just ended lies. */
  let recent: Uint8Array = new Uint8Array();
  let pushed = 0;
  let member = { crc: 0, size: 0 };
  let hasEnded = false;

  const trailerEndsAt = (end: number): boolean =>
    end >= TRAILER_BYTES &&
    end <= recent.length &&
    viewOf(recent).getUint32(end - 8, true) === member.crc &&
    viewOf(recent).getUint32(end - 4, true) === member.size >>> 0;
  // Tapes and block devices pad a file with zeros, and the trailer may end in zeros of its own.
  const end = (): void => {
    const filled = lengthBeforeZeros(recent);
    for (let zeros = 0; zeros <= TRAILER_BYTES; zeros++) hasEnded ||= trailerEndsAt(filled + zeros);
    if (!hasEnded) throw damaged();
  };
  const stream = new Gunzip((bytes) => {
    member = { crc: crc32(bytes, member.crc), size: member.size + bytes.length };
    inflated.push(bytes);
  });
  stream.onmember = (start) => {
    if (!trailerEndsAt(recent.length - (pushed - start))) throw damaged();
    member = { crc: 0, size: 0 };
  };
  const push = (piece: Uint8Array, isLast: boolean): void => {
    recent = joinBytes([recent.subarray(-DEFLATED_PIECE_BYTES), piece]);
    pushed += piece.length;
    try {
      stream.push(piece, isLast);
    } catch (error) {
      if (error instanceof InputError) throw error;
      return end();
    }
    if (isLast) end();
  };

  for await (const chunk of chunks) {
    for (const piece of inPieces([chunk], DEFLATED_PIECE_BYTES)) {
      if (!hasEnded) push(piece, false);
      else if (lengthBeforeZeros(piece) > 0) throw damaged();
      yield* inPieces(inflated.splice(0));
    }
  }
  if (!hasEnded) push(new Uint8Array(), true);
  yield* inPieces(inflated);
}
