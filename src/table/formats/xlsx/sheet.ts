// The filled cells of a sheet, row by row. What is empty costs nothing, however far the last cell lies.
import { DAY_MS } from '../../../core/time-zone.js';
import { SERIAL } from '../../values/times.js';
import type { Sheet, Style, Workbook } from './workbook.js';
import { type Attributes, damaged, RichText, scanXml } from './xml.js';

const MAX_SHEET_COLUMNS = 16_384;
/** A sum that starts further down is a moving one, or a forecast, and no total. */
const LAST_FIRST_LINE = 10;
const DAYS_FROM_1900_TO_1904 = 1462;

export interface SheetCell {
  readonly column: number;
  readonly value: string | number;
  /** A formula whose value is absent, or is the 0 that some programs write in its place. */
  readonly mayBeUnsaved: boolean;
  /** It is shown as a hundred times its value. */
  readonly isPercent: boolean;
}

export interface SheetRow {
  readonly line: number;
  /** From left to right. */
  readonly cells: SheetCell[];
  isTotal?: boolean;
}

/** From 0 for A. */
function columnOf(reference: string): number {
  let column = 0;
  for (let i = 0; reference[i] >= 'A' && reference[i] <= 'Z'; i++)
    column = 26 * column + reference.charCodeAt(i) - 64;
  return column - 1;
}

export function columnLetters(column: number): string {
  const before = column >= 26 ? columnLetters(Math.floor(column / 26) - 1) : '';
  return before + String.fromCharCode(65 + (column % 26));
}

/** ISO 8601 without a time of midnight or a fraction of 0. */
const tidy = (iso: string): string => iso.replace(/(T00:00:00)?(\.0+)?Z?$/, '');

function timeOf(days: number, style: Style, { countsFrom1904 }: Workbook): string {
  const wholeDays = Math.floor(days);
  const isClock = style === 'duration' ? days >= 0 : style === 'clock' && wholeDays === 0;
  const since1970 = isClock
    ? days - wholeDays
    : days - SERIAL.of1970 + (countsFrom1904 ? DAYS_FROM_1900_TO_1904 : 0);
  // Serial dates are fractions of a day, and so are off by up to a millisecond.
  const date = new Date(10 * Math.round((since1970 * DAY_MS) / 10));
  if (Number.isNaN(date.getTime())) return '#VALUE!';
  if (!isClock) return tidy(date.toISOString());
  const hours = 24 * wholeDays + Math.floor(date.getTime() / (DAY_MS / 24));
  return String(hours).padStart(2, '0') + tidy(date.toISOString().slice(13));
}

function valueOf(
  { t: type = 'n' }: Attributes,
  style: Style,
  text: string,
  book: Workbook,
): string | number {
  if (text === '' || type === 'str' || type === 'e' || type === 'inlineStr') return text;
  if (type === 'b') return String(text === '1' || text === 'true');
  if (type === 'd') return tidy(text.slice(0, 40));
  if (type === 's') {
    if (book.strings[Number(text)] === undefined) throw damaged();
    return book.strings[Number(text)];
  }
  if (Number.isNaN(Number(text))) return text;
  return style === 'number' || style === 'percent'
    ? Number(text)
    : timeOf(Number(text), style, book);
}

/** The Total Row of an Excel table, or a sum or mean of the cells just above. */
function sumsUp(formula: string, column: number, line: number): boolean {
  if (!/^(SUM|AVERAGE|SUBTOTAL)\(/.test(formula)) return false;
  const own = `\\$?${columnLetters(column)}\\$?`;
  const [, first] =
    new RegExp(`^\\w+\\((?:\\d+,)?${own}(\\d+):${own}${line - 1}\\)$`).exec(formula) ?? [];
  return (
    Number(first) <= Math.min(LAST_FIRST_LINE, line / 2) ||
    /^SUBTOTAL\(1\d\d,\w*\[[^[@#]*\]\)$/.test(formula)
  );
}

export async function* rowsOf({ part }: Sheet, book: Workbook): AsyncGenerator<SheetRow[]> {
  if (!part) return;
  const rows: SheetRow[] = [];
  const runs = new RichText();
  let row: SheetRow = { line: 0, cells: [] };
  let cell = { attributes: {} as Attributes, column: -1, text: '', hasFormula: false };
  const pieces = scanXml(part, {
    open(element, attributes) {
      if (element === 'row') {
        row = { line: Number(attributes().r) || row.line + 1, cells: [] };
        cell.column = -1;
      } else if (element === 'c') {
        const own = attributes();
        const column = own.r ? columnOf(own.r) : cell.column + 1;
        if (!(column > cell.column && column < MAX_SHEET_COLUMNS)) throw damaged();
        cell = { attributes: own, column, text: '', hasFormula: false };
      } else if (element === 'f') cell.hasFormula = true;
      else runs.open(element);
    },
    close(element, text) {
      if (element === 'v') cell.text = text.trim();
      else if (element === 'f') row.isTotal ||= sumsUp(text, cell.column, row.line);
      else if (element === 'is') cell.text = runs.take();
      else if (element === 'c') {
        const { attributes, column, hasFormula } = cell;
        const style = book.styles[Number(attributes.s ?? 0)] ?? 'number';
        const value = valueOf(attributes, style, cell.text, book);
        const isBlank = value === '' && attributes.t !== 'str';
        const mayBeUnsaved = hasFormula && (isBlank || (book.isUncomputed && cell.text === '0'));
        const isPercent = typeof value === 'number' && style === 'percent';
        if (value !== '' || mayBeUnsaved)
          row.cells.push({ column, value, mayBeUnsaved, isPercent });
      } else if (element === 'row') {
        if (row.cells.length > 0) rows.push(row);
      } else runs.close(element, text);
    },
  });
  while (!(await pieces.next()).done) if (rows.length > 0) yield rows.splice(0);
}
