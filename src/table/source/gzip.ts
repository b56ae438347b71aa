// gzip (RFC 1952) through fflate, which inflates every member but checks no member's checksum.
import { Gunzip } from 'fflate';
import { InputError } from '../../core/errors.js';
import { joinBytes, viewOf } from './bytes.js';

const TRAILER_BYTES = 8;
/** Small pieces bound what one step can inflate to. */
const PIECE_BYTES = 2 ** 14;

const CRC_TABLE = new Int32Array(256).map((_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

/** The CRC-32 of the bytes that gave `earlier`, followed by `bytes`. Sarwate's table method. */
function extendCrc(earlier: number, bytes: Uint8Array): number {
  let crc = ~earlier;
  for (let i = 0; i < bytes.length; i++) crc = CRC_TABLE[(crc ^ bytes[i]) & 0xff] ^ (crc >>> 8);
  return ~crc;
}

const damaged = (): InputError =>
  new InputError('The gzip data is cut short or damaged. Copy or compress the file again.');

export async function* gunzip(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const inflated: Uint8Array[] = [];
  /** The last bytes pushed, in which the trailer of a member that has just ended lies. */
  let recent: Uint8Array = new Uint8Array();
  let pushed = 0;
  let crc = 0;

  const endMember = (end: number): void => {
    const trailer = recent.length - (pushed - end) - TRAILER_BYTES;
    if (trailer < 0 || viewOf(recent).getInt32(trailer, true) !== crc) throw damaged();
    crc = 0;
  };
  const stream = new Gunzip((bytes) => {
    crc = extendCrc(crc, bytes);
    inflated.push(bytes);
  });
  stream.onmember = endMember;
  const push = (piece: Uint8Array, isLast: boolean): Uint8Array[] => {
    recent = joinBytes([recent.subarray(-PIECE_BYTES), piece]);
    pushed += piece.length;
    try {
      stream.push(piece, isLast);
    } catch {
      throw damaged();
    }
    if (isLast) endMember(pushed);
    return inflated.splice(0);
  };

  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) {
      yield* push(chunk.subarray(at, at + PIECE_BYTES), false);
    }
  }
  yield* push(new Uint8Array(), true);
}
