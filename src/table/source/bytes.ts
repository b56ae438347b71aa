import { Lookahead } from './lookahead.js';

export type ByteSource =
  ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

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

  /** Waits for no byte past the first that differs, as a pipe may pause. */
  async startsWith(signature: readonly number[]): Promise<boolean> {
    for (const [i, byte] of signature.entries()) {
      if ((await this.peek(i + 1))[i] !== byte) return false;
    }
    return true;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Uint8Array> {
    yield await this.take(this.held.length);
    yield* this.chunks;
  }
}
