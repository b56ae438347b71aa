// Series of a metrics database, joined into a row for each time and a column for each series.
import { describe, InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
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
    // Not commas, which part the names in a list of columns.
    return own.length > 0 ? `${name}{${own.map((label) => label.join('=')).join(' ')}}` : name;
  });
}

export async function joinSeries(all: readonly Series[], { onNotice }: Reading): Promise<Records> {
  requireColumnCount(1, all.length, 'Row');
  const times = [...new Set(all.flatMap(({ values }) => [...values.keys()]))]
    .map((text) => ({ text, time: Date.parse(text) }))
    .sort((a, b) => a.time - b.time);
  const filled = all.reduce((total, { values }) => total + values.size, 0);
  const holes = times.length * all.length - filled;
  const advice = 'Query them with a common step.';
  if (holes > MOST_HOLES_A_VALUE * filled) {
    throw new InputError(`The ${all.length} series have next to no times in common. ${advice}`);
  }
  if (holes > 0) {
    const share = Math.ceil((100 * holes) / (holes + filled));
    onNotice?.(
      `The series have different times, so ${share}% of the cells are missing values.${holes >= filled ? ` ${advice}` : ''}`,
    );
  }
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
    names: ['time', ...columnNames(all)],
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
