import type { InputError } from '../core/errors.js';
import type { TableOptions } from './options.js';
import { DoubtError, type Place } from './records.js';

/** So many of each kind are named. The rest are only counted. */
const NAMED = 5;

type Aside =
  | 'a comment'
  | 'a repeated header'
  | 'a repeated title'
  | 'a row of units'
  | 'far outside the table';

const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

/** Names and counts the lines that give no row, so that none is dropped in silence. */
export class Skips {
  /** Missing values that the caller is to fill in. */
  filled = 0;
  private badRows = 0;
  private asides = 0;
  private gaps = 0;
  private gapPlaces: string[] = [];
  private isSummarized = false;

  constructor(private readonly options: Pick<TableOptions, 'badRows' | 'onNotice'>) {}

  /** Why there may be no rows left. */
  get cause(): 'bad' | 'missing' | undefined {
    if (this.badRows > 0) return 'bad';
    return this.gaps > 0 ? 'missing' : undefined;
  }

  /** Throws `error`, unless bad rows are to be skipped. */
  badRow(error: InputError): void {
    if (this.options.badRows !== 'skip' || error instanceof DoubtError) throw error;
    // The advice that follows the first sentence is for a run that stopped.
    const problem = error.message.replace(/\. [A-Z].*$/s, '.');
    if (++this.badRows <= NAMED) this.options.onNotice?.(`Skipped a bad row. ${problem}`);
    else if (this.badRows === NAMED + 1) {
      this.options.onNotice?.('Further bad rows are skipped and counted, but not named.');
    }
  }

  missingValue(line: number, place: Place): void {
    if (++this.gaps <= NAMED) this.gapPlaces.push(`${place.toLowerCase()} ${line}`);
  }

  /** A line or cell that is no part of any row. */
  passOver(line: number | string, kind: Aside, place: Place | 'Cell' = 'Line'): void {
    if (++this.asides > NAMED) return;
    this.options.onNotice?.(`${place} ${line} is ${kind}, and is passed over.`);
  }

  /** Gives the counts, once. The end of the rows calls it, and so should a reader that stops early. */
  summarize(): void {
    if (this.isSummarized) return;
    this.isSummarized = true;
    const { badRows, asides, gaps, gapPlaces } = this;
    const { onNotice } = this.options;
    if (asides > NAMED)
      onNotice?.(`Passed over ${asides} comments, repeated headers and the like in all.`);
    if (gaps > 0) {
      const places = gapPlaces.join(', ') + (gaps > NAMED ? ` and ${gaps - NAMED} more` : '');
      onNotice?.(`Skipped ${counted(gaps, 'row')} with a missing value: ${places}.`);
    }
    if (this.filled > 0)
      onNotice?.(`Filled ${counted(this.filled, 'empty or missing cell')} with the column's mean.`);
    if (badRows > 0) onNotice?.(`Skipped ${counted(badRows, 'bad row')} in all.`);
  }
}
