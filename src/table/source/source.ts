// One input, in each of the forms that a format may ask for.
import { describeBytes, InputError } from '../../core/errors.js';
import { MAX_UNSEEKABLE_BYTES } from '../options.js';
import type { Reading } from '../records.js';
import { ByteReader, type ByteSource, inMemory, type RandomAccess } from './bytes.js';
import { gunzip } from './gzip.js';
import { openText, type Text } from './text.js';
import { type Archive, openArchive } from './zip.js';

export class Source {
  private opened: { archive?: Promise<Archive>; text?: Promise<Text> } = {};

  /** `file` gives any part of the same bytes, unless they are piped or compressed. */
  private constructor(
    readonly bytes: ByteReader,
    private readonly reading: Reading,
    private readonly file?: RandomAccess,
  ) {}

  /** Takes off gzip, and a zip archive around one file. */
  static async open(chunks: ByteSource, reading: Reading): Promise<Source> {
    let source = new Source(new ByteReader(chunks), reading, reading.file);
    if (await source.bytes.startsWith('\x1f\x8b'))
      source = new Source(new ByteReader(gunzip(source.bytes)), reading);
    const archive = await source.archive();
    if (archive?.size !== 1) return source;
    const [[name, only]] = archive;
    if (name.endsWith('.npy')) return source;
    return new Source(new ByteReader(only.chunks()), reading);
  }

  /** For a format whose index stands at its end. */
  async whole(): Promise<RandomAccess> {
    if (this.file) return this.file;
    const held = await inMemory(this.bytes, MAX_UNSEEKABLE_BYTES);
    if (held) return held;
    throw new InputError(
      `This format must be held whole if it is piped or compressed, and is past the limit of ${describeBytes(MAX_UNSEEKABLE_BYTES)} for that. Pass it as a plain file.`,
    );
  }

  /** Undefined for what is no zip archive. */
  async archive(): Promise<Archive | undefined> {
    if (this.opened.archive || this.opened.text) return this.opened.archive;
    if (!(await this.bytes.startsWith('PK\x03\x04'))) return undefined;
    return (this.opened.archive = this.whole().then(openArchive));
  }

  /** This takes bytes, so every binary format must have had its turn. */
  text(): Promise<Text> {
    return (this.opened.text ??= openText(this.bytes, this.reading));
  }
}
