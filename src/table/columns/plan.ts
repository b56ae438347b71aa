// Which columns are features, and which are passed through.
import { describe, InputError, OptionError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { distinct, listNames } from '../names.js';
import { holdsNumbers } from '../values/numbers.js';
import type { Reading, Records } from '../records.js';
import { isEmpty, type Role, roleOf, SURE_ROWS, vectorLength } from './roles.js';
import { findTimeColumns } from './series.js';

/** A column of numbers, or one entry of a column of vectors. */
export interface Feature {
  readonly name: string;
  readonly column: number;
  readonly vector?: { readonly entry: number; readonly length: number };
}

export interface ColumnPlan {
  readonly names: string[];
  readonly features: Feature[];
  readonly kept: number[];
  readonly leftOut: number[];
  /** Those that give a row its time and its group. */
  readonly times: number[];
  readonly groups: number[];
  /** Those that are no features on slight evidence: a number there must stop the run. */
  readonly doubtful: number[];
}

const isPositional = (names: readonly string[]): boolean =>
  names.every((name) => /^column\d+(\.\d+)?$/.test(name));

class Planner {
  readonly names: string[];
  /** For each column, the features that it would give. */
  private readonly offered: Feature[][];
  private readonly byName: Map<string, Feature>;

  constructor(
    private readonly records: Records,
    private readonly reading: Reading,
  ) {
    this.names = distinct(records.names.map((name, index) => name || `column${index + 1}`));
    this.offered = this.names.map((name, column) => {
      const length = vectorLength(records, column);
      if (length === 0) return [{ name, column }];
      return range(length).map((entry) => ({
        name: `${name}.${entry}`,
        column,
        vector: { entry, length },
      }));
    });
    this.byName = new Map(this.offered.flat().map((feature) => [feature.name, feature]));
  }

  /** The columns that a name, a position or a range stands for. A JSON field brings all within it. */
  columnsFor(setting: 'columns' | 'keep' | 'time' | 'by', choice: string): number[] {
    const { names } = this;
    if (names.includes(choice)) return [names.indexOf(choice)];
    const [, from, to = from] = /^(\d+)(?:-(\d+))?$/.exec(choice) ?? [];
    if (+from >= 1 && +from <= +to && +to <= names.length) return range(+to).slice(+from - 1);
    const within = range(names.length).filter((column) => names[column].startsWith(`${choice}.`));
    if (within.length > 0) return within;
    throw new OptionError(
      `In ${this.reading.nameSetting(setting)}, ${describe(choice)} is no column. Use positions from 1 to ${names.length}, or the names ${listNames(names)}.`,
    );
  }

  /** The chosen features. One that the model knows by name takes its place; stand-ins fill the rest. */
  choose(choices: readonly string[], wanted?: readonly string[]): Feature[] {
    const listed = choices.flatMap(
      (choice) =>
        this.byName.get(choice) ??
        this.columnsFor('columns', choice).flatMap((column) => this.offered[column]),
    );
    const chosen = new Map(listed.map((feature) => [feature.name, feature]));
    if (wanted?.length !== chosen.size || isPositional(wanted)) return [...chosen.values()];
    const known = new Set(wanted);
    const standIns = [...chosen.values()].filter(({ name }) => !known.has(name));
    return wanted.map((name) => chosen.get(name) ?? standIns.shift()!);
  }

  /** The features among `free`, and the role of each of the other columns. */
  detect(free: number[]): { features: Feature[]; roles: Map<number, Role> } {
    const roles = new Map(
      free.map((column) => [column, roleOf(this.records, column, this.reading)]),
    );
    const withRole = (...wanted: Role[]): Feature[] =>
      free.flatMap((column) => (wanted.includes(roles.get(column)!) ? this.offered[column] : []));
    const features = withRole('feature');
    return { features: features.length > 0 ? features : withRole('a counter', 'a time'), roles };
  }

  matchModel(wanted: readonly string[], free: number[]): Feature[] {
    const { records, reading, byName } = this;
    // A name such as column3 tells only a position, at which a kept column may now stand.
    const isFree = new Set(free);
    const hasNames = !isPositional(wanted);
    const absent = wanted.filter(
      (name) => !byName.has(name) || !(hasNames || isFree.has(byName.get(name)!.column)),
    );
    if (absent.length === 0) return this.requireWholeVectors(wanted.map((n) => byName.get(n)!));
    const { features } = hasNames && records.hasHeader ? { features: [] } : this.detect(free);
    if (features.length === wanted.length) {
      reading.onNotice?.(
        "There are no names to match, so the columns are taken in the model's order.",
      );
      return features;
    }
    throw new InputError(
      `The input lacks ${listNames(absent)}, which the model needs. Add or rename them, or list their stand-ins with ${reading.nameSetting('columns')}.`,
    );
  }

  repeat({ features, kept }: NonNullable<Reading['earlier']>): [Feature[], number[]] {
    const absent = [
      ...features.filter((name) => !this.byName.has(name)),
      ...kept.filter((name) => !this.names.includes(name)),
    ];
    if (absent.length > 0) {
      throw new InputError(
        `This is another input than before: it lacks ${listNames(absent)}. Pass the same one.`,
      );
    }
    return [features.map((n) => this.byName.get(n)!), kept.map((n) => this.names.indexOf(n))];
  }

  /** A longer vector than the model's is of another kind, and its first entries are no match. */
  private requireWholeVectors(features: Feature[]): Feature[] {
    const used = new Set(features.map(({ name }) => name));
    for (const { name } of features) {
      const [, vector, entry] = /^(.*)\.(\d+)$/.exec(name) ?? [];
      const next = `${vector}.${Number(entry) + 1}`;
      if (!used.has(`${vector}.0`) || used.has(next) || !this.byName.has(next)) continue;
      this.reading.onNotice?.(
        `The model takes only the first ${Number(entry) + 1} entries of ${describe(vector)}, which has more here.`,
      );
    }
    return features;
  }
}

function notePassed(
  columns: number[],
  names: string[],
  reasonFor: (column: number) => string,
  reading: Reading,
): void {
  for (const reason of new Set(columns.map(reasonFor))) {
    const passed = columns.filter((column) => reasonFor(column) === reason).map((i) => names[i]);
    const isNumeric = reason === 'a counter' || reason === 'a time';
    const advice = isNumeric
      ? ` To learn from it, list it in ${reading.nameSetting('columns')}.`
      : '';
    reading.onNotice?.(`Passed through as ${reason}: ${listNames(passed)}.${advice}`);
  }
}

export function planColumns(records: Records, reading: Reading): ColumnPlan {
  const { sample, hasHeader } = records;
  const { columns, modelColumns, earlier, nameSetting } = reading;
  const planner = new Planner(records, reading);
  const { names } = planner;
  const { time, by = [], keep = [] } = reading;
  const chosenTime = typeof time === 'string' ? planner.columnsFor('time', time)[0] : undefined;
  const times = time ? findTimeColumns(records, names, reading, chosenTime) : [];
  const groups = by.flatMap((choice) => planner.columnsFor('by', choice));
  const named = new Set([
    ...times,
    ...groups,
    ...keep.flatMap((choice) => planner.columnsFor('keep', choice)),
  ]);
  const unchosen = range(names.length).filter((column) => !named.has(column));
  // A column with no name and nothing in it is a spreadsheet's margin.
  const isMargin = (column: number): boolean =>
    hasHeader && !records.names[column] && isEmpty(sample, column);
  const isDoubtful = (column: number): boolean =>
    !records.labelColumns?.includes(column) &&
    (isEmpty(sample, column) || (sample.length < SURE_ROWS && !holdsNumbers(sample, column)));
  const unused = (features: Feature[], among: number[]): number[] => {
    const used = new Set(features.map(({ column }) => column));
    return among.filter((column) => !used.has(column));
  };
  const plan = (features: Feature[], kept: number[]): ColumnPlan => {
    const others = unused(features, unchosen);
    const isKept = new Set(kept);
    const leftOut = others.filter((column) => !isKept.has(column) && !isMargin(column));
    const doubtful = columns || modelColumns ? [] : others.filter(isDoubtful);
    return { names, features, kept, leftOut, times, groups, doubtful };
  };

  if (earlier) return plan(...planner.repeat(earlier));
  if (columns) return plan(planner.choose(columns, modelColumns), [...named]);
  const free = unchosen.filter((column) => !isMargin(column));
  const { features, roles } = modelColumns
    ? { features: planner.matchModel(modelColumns, free), roles: undefined }
    : planner.detect(free);
  if (features.length === 0) {
    throw new InputError(
      `No column holds numbers: there are ${listNames(names)}. Check ${nameSetting('delimiter')}, ${nameSetting('decimal')} and ${nameSetting('keep')}.`,
    );
  }
  const others = unused(features, free);
  notePassed(others, names, (column) => roles?.get(column) ?? 'not in the model', reading);
  return plan(features, [...named, ...others]);
}
