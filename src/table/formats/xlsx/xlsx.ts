// Excel workbooks. The readers on npm lay out every cell up to the last one, and tell neither a hidden
// sheet nor a formula with no value, so the parts are read here.
import { describe, InputError, OptionError } from '../../../core/errors.js';
import { findGrid } from '../../grid/grid.js';
import { listNames } from '../../names.js';
import {
  inBatches,
  isSound,
  type Reading,
  type RecordBatch,
  type Records,
  type Role,
  rowsPerBatch,
  rowsPerSample,
  SAMPLE_ROWS,
  type TextRecord,
} from '../../records.js';
import { chain } from '../../source/lookahead.js';
import { looksNumeric } from '../../values/numbers.js';
import type { Format } from '../format.js';
import { columnLetters, rowsOf, type SheetRow } from './sheet.js';
import { openWorkbook, type Sheet, type Workbook } from './workbook.js';

/** A cell with more empty columns than this to its left is no part of the table. */
const WIDEST_GAP = 256;

interface TypedRecord extends TextRecord {
  /** A cell that the sheet holds as a number is one, whatever the decimal mark of its text cells. */
  readonly typed: (string | number)[];
  readonly isTotal?: boolean;
}

async function hasRow(
  sheet: Sheet,
  book: Workbook,
  test: (row: SheetRow) => boolean,
): Promise<boolean> {
  for await (const rows of rowsOf(sheet, book)) if (rows.some(test)) return true;
  return false;
}

async function chooseSheet(
  book: Workbook,
  { sheet: wanted, nameSetting, onNotice }: Reading,
): Promise<Sheet> {
  const { sheets } = book;
  const namesOf = (list: Sheet[]): string => listNames(list.map(({ name }) => name));
  if (wanted !== undefined) {
    const chosen = sheets.find(({ name }) => name === wanted) ?? sheets[Number(wanted) - 1];
    if (chosen) return chosen;
    throw new OptionError(
      `The workbook has no sheet ${describe(wanted)}. Use ${nameSetting('sheet')} with one of ${namesOf(sheets)}.`,
    );
  }
  const filled: Sheet[] = [];
  for (const sheet of sheets) if (await hasRow(sheet, book, () => true)) filled.push(sheet);
  if (filled.length === 0) throw new InputError('The workbook is empty. Check the file.');
  const visible = filled.filter(({ isHidden }) => !isHidden);
  if (visible.length === 0) {
    throw new InputError(
      `Only hidden sheets hold cells: ${namesOf(filled)}. Choose one with ${nameSetting('sheet')}.`,
    );
  }
  // A workbook may open with a cover sheet.
  const hasNumber = ({ cells }: SheetRow): boolean =>
    cells.some(({ value }) => looksNumeric(String(value)));
  let [first] = visible;
  for (const sheet of visible.length > 1 ? visible : []) {
    if (!(await hasRow(sheet, book, hasNumber))) continue;
    first = sheet;
    break;
  }
  const others = filled.filter((sheet) => sheet !== first);
  if (others.length > 0) {
    onNotice?.(
      `The sheet ${describe(first.name)} is read, and not ${namesOf(others)}. Choose another with ${nameSetting('sheet')}.`,
    );
  }
  return first;
}

/** The columns up to the end of the run of filled ones that holds the most cells. */
function tableWidth(rows: readonly SheetRow[]): number {
  const columns = Int32Array.from(
    rows.flatMap(({ cells }) => cells.map(({ column }) => column)),
  ).sort();
  let end = columns.length >> 1;
  while (columns[end + 1] - columns[end] <= WIDEST_GAP) end++;
  return columns[end] + 1;
}

/** The columns of these rows that hold nothing but formulas with no value. Any such formula is noted. */
function unsavedColumns(
  rows: readonly SheetRow[],
  names: string[],
  { onNotice }: Reading,
): number[] {
  const cells = rows.flatMap((row) => row.cells).filter(({ column }) => column < names.length);
  const columnsWith = (test: (cell: (typeof cells)[number]) => boolean): Set<number> =>
    new Set(cells.filter(test).map(({ column }) => column));
  const saved = columnsWith(({ mayBeUnsaved }) => !mayBeUnsaved);
  const affected = [
    ...columnsWith(
      ({ mayBeUnsaved, value, column }) => mayBeUnsaved && (value === '' || !saved.has(column)),
    ),
  ];
  if (affected.length > 0) {
    onNotice?.(
      `The formulas in ${listNames(affected.map((column) => names[column] || columnLetters(column)))} have no saved values, as a program wrote them. Open the workbook in Excel or LibreOffice, recalculate it, and save it.`,
    );
  }
  return affected.filter((column) => !saved.has(column));
}

async function readSheet(book: Workbook, sheet: Sheet, reading: Reading): Promise<Records> {
  const { skipLines = 0, skips } = reading;
  const source = rowsOf(sheet, book);
  const held: SheetRow[] = [];
  for (
    let cells = 0;
    held.length < SAMPLE_ROWS && held.length < rowsPerSample(cells / held.length || 1);
  ) {
    const next = await source.next();
    if (next.done) break;
    for (const row of next.value)
      if (row.line > skipLines) cells += held[held.push(row) - 1].cells.length;
  }
  const noRows = (): InputError =>
    new InputError(`The sheet ${describe(sheet.name)} has no rows. Check the file.`);
  if (held.length === 0) throw noRows();
  const width = tableWidth(held.slice(0, SAMPLE_ROWS));
  const first = held.splice(0, rowsPerSample(width));

  const layOut = ({ line, cells, isTotal }: SheetRow): TypedRecord[] => {
    const typed = new Array<string | number>(width).fill('');
    for (const { column, value } of cells) {
      if (column >= width + WIDEST_GAP)
        skips.passOver(`${columnLetters(column)}${line}`, 'far outside the table', 'Cell');
      else typed[column] = value;
    }
    const texts = Array.from(typed, (value) => String(value ?? ''));
    return texts.some(Boolean) ? [{ line, cells: texts, typed, isTotal }] : [];
  };
  const records = first.flatMap(layOut);
  if (records.length === 0) {
    unsavedColumns(first, new Array<string>(width).fill(''), reading);
    throw noRows();
  }
  const grid = findGrid(records, reading, 'Row');
  const isInBody = ({ line }: { line: number }): boolean => line >= grid.firstLine;
  const body = grid.screen(records.filter(isInBody));
  const withTypes = (record: TypedRecord | InputError): RecordBatch[number] =>
    isSound(record) ? { line: record.line, cells: record.typed, isTotal: record.isTotal } : record;
  async function* batches(): AsyncGenerator<RecordBatch> {
    yield* inBatches(body, width, withTypes);
    for await (const rows of chain([held], source)) {
      for (let at = 0; at < rows.length; at += rowsPerBatch(width)) {
        yield grid.screen(rows.slice(at, at + rowsPerBatch(width)).flatMap(layOut)).map(withTypes);
      }
    }
  }
  const firstRows = first.filter(isInBody);
  const unsaved = unsavedColumns(firstRows, grid.names, reading);
  // The sheet holds 0.05 where its CSV says 5%.
  for (const { cells } of firstRows)
    for (const { column, isPercent } of cells)
      if (isPercent && column < grid.names.length) grid.units.set(column, 'fractions of 1');
  return {
    names: grid.names,
    hasHeader: grid.hasHeader,
    sample: body.filter(isSound),
    batches: batches(),
    place: 'Row',
    units: grid.units,
    roles: new Map(
      unsaved.map((column): [number, Role] => [column, 'formulas with no saved values']),
    ),
    textCells: first.flatMap(({ cells }) =>
      cells.flatMap(({ value }) => (typeof value === 'string' ? value : [])),
    ),
  };
}

export const xlsx: Format = {
  choosesBy: 'sheet',
  matches: async (source) => (await source.archive())?.has('xl/workbook.xml') ?? false,
  async read(source, reading) {
    const book = await openWorkbook((await source.archive())!);
    return readSheet(book, await chooseSheet(book, reading), reading);
  },
};
