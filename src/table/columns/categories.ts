// Columns of categories, each of whose values becomes a feature of 0 or 1.
import { describe, InputError, OptionError } from '../../core/errors.js';
import type { Coding, SettingNamer } from '../options.js';
import {
  cellAt,
  isSound,
  type Reading,
  type RecordBatch,
  type Records,
  SAMPLE_ROWS,
} from '../records.js';
import { chain } from '../source/lookahead.js';

export const MAX_CATEGORIES = 100;
/** With so many values, of which hardly any repeats, a column holds codes. */
const CODES = { leastValues: 10, share: 0.8 };
/** A live input is waited for until it has shown so many rows, as a warm-up is. */
const LIVE_ROWS = 100;

/** The values of each column of categories, in the order of their features. */
export type Categories = ReadonlyMap<number, readonly string[]>;

/** pandas writes 1 as 1.0 in a column that has a hole, and spreadsheets write true as TRUE. */
export function categoryOf(cell: string | number): string {
  const text = String(cell);
  return /^(true|false)$/i.test(text) ? text.toLowerCase() : text.replace(/^(-?\d+)\.0+$/, '$1');
}

const areCodes = (values: number, cells: number): boolean =>
  values >= CODES.leastValues && values > CODES.share * cells;

/** Whether the first cells of a column would pass as categories, and some of them repeat. */
export function hasFewValues(cells: readonly string[]): boolean {
  const filled = cells.filter(Boolean);
  const { size } = new Set(filled.map(categoryOf));
  return size > 1 && size <= MAX_CATEGORIES && 2 * size <= filled.length;
}

/** Numbers by their size, and text by its code points, so that no locale has a say. */
const inOrder = (a: string, b: string): number =>
  Number(Number.isNaN(+a)) - Number(Number.isNaN(+b)) || +a - +b || (a < b ? -1 : 1);

const TOO_MANY = `has more than the limit of ${MAX_CATEGORIES} values for a column of categories`;

const refusal = (name: string, problem: string, nameSetting: SettingNamer): InputError =>
  new InputError(
    `${describe(name)} ${problem}. Take it out of ${nameSetting('categories')}, or group its values.`,
  );

/** Reads ahead for the values of these columns. The records that it returns start again at the top. */
export async function gatherCategories(
  records: Records,
  names: string[],
  columns: number[],
  { isHeldWhole, isLive, rows: limit = Infinity, nameSetting }: Reading,
): Promise<{ records: Records; categories: Categories }> {
  const wanted = Math.min(limit, isHeldWhole ? Infinity : isLive ? LIVE_ROWS : SAMPLE_ROWS);
  const tallies = columns.map((column) => ({ column, values: new Set<string>(), cells: 0 }));
  const refuse = ({ column, values, cells }: (typeof tallies)[number]): InputError => {
    const problem = areCodes(values.size, cells)
      ? `has ${values.size} different values in ${cells} rows, so it holds codes and not categories`
      : TOO_MANY;
    return refusal(names[column], problem, nameSetting);
  };
  const source = chain(records.batches);
  const held: RecordBatch[] = [];
  for (let rows = 0; rows < wanted;) {
    const next = await source.next();
    if (next.done) break;
    held.push(next.value);
    for (const record of next.value.filter(isSound).slice(0, wanted - rows)) {
      rows++;
      for (const tally of tallies) {
        const value = categoryOf(cellAt(record, tally.column));
        if (value === '') continue;
        tally.cells++;
        if (tally.values.add(value).size > MAX_CATEGORIES) throw refuse(tally);
      }
    }
  }
  for (const tally of tallies) {
    if (areCodes(tally.values.size, tally.cells)) throw refuse(tally);
    if (tally.cells > 0 || held.every((batch) => batch.length === 0)) continue;
    throw new InputError(
      `${describe(names[tally.column])} is empty in the first rows, so it has no categories. Take it out of ${nameSetting('categories')}.`,
    );
  }
  function* released(): Generator<RecordBatch> {
    while (held.length > 0) yield held.shift()!;
  }
  return {
    records: { ...records, batches: chain(released(), source) },
    categories: new Map(tallies.map(({ column, values }) => [column, [...values].sort(inOrder)])),
  };
}

/** Those of two parts of a table. */
export function joinCategories(
  first: Coding['categories'],
  second: Coding['categories'],
  nameSetting: SettingNamer,
): Coding['categories'] {
  const known = new Map(first);
  return second.map(([name, values]) => {
    const all = new Set([...(known.get(name) ?? []), ...values]);
    if (all.size > MAX_CATEGORIES) throw refusal(name, TOO_MANY, nameSetting);
    return [name, [...all].sort(inOrder)];
  });
}

/** Those of a saved model. `asked` are the columns that the user has named as well. */
export function savedCategories(
  names: string[],
  asked: number[],
  { modelCoding, nameSetting }: Reading,
): Categories {
  const saved = (modelCoding?.categories ?? []).map(
    ([name, values]) => [names.indexOf(name), values] as const,
  );
  const absent = modelCoding?.categories.find(([name]) => !names.includes(name));
  if (absent)
    throw new InputError(
      `The input lacks ${describe(absent[0])}, whose categories the model needs. Add or rename it.`,
    );
  const extra = asked.find((column) => !saved.some(([known]) => known === column));
  if (extra === undefined) return new Map(saved);
  throw new OptionError(
    `The model has no categories for ${describe(names[extra])}, and brings those that it has. Leave out ${nameSetting('categories')}.`,
  );
}
