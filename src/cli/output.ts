import { extname } from 'node:path';
import {
  type Cell,
  createFormatter,
  OUTPUT_FORMATS,
  type OutputFormat,
  type RowFormatter,
} from '../table/write.js';
import { AtomicFile } from './files.js';
import type { Flags } from './flags.js';
import { GrowingFile } from './growing-file.js';
import { warn } from './terminal.js';

/** The reader has gone, as with `| head` or a terminal that was closed. */
const CLOSED = ['EPIPE', 'ECONNRESET', 'EIO'];

export function outputPath({ output }: Flags): string | undefined {
  return output === '-' ? undefined : output;
}

export function warnOfName(path: string, format: string): void {
  if (/\.(gz|np[yz]|xlsx?|parquet)$/i.test(path))
    warn(`${path} will hold plain ${format.toUpperCase()}, whatever its name says.`);
}

export function formatOfPath(path: string): OutputFormat {
  const ending = extname(path).slice(1).toLowerCase().replace('ndjson', 'jsonl');
  return OUTPUT_FORMATS.find((name) => name === ending) ?? 'csv';
}

export function outputFormat({ output = '', format }: Flags): OutputFormat {
  return format ?? formatOfPath(output);
}

/** The result rows, to a file or, without one, to standard output. */
export class Output {
  /** The reader has gone, and the last rows written did not reach it. */
  isClosed = false;
  /** Rows written, by this run and those that it continues. */
  rows = 0;
  private readonly formatter: RowFormatter;
  private header: string;
  private isStarted = false;

  constructor(
    flags: Flags,
    kept: string[],
    results: string[],
    private readonly file?: AtomicFile | GrowingFile,
  ) {
    const format = outputFormat(flags);
    this.formatter = createFormatter(format, kept, results);
    this.header = this.formatter.header;
    warnOfName(flags.output ?? '', format);
  }

  /** Whether results share the terminal with a progress bar, which they would garble. */
  get isOnTerminal(): boolean {
    return !this.file && process.stdout.isTTY;
  }

  /** Goes on after the header and so many rows. A JSON array on standard output cannot. */
  continueAfter(rows: number): void {
    if (!this.file && this.formatter.footer) return;
    this.header = '';
    this.rows = rows;
  }

  /** Resolves once the rows are taken, so that a slow reader slows the command down. */
  async write(rows: readonly (readonly Cell[])[]): Promise<void> {
    const { separator, line } = this.formatter;
    const lead = this.rows > 0 && rows.length > 0 ? separator : '';
    await this.put(this.header + lead + rows.map(line).join(separator));
    this.header = '';
    this.isStarted = true;
    this.rows += rows.length;
  }

  /**
   * Runs `work`, which says whether it came to its end. A growing file keeps what it has in any
   * case, and any other replaces its target only when it is complete.
   */
  async during(work: () => Promise<boolean>): Promise<void> {
    const { file } = this;
    let isComplete = false;
    try {
      isComplete = await work();
    } finally {
      try {
        if (this.isStarted && (isComplete || !(file instanceof AtomicFile))) {
          await this.put(this.formatter.footer);
          file?.commit();
        }
      } finally {
        if (file instanceof AtomicFile) file.discard();
      }
    }
  }

  private async put(text: string): Promise<void> {
    if (this.file) return this.file.write(text);
    if (text === '' || this.isClosed) return;
    const failure = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) =>
      process.stdout.write(text, resolve),
    );
    if (CLOSED.includes(failure?.code ?? '')) this.isClosed = true;
    else if (failure) throw new Error(`Cannot write the results: ${failure.message}.`);
  }
}

/** The file that `--output` names, if any. Rows that cannot be read again get a growing one. */
export function openResults(flags: Flags, isLive: boolean): AtomicFile | GrowingFile | undefined {
  const path = outputPath(flags);
  if (path === undefined) return undefined;
  return isLive ? new GrowingFile(path) : new AtomicFile(path);
}
