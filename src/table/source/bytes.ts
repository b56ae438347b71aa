import { Lookahead } from './lookahead.js';

export type ByteSource =
  ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** A file, any part of which can be read. A part that reaches past its end comes shorter. */
export interface RandomAccess {
  readonly size: number;
  read(start: number, end: number): Promise<Uint8Array>;
}

const CHUNK_BYTES = 2 ** 16;
/** Small pieces bound what one step can inflate to. */
export const DEFLATED_PIECE_BYTES = 2 ** 14;

export function* inPieces(
  chunks: readonly Uint8Array[],
  size = CHUNK_BYTES,
): Generator<Uint8Array> {
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += size) yield chunk.subarray(at, at + size);
  }
}

export async function* chunksWithin(
  file: RandomAccess,
  start: number,
  end: number,
): AsyncGenerator<Uint8Array> {
  for (let at = start; at < Math.min(end, file.size); at += CHUNK_BYTES) {
    yield await file.read(at, Math.min(end, at + CHUNK_BYTES));
  }
}

export function accessBlob(blob: Blob): RandomAccess {
  return {
    size: blob.size,
    read: async (start, end) => new Uint8Array(await blob.slice(start, end).arrayBuffer()),
  };
}

/** Undefined if there are more bytes than `limit`. */
export async function inMemory(
  chunks: AsyncIterable<Uint8Array>,
  limit: number,
): Promise<RandomAccess | undefined> {
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > limit) return undefined;
    parts.push(chunk);
  }
  const bytes = joinBytes(parts);
  return { size, read: async (start, end) => bytes.subarray(start, end) };
}

/** Safari's streams cannot be iterated, so they are read through a reader. */
async function* chunksOf(source: ByteSource): AsyncGenerator<Uint8Array> {
  if (!('getReader' in source)) {
    yield* source;
    return;
  }
  const reader = source.getReader();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
}

export function joinBytes(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const joined = new Uint8Array(parts.reduce((total, part) => total + part.length, 0));
  let at = 0;
  for (const part of parts) {
    joined.set(part, at);
    at += part.length;
  }
  return joined;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Bytes that can be looked at before they are taken. */
export class ByteReader implements AsyncIterable<Uint8Array> {
  private readonly chunks: Lookahead<Uint8Array>;
  private held: Uint8Array = new Uint8Array();

  constructor(source: ByteSource) {
    this.chunks = new Lookahead(chunksOf(source));
  }

  /** All the bytes at hand, which are at least `count` unless the input ends first. */
  async peek(count: number): Promise<Uint8Array> {
    const parts = [this.held];
    for (let length = this.held.length; length < count;) {
      const chunk = await this.chunks.next();
      if (!chunk) break;
      parts.push(chunk);
      length += chunk.length;
    }
    if (parts.length > 1) this.held = joinBytes(parts);
    return this.held;
  }

  /** The next `count` bytes, or fewer if the input ends first. */
  async take(count: number): Promise<Uint8Array> {
    const bytes = await this.peek(count);
    this.held = bytes.subarray(count);
    return bytes.subarray(0, count);
  }

  /** `signature` has a character for each byte. No byte past one that differs is waited for. */
  async startsWith(signature: string): Promise<boolean> {
    for (let i = 0; i < signature.length; i++) {
      if ((await this.peek(i + 1))[i] !== signature.charCodeAt(i)) return false;
    }
    return true;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    yield await this.take(this.held.length);
    yield* this.chunks;
  }
}
