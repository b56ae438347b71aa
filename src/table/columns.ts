// Which columns are features, and which are passed through.
import { describe, InputError, OptionError } from '../core/errors.js';
import { range } from '../core/vector.js';
import { holdsNumbers } from './delimited.js';
import { isNumberWithUnit } from './numbers.js';
import { lineError, type Records, type SourceRecord, type TableOptions } from './options.js';

export interface ColumnPlan {
  readonly names: string[];
  readonly features: number[];
  readonly kept: number[];
  /** Those that are no features on slight evidence: a number there must stop the run. */
  readonly doubtful: number[];
}

/** A column that shows no number in fewer rows than this may just have a typo or a gap. */
export const SURE_ROWS = 3;

const isEmpty = (sample: SourceRecord[], column: number): boolean =>
  sample.every(({ cells }) => !cells[column]);
const unnamed = (index: number): string => `column${index + 1}`;

/** A repeated name gets a number, so that each can be chosen and written. */
export function distinct(names: readonly string[]): string[] {
  const uses = new Map<string, number>();
  return names.map((name) => {
    let unique = name;
    while (uses.has(unique)) unique = `${name}_${uses.set(name, uses.get(name)! + 1).get(name)}`;
    uses.set(unique, 1);
    return unique;
  });
}

export function listNames(names: readonly string[]): string {
  const more = names.length > 6 ? ` and ${names.length - 6} more` : '';
  return names.slice(0, 6).map(describe).join(', ') + more;
}

function resolve(flag: string, choices: readonly string[], names: string[]): number[] {
  const indices = choices.flatMap((choice) => {
    if (names.includes(choice)) return names.indexOf(choice);
    const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(choice) ?? [];
    if (+from >= 1 && +from <= +to && +to <= names.length) return range(+to).slice(+from - 1);
    throw new OptionError(
      `${flag} names ${describe(choice)}, which is no column. Use positions from 1 to ${names.length}, or the names ${listNames(names)}.`,
    );
  });
  return [...new Set(indices)];
}

function detectFeatures({ sample, names, hasHeader }: Records, free: number[]): number[] {
  // pandas and R write their row index as a first column with no name.
  const hasIndex = hasHeader && names[0] === '' && names.length > 1;
  return free.filter((column) => {
    if (column === 0 && hasIndex) return false;
    if (sample.length >= SURE_ROWS && isEmpty(sample, column)) return false;
    const withUnit = sample.filter(({ cells }) => isNumberWithUnit(cells[column]));
    if (2 * withUnit.length <= sample.length) return holdsNumbers(sample, column);
    const [{ line, cells }] = withUnit;
    throw lineError(
      line,
      `, column ${column + 1}: ${describe(cells[column])} has a unit. Save the column as plain numbers, or pass it through with --keep.`,
    );
  });
}

function matchModel(
  wanted: readonly string[],
  records: Records,
  names: string[],
  free: number[],
  options: TableOptions,
): number[] {
  const positions = new Map(names.map((name, index) => [name, index]));
  const absent = wanted.filter((name) => !positions.has(name));
  if (absent.length === 0) return wanted.map((name) => positions.get(name)!);
  const hasNames = records.hasHeader && !wanted.every((name) => /^column\d+$/.test(name));
  const numeric = hasNames ? [] : detectFeatures(records, free);
  if (numeric.length === wanted.length) {
    options.onNotice?.(
      "There are no names to match, so the columns are taken in the model's order.",
    );
    return numeric;
  }
  throw new InputError(
    `The input lacks ${listNames(absent)}, which the model needs. Add or rename them, or list their stand-ins with --columns.`,
  );
}

export function planColumns(records: Records, options: TableOptions): ColumnPlan {
  const names = distinct(records.names.map((name, index) => name || unnamed(index)));
  const { sample } = records;
  const named = resolve('--keep', options.keep ?? [], names);
  if (options.columns) {
    const features = resolve('--columns', options.columns, names);
    return { names, features, kept: named, doubtful: [] };
  }
  // A column with no name and nothing in it is a spreadsheet's margin.
  const isMargin = (column: number): boolean =>
    records.hasHeader && !records.names[column] && isEmpty(sample, column);
  const unchosen = range(names.length).filter((column) => !named.includes(column));
  const free = unchosen.filter((column) => !isMargin(column));
  const { modelColumns } = options;
  const features = modelColumns
    ? matchModel(modelColumns, records, names, free, options)
    : detectFeatures(records, free);
  if (features.length === 0) {
    throw new InputError(
      `No column holds numbers: there are ${listNames(names)}. Check --delimiter, --decimal and --keep.`,
    );
  }
  const used = new Set(features);
  const others = free.filter((column) => !used.has(column));
  if (others.length > 0) {
    const reason = modelColumns ? 'not in the model' : 'text, dates, an index or empty';
    options.onNotice?.(
      `Passed through as ${reason}: ${listNames(others.map((column) => names[column]))}.`,
    );
  }
  const isDoubtful = (column: number): boolean =>
    !used.has(column) &&
    (isEmpty(sample, column) || (sample.length < SURE_ROWS && !holdsNumbers(sample, column)));
  const doubtful = modelColumns ? [] : unchosen.filter(isDoubtful);
  return { names, features, kept: [...named, ...others], doubtful };
}
