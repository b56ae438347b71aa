// The members of a zip archive (PKWARE's APPNOTE), each inflated as it is read. fflate's own readers
// hold a whole member or go through the archive in order, and check no checksum.
import { crc32 } from '../../core/crc32.js';
import { describe, InputError } from '../../core/errors.js';
import {
  chunksWithin,
  DEFLATED_PIECE_BYTES,
  inPieces,
  type RandomAccess,
  viewOf,
} from './bytes.js';

const END = { signature: 0x06054b50, bytes: 22, longestComment: 0xffff };
const ZIP64_LOCATOR = { signature: 0x07064b50, bytes: 20 };
const ENTRY = { signature: 0x02014b50, bytes: 46 };
const LOCAL_HEADER_BYTES = 30;
/** In a field of 32 bits: the value is in the ZIP64 record. */
const TOO_LARGE = 0xffffffff;
const METHODS = { stored: 0, deflated: 8 };
const MAX_DIRECTORY_BYTES = 2 ** 24;

export interface Member {
  readonly size: number;
  chunks(): AsyncGenerator<Uint8Array>;
}

/** The files, by their paths. */
export type Archive = ReadonlyMap<string, Member>;

interface Entry {
  readonly name: string;
  readonly isReadable: boolean;
  readonly isStored: boolean;
  readonly crc: number;
  readonly size: number;
  readonly packedSize: number;
  readonly offset: number;
}

const damaged = (): InputError =>
  new InputError(
    'The input starts as a zip archive, workbook or .npz file does, but is cut short or damaged. Copy it again, or save it as CSV.',
  );

const longAt = (view: DataView, at: number): number => Number(view.getBigUint64(at, true));

async function readDirectory(file: RandomAccess): Promise<Uint8Array> {
  const tailBytes = ZIP64_LOCATOR.bytes + END.bytes + END.longestComment;
  const tail = viewOf(await file.read(Math.max(0, file.size - tailBytes), file.size));
  let at = tail.byteLength - END.bytes;
  while (tail.getUint32(at, true) !== END.signature) at--;
  let [size, start] = [tail.getUint32(at + 12, true), tail.getUint32(at + 16, true)];
  const locator = at - ZIP64_LOCATOR.bytes;
  if (locator >= 0 && tail.getUint32(locator, true) === ZIP64_LOCATOR.signature) {
    const record = longAt(tail, locator + 8);
    const end = viewOf(await file.read(record, record + 56));
    [size, start] = [longAt(end, 40), longAt(end, 48)];
  }
  if (size > MAX_DIRECTORY_BYTES || start + size > file.size) throw damaged();
  return file.read(start, start + size);
}

function* entriesOf(directory: Uint8Array): Generator<Entry> {
  const view = viewOf(directory);
  const [short, word] = [
    (at: number): number => view.getUint16(at, true),
    (at: number): number => view.getUint32(at, true),
  ];
  for (let at = 0; at < directory.length;) {
    if (word(at) !== ENTRY.signature) throw damaged();
    const extras = at + ENTRY.bytes + short(at + 28);
    const extrasEnd = extras + short(at + 30);
    let zip64 = extras;
    while (zip64 < extrasEnd && short(zip64) !== 1) zip64 += 4 + short(zip64 + 2);
    let next = zip64 + 4;
    const [size, packedSize, offset] = [24, 20, 42].map((field) =>
      word(at + field) === TOO_LARGE ? longAt(view, (next += 8) - 8) : word(at + field),
    );
    const [isEncrypted, method] = [short(at + 8) & 1, short(at + 10)];
    yield {
      name: new TextDecoder().decode(directory.subarray(at + ENTRY.bytes, extras)),
      isReadable: !isEncrypted && Object.values(METHODS).includes(method),
      isStored: method === METHODS.stored,
      crc: word(at + 16),
      size,
      packedSize,
      offset,
    };
    at = extrasEnd + short(at + 32);
  }
}

async function* inflate(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const { Inflate } = await import('fflate');
  const inflated: Uint8Array[] = [];
  const stream = new Inflate((bytes) => inflated.push(bytes));
  const push = (piece: Uint8Array, isLast: boolean): Iterable<Uint8Array> => {
    try {
      stream.push(piece, isLast);
    } catch {
      throw damaged();
    }
    return inPieces(inflated.splice(0));
  };
  for await (const chunk of chunks) {
    for (const piece of inPieces([chunk], DEFLATED_PIECE_BYTES)) yield* push(piece, false);
  }
  yield* push(new Uint8Array(), true);
}

async function* readMember(file: RandomAccess, entry: Entry): AsyncGenerator<Uint8Array> {
  if (!entry.isReadable) {
    throw new InputError(
      `${describe(entry.name)} in the zip archive is encrypted, or packed in an unusual way. Unpack it first.`,
    );
  }
  const header = viewOf(await file.read(entry.offset, entry.offset + LOCAL_HEADER_BYTES));
  if (header.byteLength < LOCAL_HEADER_BYTES) throw damaged();
  const start =
    entry.offset + LOCAL_HEADER_BYTES + header.getUint16(26, true) + header.getUint16(28, true);
  const packed = chunksWithin(file, start, start + entry.packedSize);
  let [crc, size] = [0, 0];
  for await (const chunk of entry.isStored ? packed : inflate(packed)) {
    crc = crc32(chunk, crc);
    size += chunk.length;
    // Checked before the last chunk goes out, as its reader may never ask for more.
    if (size > entry.size || (size === entry.size && crc !== entry.crc)) throw damaged();
    yield chunk;
  }
  if (size < entry.size) throw damaged();
}

export async function openArchive(file: RandomAccess): Promise<Archive> {
  try {
    const entries = [...entriesOf(await readDirectory(file))];
    // Folders, and what macOS adds to an archive, are no data.
    const files = entries.filter(({ name }) => !/\/$|^__MACOSX\/|\.DS_Store$/.test(name));
    return new Map(
      files.map((entry) => [
        entry.name.replaceAll('\\', '/'),
        { size: entry.size, chunks: () => readMember(file, entry) },
      ]),
    );
  } catch (error) {
    // A field that lies outside its record.
    throw error instanceof RangeError ? damaged() : error;
  }
}
