// The CSV of a Flux query, annotated or not, which stacks all fields in the column `_value`.
import type { InputError } from '../../core/errors.js';
import { CellCutter } from '../grid/cells.js';
import {
  isSound,
  labelRoles,
  lineError,
  type Reading,
  type Records,
  type TextRecord,
} from '../records.js';
import { chain } from '../source/lookahead.js';
import type { Text } from '../source/text.js';
import { readDelimited } from './delimited.js';
import type { Format } from './format.js';
import { joinSeries, Series } from './join.js';

const OWN_COLUMNS = ['', 'result', 'table', '_start', '_stop', '_time', '_value', '_field'];
const HEADER =
  /^"?"?,?"?result"?,"?table"?,.*\b_time\b|^(?=.*\b_time\b)(?=.*\b_value\b).*\b_field\b/;

const isStacked = (names: readonly string[]): boolean =>
  ['_time', '_value', '_field'].every((name) => names.includes(name));

async function* recordsOf(
  { head, tail }: Text,
  cutter: CellCutter,
): AsyncGenerator<(TextRecord | InputError)[]> {
  for await (const lines of chain([head], tail)) yield cutter.cut(lines);
  yield cutter.finish();
}

/** Tables with other tags come as blocks, each under a header of its own. */
async function unstack(text: Text, delimiter: string, reading: Reading): Promise<Records> {
  const all = new Map<string, Series>();
  let names: string[] = [];
  for await (const batch of recordsOf(
    text,
    new CellCutter(delimiter, reading.badRows === 'skip'),
  )) {
    for (const record of batch) {
      if (!isSound(record)) reading.skips.badRow(record);
      else if (isStacked(record.cells)) names = record.cells;
      else if (names.length === 0 || record.cells[0].startsWith('#')) continue;
      else if (record.cells.length !== names.length) {
        reading.skips.badRow(
          lineError(
            record.line,
            `has ${record.cells.length} cells where ${names.length} are expected. Correct it, or use ${reading.nameSetting('badRows', 'skip')}.`,
          ),
        );
      } else {
        const cell = (name: string): string => record.cells[names.indexOf(name)];
        const labels = names
          .filter((name) => !OWN_COLUMNS.includes(name))
          .map((tag) => [tag, cell(tag)] as const);
        const key = JSON.stringify([cell('_field'), labels]);
        if (!all.has(key)) all.set(key, new Series(cell('_field'), labels));
        all.get(key)!.add(cell('_time'), cell('_value'));
      }
    }
  }
  return joinSeries([...all.values()], reading);
}

export const influxCsv: Format = {
  matches: async (source) =>
    HEADER.test((await source.text()).filled[0]?.text.slice(0, 2000) ?? ''),
  async read(source, reading) {
    const text = await source.text();
    const records = readDelimited(text, reading);
    const { columns = [], keep = [], by = [], modelColumns = [], earlier } = reading;
    // Whoever names a column of the stacked table wants it as it is.
    const named = [columns, keep, by, modelColumns, earlier?.features ?? []].flat();
    const isAsked = by.length > 0 || named.some((name) => records.names.includes(name));
    if (isStacked(records.names) && !isAsked) return unstack(text, records.delimiter!, reading);
    return { ...records, roles: labelRoles([records.names.indexOf('table')]) };
  },
};
