// Excel workbooks, through read-excel-file.
import readWorkbook, { type Sheet } from 'read-excel-file/universal';
import { describe, InputError, OptionError } from '../../core/errors.js';
import { type ByteReader, joinBytes } from '../source/bytes.js';
import { findGrid } from '../grid/grid.js';
import { listNames } from '../names.js';
import { looksNumeric } from '../values/numbers.js';
import {
  inBatches,
  isSound,
  type Reading,
  type Records,
  SAMPLE_ROWS,
  type TextRecord,
} from '../records.js';

function textOf(value: unknown): string {
  if (!(value instanceof Date)) return String(value ?? '').trim();
  if (Number.isNaN(value.getTime())) return '#VALUE!';
  // Serial dates are fractions of a day, and so are off by up to a millisecond.
  const rounded = new Date(Math.round(value.getTime() / 10) * 10);
  return rounded.toISOString().replace(/(T00:00:00)?\.000Z$|Z$/, '');
}

function chooseSheet(sheets: Sheet[], { sheet: wanted, nameSetting, onNotice }: Reading): Sheet {
  const names = sheets.map(({ sheet }) => sheet);
  if (wanted !== undefined) {
    const chosen = sheets[names.includes(wanted) ? names.indexOf(wanted) : Number(wanted) - 1];
    if (chosen) return chosen;
    throw new OptionError(
      `The workbook has no sheet ${describe(wanted)}. Use ${nameSetting('sheet')} with one of ${listNames(names)}.`,
    );
  }
  const filled = sheets.filter(({ data }) => data.length > 0);
  // A workbook may open with a cover sheet.
  const hasNumbers = ({ data }: Sheet): boolean =>
    data.some((row) => row.some((cell) => looksNumeric(textOf(cell))));
  const first = filled.find(hasNumbers) ?? filled.at(0);
  const others = filled.filter((sheet) => sheet !== first);
  if (!first) throw new InputError('The workbook is empty. Check the file.');
  if (others.length > 0) {
    onNotice?.(
      `The sheet ${describe(first.sheet)} is read, and not ${listNames(others.map(({ sheet }) => sheet))}. Choose another with ${nameSetting('sheet')}.`,
    );
  }
  return first;
}

export async function readXlsx(bytes: ByteReader, reading: Reading): Promise<Records> {
  const { buffer } = joinBytes([await bytes.take(Infinity)]);
  const sheets = await readWorkbook(buffer).catch(() => {
    throw new InputError(
      'The input is a zip archive, but no whole .xlsx workbook. Unpack it, or save the sheet as .xlsx or CSV.',
    );
  });
  const { sheet, data } = chooseSheet(sheets, reading);
  const records = data
    .map((row, index): TextRecord => ({ line: index + 1, cells: row.map(textOf) }))
    .slice(reading.skipLines)
    .filter(({ cells }) => cells.some(Boolean));
  if (records.length === 0) {
    throw new InputError(`The sheet ${describe(sheet)} has no rows. Check the file.`);
  }
  const grid = findGrid(records.slice(0, SAMPLE_ROWS), reading, 'Row');
  const body = grid.screen(records.filter(({ line }) => line >= grid.firstLine));
  return {
    names: grid.names,
    hasHeader: grid.hasHeader,
    sample: body.slice(0, SAMPLE_ROWS).filter(isSound),
    // A cell that the sheet holds as a number is one, whatever the decimal mark of its text cells.
    batches: inBatches(body, grid.names.length, (record) => {
      if (!isSound(record)) return record;
      const { line, cells } = record;
      const typed = data[line - 1].map((cell, j) => (typeof cell === 'number' ? cell : cells[j]));
      return { line, cells: typed };
    }),
    place: 'Row',
    textCells: data
      .slice(0, SAMPLE_ROWS)
      .flat()
      .filter((cell) => typeof cell === 'string'),
    rowCount: body.length,
  };
}
