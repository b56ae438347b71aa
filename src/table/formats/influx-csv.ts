// The CSV of a Flux query, annotated or not, which stacks all fields in the column `_value`.
import { range } from '../../core/vector.js';
import { isSound, labelRoles, type Reading, type Records } from '../records.js';
import { readDelimited } from './delimited.js';
import type { Format } from './format.js';
import { joinSeries, Series } from './join.js';

const OWN_COLUMNS = ['', 'result', 'table', '_start', '_stop', '_time', '_value', '_field'];
const HEADER =
  /^"?"?,?"?result"?,"?table"?,.*\b_time\b|^(?=.*\b_time\b)(?=.*\b_value\b).*\b_field\b/;

async function unstack({ names, batches }: Records, reading: Reading): Promise<Records> {
  const [time, value, field] = ['_time', '_value', '_field'].map((name) => names.indexOf(name));
  const tags = range(names.length).filter((column) => !OWN_COLUMNS.includes(names[column]));
  const all = new Map<string, Series>();
  for await (const batch of batches) {
    for (const record of batch) {
      if (!isSound(record)) {
        reading.skips.badRow(record);
        continue;
      }
      const cell = (column: number): string => String(record.cells[column]);
      const labels = tags.map((column) => [names[column], cell(column)] as const);
      const key = JSON.stringify([cell(field), labels]);
      if (!all.has(key)) all.set(key, new Series(cell(field), labels));
      all.get(key)!.add(cell(time), cell(value));
    }
  }
  return joinSeries([...all.values()], reading);
}

export const influxCsv: Format = {
  matches: async (source) =>
    HEADER.test((await source.text()).filled[0]?.text.slice(0, 2000) ?? ''),
  async read(source, reading) {
    const records = readDelimited(await source.text(), reading);
    const { columns = [], keep = [], by = [], modelColumns = [], earlier } = reading;
    // Whoever names a column of the stacked table wants it as it is.
    const named = [columns, keep, by, modelColumns, earlier?.features ?? []].flat();
    const isAsked = by.length > 0 || named.some((name) => records.names.includes(name));
    const isStacked = ['_time', '_value', '_field'].every((name) => records.names.includes(name));
    if (isStacked && !isAsked) return unstack(records, reading);
    return { ...records, roles: labelRoles([records.names.indexOf('table')]) };
  },
};
