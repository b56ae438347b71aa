// The features that a table's columns offer, and which of them a user or a model takes.
import { describe, InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { listNames } from '../names.js';
import type { Reading, Records, Role } from '../records.js';
import type { Categories } from './categories.js';
import { columnsFor } from './choices.js';
import { roleOf, vectorLength } from './roles.js';

/** A column of numbers, one entry of a column of vectors, or one value of a column of categories. */
export interface Feature {
  readonly name: string;
  readonly column: number;
  readonly vector?: { readonly entry: number; readonly length: number };
  readonly category?: string;
}

const isPositional = (names: readonly string[]): boolean =>
  names.every((name) => /^column\d+(\.\d+|=.*)?$/s.test(name));

export class FeatureChooser {
  private index?: Map<string, Feature>;
  /** The features of each column that gives other than the one of its own name. */
  private readonly spread = new Map<number, Feature[]>();

  constructor(
    private readonly records: Records,
    private readonly names: string[],
    private readonly categories: Categories,
    private readonly reading: Reading,
  ) {
    for (let column = 0; column < (records.sparse?.first ?? names.length); column++) {
      const length = vectorLength(records, column);
      const entries = range(length).map((entry) => ({
        name: `${names[column]}.${entry}`,
        column,
        vector: { entry, length },
      }));
      if (length > 0) this.spread.set(column, entries);
    }
    for (const [column, values] of categories) {
      this.spread.set(
        column,
        values.map((category) => ({ name: `${names[column]}=${category}`, column, category })),
      );
    }
  }

  private offeredBy(columns: Iterable<number>): Feature[] {
    const features: Feature[] = [];
    for (const column of columns) {
      const several = this.spread.get(column);
      if (several) for (const feature of several) features.push(feature);
      else features.push({ name: this.names[column], column });
    }
    return features;
  }

  private get byName(): Map<string, Feature> {
    if (this.index) return this.index;
    this.index = new Map();
    for (const feature of this.offeredBy(this.names.keys())) this.index.set(feature.name, feature);
    return this.index;
  }

  /** The chosen features. One that the model knows by name takes its place; stand-ins fill the rest. */
  choose(choices: readonly string[], wanted?: readonly string[]): Feature[] {
    const listed = choices.flatMap(
      (choice) =>
        this.byName.get(choice) ??
        this.offeredBy(columnsFor(this.names, 'columns', choice, this.reading)),
    );
    const all = listed.concat(this.offeredBy(this.categories.keys()));
    const chosen = new Map(all.map((feature) => [feature.name, feature]));
    if (wanted?.length !== chosen.size || isPositional(wanted)) return [...chosen.values()];
    const known = new Set(wanted);
    const standIns = [...chosen.values()].filter(({ name }) => !known.has(name));
    return wanted.map((name) => chosen.get(name) ?? standIns.shift()!);
  }

  /** The features among `free`, and the role of each of the other columns. */
  detect(free: number[]): { features: Feature[]; roles: Map<number, Role> } {
    const roles = new Map<number, Role>();
    for (const column of free) {
      const role = this.categories.has(column)
        ? 'feature'
        : roleOf(this.records, column, this.reading);
      if (role !== 'feature') roles.set(column, role);
    }
    const withRole = (...wanted: Role[]): Feature[] =>
      this.offeredBy(free.filter((column) => wanted.includes(roles.get(column) ?? 'feature')));
    const features = withRole('feature');
    return { features: features.length > 0 ? features : withRole('a counter', 'a time'), roles };
  }

  matchModel(wanted: readonly string[], free: number[]): Feature[] {
    const { records, reading, names } = this;
    // A sparse table may have a million columns, which are mostly the model's own, in its order.
    const own =
      records.sparse &&
      free.filter((column) => column >= records.sparse!.first).slice(0, wanted.length);
    if (own && this.spread.size === 0 && wanted.every((name, j) => name === names[own[j]]))
      return this.offeredBy(own);
    const { byName } = this;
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
      `The input lacks ${listNames(absent)}, which the model or another file has. Add or rename them, or list their stand-ins with ${reading.nameSetting('columns')}.`,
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
