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

const STACKED = ['_time', '_value', '_field'];
const OWN_COLUMNS = ['', 'result', 'table', '_start', '_stop', '_time', '_value', '_field'];
const HEADER =
  /^"?"?,?"?result"?,"?table"?,.*\b_time\b|^(?=.*\b_time\b)(?=.*\b_value\b).*\b_field\b/;

const isStacked = (names: readonly string[]): boolean =>
  STACKED.every((name) => names.includes(name));

async function* recordsOf(
  { head, tail }: Text,
  cutter: CellCutter,
): AsyncGenerator<(TextRecord | InputError)[]> {
  for await (const lines of chain([head], tail)) yield cutter.cut(lines);
  yield cutter.finish();
}

/** Adds a row under this header to its series. */
function adderFor(names: string[], all: Map<string, Series>): (cells: string[]) => void {
  const [time, value, field] = STACKED.map((name) => names.indexOf(name));
  const tags = names.filter((name) => !OWN_COLUMNS.includes(name)).map((tag) => names.indexOf(tag));
  return (cells) => {
    const labels = tags.map((column) => [names[column], cells[column]] as const);
    const key = JSON.stringify([cells[field], labels]);
    if (!all.has(key)) all.set(key, new Series(cells[field], labels));
    all.get(key)!.add(cells[time], cells[value]);
  };
}

/** Tables with other tags come as blocks, each under a header of its own. */
async function unstack(text: Text, delimiter: string, reading: Reading): Promise<Records> {
  const { skips, nameSetting } = reading;
  const all = new Map<string, Series>();
  let block: { width: number; add: (cells: string[]) => void } | undefined;
  const take = ({ line, cells }: TextRecord): void => {
    if (isStacked(cells)) {
      block = { width: cells.length, add: adderFor(cells, all) };
      return;
    }
    if (!block || cells[0].startsWith('#')) return;
    if (cells.length === block.width) return block.add(cells);
    const problem = `has ${cells.length} cells where ${block.width} are expected. Correct it, or use ${nameSetting('badRows', 'skip')}.`;
    skips.badRow(lineError(line, problem));
  };
  const cutter = new CellCutter(delimiter, reading.badRows === 'skip');
  for await (const batch of recordsOf(text, cutter)) {
    for (const record of batch) {
      if (isSound(record)) take(record);
      else skips.badRow(record);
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
