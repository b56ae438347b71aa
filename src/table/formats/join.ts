// Series of a metrics database, joined into a row for each time and a column for each series.
import { describe, InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { GROUP_NAME } from '../columns/series.js';
import { listNames } from '../names.js';
import {
  inBatches,
  type Reading,
  type Records,
  requireColumnCount,
  type Role,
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
  for (const [name, matches] of known)
    if (matches.length <= 1) named.set(matches[0] ?? new Series(name, []), name);
  return named;
}

/** A row for each time and each value of the labels `by`, with a column for each series that has those. */
async function groupSeries(all: readonly Series[], by: readonly string[]): Promise<Records> {
  const groups = new Map<string, Series[]>();
  for (const series of all) {
    const key = JSON.stringify(
      by.map((name) => series.labels.find(([label]) => label === name)?.[1] ?? ''),
    );
    groups.set(key, [...(groups.get(key) ?? []), series]);
  }
  const members = [...groups].map(([key, group]) => ({
    labels: JSON.parse(key) as string[],
    columns: new Map(columnNames(group).map((name, j) => [name, group[j].values])),
  }));
  const names = [...new Set(members.flatMap(({ columns }) => [...columns.keys()]))];
  requireColumnCount(1, names.length, 'Row');
  const present = timesOf(all).flatMap(({ text }) =>
    members
      .filter(({ columns }) => [...columns.values()].some((values) => values.has(text)))
      .map((member) => ({ text, member })),
  );
  const rows = inBatches(range(present.length), names.length + by.length + 1, (i) => {
    const { text, member } = present[i];
    return {
      line: i + 1,
      cells: [
        text,
        ...member.labels,
        ...names.map((name) => member.columns.get(name)?.get(text) ?? ''),
      ],
    };
  });
  const labels = ['time', ...by];
  return {
    names: [...labels, ...names],
    hasHeader: true,
    ...(await withSample(rows, rowsPerSample(names.length))),
    place: 'Row',
    roles: new Map(
      [...labels, ...names].map((_, j): [number, Role] => [
        j,
        j < labels.length ? 'an index or label' : 'feature',
      ]),
    ),
    rowCount: present.length,
  };
}

function timesOf(all: readonly Series[]): { text: string; time: number }[] {
  return [...new Set(all.flatMap(({ values }) => [...values.keys()]))]
    .map((text) => ({ text, time: Date.parse(text) }))
    .sort((a, b) => a.time - b.time);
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
  const rows = inBatches(range(times.length), all.length + 1, (i) => ({
    line: i + 1,
    cells: [times[i].text, ...all.map(({ values }) => values.get(times[i].text) ?? '')],
  }));
  // A series may start after the rows on which columns are judged.
  const roleOf = ({ values }: Series): Role => {
    const cells = [...values.values()].filter((cell) => !isMissing(cell));
    return cells.length === 0 ? 'empty' : cells.some(looksNumeric) ? 'feature' : 'text';
  };
  return {
    names: ['time', ...named.values()],
    hasHeader: true,
    ...(await withSample(rows, rowsPerSample(all.length))),
    place: 'Row',
    roles: new Map([
      [0, 'an index or label'],
      ...all.map((series, j): [number, Role] => [j + 1, roleOf(series)]),
    ]),
    rowCount: times.length,
  };
}
