import type { Reading, Records } from '../records.js';
import type { Source } from '../source/source.js';

/** One kind of file. A large library that it needs is imported within `read`. */
export interface Format {
  /** The setting that chooses among the tables of one file. */
  readonly choosesBy?: 'sheet' | 'array';
  /** Whether the input is of this kind. It takes nothing from the source. */
  matches(source: Source, reading: Reading): Promise<boolean>;
  read(source: Source, reading: Reading): Promise<Records>;
}
