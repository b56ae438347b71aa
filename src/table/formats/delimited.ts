// CSV, TSV and text that white space separates.
import { CellCutter, guessDelimiter } from '../grid/cells.js';
import { findGrid, type Grid, startsWithHash } from '../grid/grid.js';
import type { Text } from '../source/text.js';
import {
  NoRowsError,
  isSound,
  lineError,
  type Reading,
  type RecordBatch,
  type Records,
  type TextRecord,
} from '../records.js';
import type { Format } from './format.js';

/** A one-column file with decimal commas reads equally well as two columns under a title. */
function requireUnambiguous(grid: Grid, rows: TextRecord[], { nameSetting }: Reading): void {
  const title = grid.titles.at(-1);
  if (!title || grid.hasHeader || startsWithHash(title) || title.cells.length > 1) return;
  const isSplitNumber = ({ cells }: TextRecord): boolean => /^-?\d+(,\d+)?$/.test(cells.join());
  if (!rows.every(isSplitNumber)) return;
  throw lineError(
    title.line,
    `may be a title above two columns, or the header of one with decimal commas. Use ${nameSetting('delimiter', ',')} or ${nameSetting('delimiter', ';')}.`,
  );
}

function readDelimited({ head, tail }: Text, reading: Reading): Records {
  // Excel's way to name the delimiter.
  const hint = /^"?sep=(.)"?\s*$/i.exec(head[0].text)?.[1];
  const lines = hint ? head.slice(1) : head;
  const delimiter = reading.delimiter ?? hint ?? guessDelimiter(lines);
  const cutter = new CellCutter(delimiter, reading.badRows === 'skip');
  const cut = cutter.cut(lines);
  const records = cut.filter(isSound);
  if (records.length === 0) {
    throw cut[0] ?? cutter.finish()[0] ?? new NoRowsError('The input has no rows. Check the file.');
  }

  const startsWithQuote = (line: number): boolean =>
    lines[line - lines[0].number].text.startsWith('"');
  const grid = findGrid(records, reading, 'Line', startsWithQuote);
  const isInBody = ({ line }: TextRecord): boolean => line >= grid.firstLine;
  if (!reading.delimiter && delimiter === ',') {
    requireUnambiguous(grid, records.filter(isInBody), reading);
  }
  const body = grid.screen(cut.filter((record) => !isSound(record) || isInBody(record)));
  async function* batches(): AsyncGenerator<RecordBatch> {
    yield body;
    for await (const later of tail) yield grid.screen(cutter.cut(later));
    yield grid.screen(cutter.finish());
  }
  return {
    names: grid.names,
    hasHeader: grid.hasHeader,
    sample: body.filter(isSound),
    batches: batches(),
    place: 'Line',
    units: grid.units,
    delimiter,
  };
}

export const delimited: Format = {
  matches: async () => true,
  read: async (source, reading) => readDelimited(await source.text(), reading),
};
