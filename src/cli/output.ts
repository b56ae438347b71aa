import { extname } from 'node:path';
import { OptionError } from '../index.js';
import { listNames } from '../table/names.js';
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
import { npyHeader, npyRows } from './npy.js';
import { notice, warn } from './terminal.js';

/** The reader has gone, as with `| head` or a terminal that was closed. */
const CLOSED = ['EPIPE', 'ECONNRESET', 'EIO'];

/** Names that promise a format which kpca does not write. Any other unknown name gets CSV. */
const FOREIGN =
  /\.(gz|bz2|xz|zst|lz4|zip|tar|npz|xls[xmb]?|ods|parquet|pq|feather|arrow|orc|avro|h5|hdf5?|nc|mat|pkl|pickle|joblib|pt|safetensors|rds|sqlite3?|db|duckdb|xml|html?|ya?ml|pdf|svg|png|jpe?g)$/i;

type Target = Pick<Flags, 'output' | 'format'>;

export function outputPath({ output }: Target): string | undefined {
  return output === '-' ? undefined : output;
}

export function outputFormat({ output = '', format }: Target): OutputFormat | 'npy' {
  if (format) return format;
  if (FOREIGN.test(output)) {
    throw new OptionError(
      `kpca cannot write ${extname(output)} files such as ${output}. End the name in .csv, .tsv, .json, .jsonl or .npy.`,
    );
  }
  const ending = extname(output).slice(1).toLowerCase().replace('ndjson', 'jsonl');
  return [...OUTPUT_FORMATS, 'npy' as const].find((name) => name === ending) ?? 'csv';
}

/** For results that hold words. */
export function refuseArray(target: Target): void {
  if (outputFormat(target) !== 'npy') return;
  throw new OptionError(
    'These results hold words, which an .npy file cannot. End the name in .csv or .jsonl.',
  );
}

/** The result rows, to a file or, without one, to standard output. */
export class Output {
  /** The reader has gone, and the last rows written did not reach it. */
  isClosed = false;
  /** Rows written, by this run and those that it continues. */
  rows = 0;
  /** An .npy file has none. */
  private readonly formatter?: RowFormatter;
  private header: string;
  private isStarted = false;

  constructor(
    target: Target,
    private readonly kept: string[],
    private readonly results: string[],
    private readonly file?: AtomicFile | GrowingFile,
  ) {
    const [format, { output = '' }] = [outputFormat(target), target];
    if (format !== 'npy') this.formatter = createFormatter(format, kept, results);
    else {
      const lacks =
        kept.length > 0 ? ` It holds only numbers, and so lacks ${listNames(kept)}.` : '';
      notice(`The columns of ${output} are ${listNames(results)}.${lacks}`);
    }
    this.header = this.formatter?.header ?? '';
    if (target.format && (FOREIGN.test(output) || /\.npy$/i.test(output)))
      warn(`${output} will hold plain ${format.toUpperCase()}, whatever its name says.`);
  }

  /** Whether results share the terminal with a progress bar, which they would garble. */
  get isOnTerminal(): boolean {
    return !this.file && process.stdout.isTTY;
  }

  /** Goes on after the header and so many rows. A JSON array on standard output cannot. */
  continueAfter(rows: number): void {
    if (!this.file && this.formatter?.footer) return;
    this.header = '';
    this.rows = rows;
  }

  /** Resolves once the rows are taken, so that a slow reader slows the command down. */
  async write(rows: readonly (readonly Cell[])[]): Promise<void> {
    if (!this.formatter) this.addToArray(rows);
    else {
      const { separator, line } = this.formatter;
      const lead = this.rows > 0 && rows.length > 0 ? separator : '';
      await this.put(this.header + lead + rows.map(line).join(separator));
    }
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
          await this.put(this.formatter?.footer ?? '');
          file?.commit();
        }
      } finally {
        if (file instanceof AtomicFile) file.discard();
      }
    }
  }

  /** The header never counts a row that is not yet there, so the file can be loaded as it grows. */
  private addToArray(rows: readonly (readonly Cell[])[]): void {
    const { file, kept, results } = this;
    if (!this.isStarted) file!.rewrite(npyHeader(this.rows, results.length));
    file!.write(npyRows(rows, kept.length));
    file!.rewrite(npyHeader(this.rows + rows.length, results.length));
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
export function openResults(target: Target, isLive: boolean): AtomicFile | GrowingFile | undefined {
  const path = outputPath(target);
  outputFormat(target);
  if (path === undefined) return undefined;
  return isLive ? new GrowingFile(path) : new AtomicFile(path);
}
