import { createHash, type Hash } from 'node:crypto';
import {
  closeSync,
  createReadStream,
  fsyncSync,
  ftruncateSync,
  openSync,
  writeFileSync,
} from 'node:fs';
import { inspect, onPath } from './files.js';

/** The first so many bytes of a file, and their SHA-256, but for those that are rewritten. */
export interface FileMark {
  readonly bytes: number;
  readonly digest: string;
}

/** Written in place, so that it can be followed and survives a crash. The first write opens it. */
export class GrowingFile {
  private descriptor?: number;
  private readonly isRegular: boolean;

  constructor(
    private readonly path: string,
    private bytes = 0,
    private readonly hash: Hash = createHash('sha256'),
  ) {
    this.isRegular = onPath('write', path, () => inspect(path))?.isFile() ?? true;
  }

  /** The file, to be cut back to `mark` and go on from there, if it still starts as it did. */
  static async reopen(
    path: string,
    { bytes, digest }: FileMark,
    rewritten: number,
  ): Promise<GrowingFile | undefined> {
    const stats = onPath('write', path, () => inspect(path));
    if (!stats?.isFile() || stats.size < bytes) return undefined;
    const hash = createHash('sha256');
    if (bytes > rewritten) {
      for await (const chunk of createReadStream(path, { start: rewritten, end: bytes - 1 }))
        hash.update(chunk);
    }
    return hash.copy().digest('hex') === digest ? new GrowingFile(path, bytes, hash) : undefined;
  }

  write(text: string | Uint8Array): void {
    const data = Buffer.from(text);
    onPath('write', this.path, () => {
      if (this.descriptor === undefined) {
        this.descriptor = openSync(this.path, 'a');
        if (this.isRegular) ftruncateSync(this.descriptor, this.bytes);
      }
      writeFileSync(this.descriptor, data);
    });
    this.hash.update(data);
    this.bytes += data.length;
  }

  /** Sets the first bytes, which the digest leaves out. Call it before the first `write` too. */
  rewrite(start: Uint8Array): void {
    this.bytes ||= start.length;
    this.write('');
    onPath('write', this.path, () => writeFileSync(this.path, start, { flag: 'r+' }));
  }

  /** What is written so far, once it is safely on the disk. A device or pipe has no mark. */
  mark(): FileMark | undefined {
    const { descriptor, bytes } = this;
    if (!this.isRegular) return undefined;
    if (descriptor !== undefined) onPath('write', this.path, () => fsyncSync(descriptor));
    return { bytes, digest: this.hash.copy().digest('hex') };
  }

  commit(): void {
    const { descriptor } = this;
    if (descriptor !== undefined) onPath('write', this.path, () => closeSync(descriptor));
    this.descriptor = undefined;
  }
}
