import { type Cell, createFormatter, type RowFormatter } from '../table/write.js';
import { AtomicFile } from './files.js';
import type { Flags } from './flags.js';

/** The result rows, to standard output or to a file that appears when it is complete. */
export class Output {
  /** The reader has gone, as with `| head`. That is no error: there is just no more to do. */
  isClosed = false;
  private readonly formatter: RowFormatter;
  private readonly file?: AtomicFile;
  private header: string;

  constructor({ output, format }: Flags, kept: string[], results: string[]) {
    const implied = /\.(jsonl|ndjson)$/i.test(output ?? '') ? 'jsonl' : 'csv';
    this.formatter = createFormatter(format ?? implied, kept, results);
    this.header = this.formatter.header;
    if (output !== undefined && output !== '-') this.file = new AtomicFile(output);
  }

  /** Whether results share the terminal with a progress bar, which they would garble. */
  get isOnTerminal(): boolean {
    return !this.file && process.stdout.isTTY;
  }

  /** Resolves once the rows are taken, so that a slow reader slows the command down. */
  async write(rows: readonly (readonly Cell[])[]): Promise<void> {
    const text = this.header + rows.map((cells) => this.formatter.line(cells)).join('');
    this.header = '';
    if (this.file) return this.file.write(text);
    const failure = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) =>
      process.stdout.write(text, resolve),
    );
    if (failure?.code === 'EPIPE' || failure?.code === 'ECONNRESET') this.isClosed = true;
    else if (failure && !this.isClosed)
      throw new Error(`Cannot write the results: ${failure.message}.`);
  }

  /** Runs `work`; the file replaces its target only if that succeeds. */
  async during(work: () => Promise<void>): Promise<void> {
    try {
      await work();
      this.file?.commit();
    } finally {
      this.file?.discard();
    }
  }
}
