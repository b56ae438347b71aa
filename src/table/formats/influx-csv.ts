// The CSV of a Flux query, annotated or not. It is a run of tables, each under a header of its own.
import { describe, InputError } from '../../core/errors.js';
import { CellCutter, guessDelimiter } from '../grid/cells.js';
import {
  doubtAt,
  isSound,
  labelRoles,
  lineError,
  type Reading,
  type TextRecord,
  withSample,
} from '../records.js';
import type { Format } from './format.js';
import { joinSeries, Series } from './join.js';

/** Unless a query pivots them, all fields are stacked in `_value`. */
const STACKED = ['_time', '_value', '_field'];
const OWN_COLUMNS = ['', 'table', '_start', '_stop', ...STACKED];
const HEADER =
  /^"?"?,?"?result"?,"?table"?,.*\b_time\b|^(?=.*\b_time\b)(?=.*\b_value\b).*\b_field\b|^,error,reference$/;

const hasAll = (cells: string[], names: string[]): boolean =>
  names.every((name) => cells.includes(name));

interface Row {
  readonly line: number;
  readonly fields: Map<string, string>;
}

/** Gives each row its cells by name, with the defaults of its table filled in. */
function rowReader({ nameSetting }: Reading): (record: TextRecord) => (Row | InputError)[] {
  let [names, defaults, announced]: string[][] = [[], [], []];
  return ({ line, cells }) => {
    if (cells[0] === '#default') announced = cells.with(0, '');
    if (cells[0].startsWith('#')) return [];
    if ([STACKED, ['result', 'table'], ['error', 'reference']].some((own) => hasAll(cells, own))) {
      [names, defaults, announced] = [cells, announced, []];
      return [];
    }
    if (names.join() === ',error,reference')
      return [
        doubtAt(line, `is an error from InfluxDB (${cells[1]?.slice(0, 300)}). Repeat the query.`),
      ];
    const fields = new Map(names.map((name, j) => [name, cells[j] || (defaults[j] ?? '')]));
    if (cells.length === names.length) return [{ line, fields }];
    const problem = `has ${cells.length} cells where ${names.length} are expected. Correct it, or use ${nameSetting('badRows', 'skip')}.`;
    return [lineError(line, problem)];
  };
}

async function unstack(
  batches: AsyncIterable<(Row | InputError)[]>,
  { skips }: Reading,
): Promise<Series[]> {
  const all = new Map<string, Series>();
  for await (const batch of batches) {
    for (const row of batch) {
      if (!isSound(row)) {
        skips.badRow(row);
        continue;
      }
      const [time, value, field] = STACKED.map((name) => row.fields.get(name));
      if (time === undefined || value === undefined || field === undefined)
        throw lineError(row.line, 'is of a pivoted table among stacked ones. Query each alone.');
      const labels = [...row.fields].filter(([name]) => !OWN_COLUMNS.includes(name));
      const key = JSON.stringify([field, labels]);
      if (!all.has(key)) all.set(key, new Series(field, labels));
      all.get(key)!.add(time, value);
    }
  }
  return [...all.values()];
}

export const influxCsv: Format = {
  matches: async (source) =>
    HEADER.test((await source.text()).filled[0]?.text.slice(0, 2000) ?? ''),
  async read(source, reading) {
    const { head, filled, tail } = await source.text();
    const delimiter = guessDelimiter(filled);
    const cutter = new CellCutter(delimiter, reading.badRows === 'skip');
    const readRow = rowReader(reading);
    const read = (records: (TextRecord | InputError)[]): (Row | InputError)[] =>
      records.flatMap((record) => (isSound(record) ? readRow(record) : record));
    const first = read(cutter.cut(head));
    async function* batches(): AsyncGenerator<(Row | InputError)[]> {
      yield first;
      for await (const lines of tail) yield read(cutter.cut(lines));
      yield read(cutter.finish());
    }
    const names = [...new Set(first.filter(isSound).flatMap(({ fields }) => [...fields.keys()]))];
    const { columns = [], keep = [], by = [], modelColumns = [], earlier } = reading;
    // Whoever names a column of the stacked table wants it as it is.
    const named = [columns, keep, by, modelColumns, earlier?.features ?? []].flat();
    const isAsked = by.length > 0 || named.some((name) => names.includes(name));
    if (names.length === 0 || (hasAll(names, STACKED) && !isAsked))
      return joinSeries(await unstack(batches(), reading), reading);

    const toRecord = ({ line, fields }: Row): TextRecord | InputError => {
      const late = [...fields.keys()].find((name) => !names.includes(name));
      if (late === undefined) return { line, cells: names.map((name) => fields.get(name) ?? '') };
      const problem = `has the column ${describe(late)}, which the first tables lack. In the query, keep() the same columns for all.`;
      return doubtAt(line, problem);
    };
    async function* records(): AsyncGenerator<(TextRecord | InputError)[]> {
      for await (const rows of batches())
        yield rows.map((row) => (isSound(row) ? toRecord(row) : row));
    }
    const roles = labelRoles([names.indexOf('table')]);
    const sampled = await withSample(records(), 1);
    return { names, hasHeader: true, ...sampled, place: 'Line', roles, delimiter };
  },
};
