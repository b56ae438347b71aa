// How far a run has come, saved with its model so that --continue can go on from there.
import { createHash } from 'node:crypto';
import { InputError } from '../../index.js';
import type { TableRow } from '../../table/rows.js';
import type { FileMark } from '../growing-file.js';
import type { Input } from '../input.js';
import { plural } from '../terminal.js';

export interface Bookmark {
  /** The input as it was named, and the flags that shape the results. */
  readonly input: string;
  readonly settings: Record<string, string>;
  readonly kept: string[];
  /** Rows taken from the input, the SHA-256 of the first, and that of them all. The first is empty if no input has all the model's rows. */
  readonly rows: number;
  readonly firstDigest: string;
  readonly digest: string;
  /** The model's own count, which includes the inputs that it was resumed from. */
  readonly trials: number;
  /** Rows of the warm-up, which the scaler has counted even if they are not yet learned. */
  readonly warmupRows: number;
  /** The run stopped within its warm-up, so its scale is not that of an unbroken run. */
  readonly isProvisional: boolean;
  /** Rows of results, and where they end in the output file if there is one. */
  readonly results: number;
  readonly output?: FileMark;
  /** What `--plot` has gathered that the input cannot give again. */
  readonly plot?: unknown;
}

export function isBookmark(value: unknown): value is Bookmark {
  const { rows, warmupRows, results, digest, kept, settings } = (value ?? {}) as Partial<Bookmark>;
  return (
    [rows, warmupRows, results].every(Number.isSafeInteger) &&
    typeof digest === 'string' &&
    Array.isArray(kept) &&
    Boolean(settings)
  );
}

/** A fingerprint of rows as they were read, so the same for a file, its gzip and a pipe of it. */
export class RowDigest {
  rows = 0;
  first = '';
  private readonly hash = createHash('sha256');

  get all(): string {
    return this.hash.copy().digest('hex');
  }

  add({ values, kept }: TableRow): void {
    this.hash.update(values);
    if (kept.length > 0) this.hash.update(`${kept.join('\0')}\0`);
    if (++this.rows === 1) this.first = this.all;
  }
}

export function startsAs([row]: readonly TableRow[], { firstDigest }: Bookmark): boolean {
  const seen = new RowDigest();
  if (row) seen.add(row);
  return row !== undefined && seen.first === firstDigest;
}

function anotherInput(difference: string): InputError {
  return new InputError(
    `This is another input than the saved model has learned: ${difference}. --continue needs the same input from its start. To learn new rows, use --resume.`,
  );
}

/** Passes the slices on, and throws as soon as they prove not to start with the bookmark's rows. */
export async function* confirmInput(
  slices: AsyncIterable<TableRow[]>,
  { rows, firstDigest, digest }: Bookmark,
  input: Pick<Input, 'hasUnfinishedLine'>,
): AsyncGenerator<TableRow[]> {
  const seen = new RowDigest();
  for await (const slice of slices) {
    if (seen.rows < rows) {
      for (const row of slice.slice(0, rows - seen.rows)) seen.add(row);
      if (seen.first !== firstDigest) throw anotherInput('its first row differs');
      if (seen.rows === rows && seen.all !== digest) {
        throw anotherInput(`its first ${plural(rows, 'row')} differ`);
      }
    }
    yield slice;
  }
  // A run without --continue took that line for a row.
  if (seen.rows + Number(input.hasUnfinishedLine()) < rows)
    throw anotherInput(`it ends after ${seen.rows} of ${plural(rows, 'row')}`);
}
