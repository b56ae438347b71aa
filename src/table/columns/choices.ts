// The columns that a user means by a name, a position or a range.
import { describe, OptionError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { listNames } from '../names.js';
import type { Setting } from '../options.js';
import type { Reading } from '../records.js';

/** A nested field brings all within it. */
export function columnsFor(
  names: string[],
  setting: Setting,
  choice: string,
  { nameSetting }: Reading,
): number[] {
  if (names.includes(choice)) return [names.indexOf(choice)];
  const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(choice) ?? [];
  if (+from >= 1 && +from <= +to && +to <= names.length) return range(+to).slice(+from - 1);
  const within = range(names.length).filter((column) => names[column].startsWith(`${choice}.`));
  if (within.length > 0) return within;
  throw new OptionError(
    `In ${nameSetting(setting)}, ${describe(choice)} is no column. Use positions from 1 to ${names.length}, or the names ${listNames(names)}.`,
  );
}

export function listedColumns(
  names: string[],
  setting: 'keep' | 'by' | 'categories',
  reading: Reading,
): number[] {
  return (reading[setting] ?? []).flatMap((choice) => columnsFor(names, setting, choice, reading));
}
