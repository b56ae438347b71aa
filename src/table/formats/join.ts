// Series of a metrics database, joined into a row for each time and a column for each series.
import { describe, InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { GROUP_NAME } from '../columns/series.js';
import { distinct, listNames } from '../names.js';
import {
  inBatches,
  labelRoles,
  NoRowsError,
  type Reading,
  type Records,
  requireColumnCount,
  rowsPerSample,
  withSample,
} from '../records.js';
import { isMissing, looksNumeric } from '../values/numbers.js';

/** Past this many empty cells for each filled one, the series have no times in common to speak of. */
const MOST_HOLES_A_VALUE = 100;

/** From so many hosts on, series look like a fleet. */
const FLEET = 3;

export class Series {
  /** By the time, in ISO 8601. */
  readonly values = new Map<string, string>();

  constructor(
    readonly name: string,
    readonly labels: readonly (readonly [label: string, value: string])[],
  ) {}

  add(time: string, value: string): void {
    if ((this.values.get(time) ?? value) !== value) {
      throw new InputError(
        `The series ${describe(this.name)} has two values at ${describe(time)}. Keep the labels that tell them apart.`,
      );
    }
    this.values.set(time, value);
  }
}

/** Not with commas, which part the names in a list of columns. */
function nameWith(name: string, labels: Series['labels']): string {
  return labels.length > 0 ? `${name}{${labels.map((label) => label.join('=')).join(' ')}}` : name;
}

/** Each series' name, with those labels that tell it from others of that name. */
function columnNames(all: readonly Series[]): string[] {
  const uses = new Map<string, number>();
  const keyOf = (...parts: string[]): string => JSON.stringify(parts);
  const count = (key: string): unknown => uses.set(key, (uses.get(key) ?? 0) + 1);
  for (const { name, labels } of all) {
    count(keyOf(name));
    for (const label of labels) count(keyOf(name, ...label));
  }
  return all.map(({ name, labels }) => {
    const own = labels.filter((label) => uses.get(keyOf(name, ...label)) !== uses.get(keyOf(name)));
    return nameWith(name, own);
  });
}

/** A model's name for each series that it knows, whatever other series have come or gone since. */
function knownNames(all: readonly Series[], wanted: readonly string[]): Map<string, Series[]> {
  const matches = new Map(wanted.map((name): [string, Series[]] => [name, []]));
  const labelsIn = (name: string): string => name.match(/(?<=[{ ])[^ =]+(?==)/g)?.join(' ') ?? '';
  for (const used of new Set(wanted.map(labelsIn))) {
    for (const series of all) {
      const own = series.labels.filter(([label]) => used.split(' ').includes(label));
      const name = nameWith(series.name, own);
      if (labelsIn(name) === used) matches.get(name)?.push(series);
    }
  }
  return matches;
}

/** A series that a model knows, and that has ended, is there with no values. */
function nameSeries(all: readonly Series[], reading: Reading): Map<Series, string> {
  const named = new Map(columnNames(all).map((name, j) => [all[j], name]));
  const known = [...knownNames(all, reading.modelColumns ?? reading.earlier?.features ?? [])];
  if (!known.some(([, matches]) => matches.length > 0)) return named;
  const learned = new Map(reading.modelCoding?.labels);
  for (const [name, matches] of known) {
    const same = matches.find(({ labels }) => nameWith('', labels) === learned.get(name));
    if (same || matches.length <= 1) named.set(same ?? matches[0] ?? new Series(name, []), name);
  }
  return named;
}

/** A row for each time and each member, which is a value of the labels `by`, with its series by name. */
async function tabulate(
  by: readonly string[],
  members: { labels: string[]; columns: Map<string, Series> }[],
): Promise<Records> {
  const names = [...new Set(members.flatMap(({ columns }) => [...columns.keys()]))];
  requireColumnCount(1, names.length, 'Row');
  const present = members
    .flatMap((member) => timesOf([...member.columns.values()]).map((at) => ({ ...at, member })))
    .sort((a, b) => a.time - b.time);
  const rows = inBatches(range(present.length), names.length + by.length + 1, (i) => {
    const { text, member } = present[i];
    const values = names.map((name) => member.columns.get(name)?.values.get(text) ?? '');
    return { line: i + 1, cells: [text, ...member.labels, ...values] };
  });
  const roles = labelRoles(range(by.length + 1));
  // A series may start after the rows on which columns are judged.
  names.forEach((name, j) => {
    const cells = members.flatMap(({ columns }) => [...(columns.get(name)?.values.values() ?? [])]);
    const other = cells.every(isMissing) ? 'empty' : 'text';
    roles.set(by.length + 1 + j, cells.some(looksNumeric) ? 'feature' : other);
  });
  const sampled = await withSample(rows, rowsPerSample(names.length));
  const all = ['time', ...by, ...names];
  return { names: all, hasHeader: true, ...sampled, place: 'Row', roles, rowCount: present.length };
}

function groupSeries(all: readonly Series[], by: readonly string[]): Promise<Records> {
  const groups = new Map<string, Series[]>();
  for (const series of all) {
    const key = JSON.stringify(by.map((name) => new Map(series.labels).get(name) ?? ''));
    groups.set(key, [...(groups.get(key) ?? []), series]);
  }
  const members = [...groups].map(([key, group]) => ({
    labels: JSON.parse(key) as string[],
    columns: new Map(columnNames(group).map((name, j) => [name, group[j]])),
  }));
  return tabulate(by, members);
}

function timesOf(all: readonly Series[]): { text: string; time: number }[] {
  const texts = new Set(all.flatMap(({ values }) => [...values.keys()]));
  return [...texts].map((text) => ({ text, time: Date.parse(text) }));
}

/** Each label's values. */
function labelValues(all: readonly Series[]): Map<string, Set<string>> {
  const found = new Map<string, Set<string>>();
  for (const [label, value] of all.flatMap(({ labels }) => labels))
    found.set(label, (found.get(label) ?? new Set<string>()).add(value));
  return found;
}

export async function joinSeries(given: readonly Series[], reading: Reading): Promise<Records> {
  const { by = [], time, nameSetting } = reading;
  if (given.length === 0)
    throw new NoRowsError('The answer holds no series. Check the query and its times.');
  const labels = labelValues(given);
  const unknown = by.find((name) => !labels.has(name));
  if (unknown !== undefined)
    throw new InputError(
      `No series has the label ${describe(unknown)}. In ${nameSetting('by')}, use ${listNames([...labels.keys()])}.`,
    );
  if (by.length > 0) return groupSeries(given, by);
  const [host, hosts] =
    [...labels].find(([label, values]) => GROUP_NAME.test(label) && values.size >= FLEET) ?? [];
  if (time !== undefined && host !== undefined)
    reading.onNotice?.(
      `This looks like a fleet of ${hosts!.size}, in whose one wide row a fault of one is easily lost. Name ${describe(host)} in ${nameSetting('by')}.`,
    );
  requireColumnCount(1, given.length, 'Row');
  const named = nameSeries(given, reading);
  const all = [...named.keys()];
  const times = timesOf(all);
  const filled = all.reduce((total, { values }) => total + values.size, 0);
  const holes = times.length * given.length - filled;
  const advice = 'Query them with a common step.';
  if (holes > MOST_HOLES_A_VALUE * filled) {
    throw new InputError(`The ${given.length} series have next to no times in common. ${advice}`);
  }
  if (holes > 0) {
    const share = Math.ceil((100 * holes) / (holes + filled));
    reading.onNotice?.(
      `The series have different times, so ${share}% of the cells are missing values.${holes >= filled ? ` ${advice}` : ''}`,
    );
  }
  const ended = [...named.values()].slice(given.length);
  if (ended.length > 0)
    reading.onNotice?.(`The answer lacks ${listNames(ended)}, whose values are then missing.`);
  const own = [...named]
    .slice(0, given.length)
    .map(([series, name]) => [name, nameWith('', series.labels)] as const);
  const learned = new Map(reading.modelCoding?.labels);
  const [name, now] = own.find(([column, text]) => (learned.get(column) ?? text) !== text) ?? [];
  if (name !== undefined)
    reading.onNotice?.(
      `The model learned ${describe(name)} from the series ${learned.get(name) || '{}'}, and now takes it from ${now || '{}'}. Check the query.`,
    );
  const unique = distinct([...named.values()]);
  const columns = new Map(all.map((series, j) => [unique[j], series]));
  return { ...(await tabulate([], [{ labels: [], columns }])), labels: own };
}
