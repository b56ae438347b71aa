// Finds the titles, the header and the rows in a grid of cells, from text or from a sheet.
import type { InputError } from '../../core/errors.js';
import { range } from '../../core/vector.js';
import { commonest, usedWidth } from './cells.js';
import { startsWithHeader } from './header.js';
import { isMissing, isText, looksNumeric } from '../values/numbers.js';
import { namesUnit } from '../values/units.js';
import {
  doubtAt,
  isSound,
  lineError,
  type Place,
  type Reading,
  type TextRecord,
} from '../records.js';

/** Data loggers write a second one, with how each value was averaged. */
const MOST_UNIT_ROWS = 2;

export interface Grid {
  readonly names: string[];
  readonly hasHeader: boolean;
  /** The lines above the header, or above the first row if there is none. */
  readonly titles: readonly TextRecord[];
  /** By column, from a row of units. */
  readonly units: Map<number, string>;
  /** Where the rows may start. */
  readonly firstLine: number;
  /** Drops comments and repeated headers, and puts an error in place of a row of the wrong width. */
  screen<Row extends TextRecord>(records: readonly (Row | InputError)[]): (Row | InputError)[];
}

export const startsWithHash = ({ cells }: TextRecord): boolean =>
  cells[0].startsWith('#') && !isMissing(cells[0]);

/** A tag or a colour may start with # too, but no space follows it, and numbers stand beside it. */
const isTaggedRow = ({ cells }: TextRecord): boolean =>
  /^#[^\s#]/.test(cells[0]) && cells.length > 1 && cells.slice(1).some(looksNumeric);

/** scikit-learn's data files start with the counts of rows and features, then the classes' names. */
function isCountsLine({ cells: [rows, features, ...classes] }: TextRecord, width: number): boolean {
  return (
    /^\d+$/.test(rows) &&
    features === String(width - 1) &&
    classes.some(isText) &&
    classes.length > 1 &&
    !classes.some(looksNumeric)
  );
}

/** R writes no name above its row names, which are distinct, and quoted unless told otherwise. */
function lacksRowNameHeading(
  [header, ...rows]: readonly TextRecord[],
  width: number,
  startsWithQuote: (line: number) => boolean,
): boolean {
  if (header.cells.length !== width - 1 || !header.cells.every(isText)) return false;
  if (startsWithHash(header) || rows.length === 0 || !rows[0].cells.some(looksNumeric))
    return false;
  const rowNames = rows.filter(({ cells }) => cells.length === width).map(({ cells }) => cells[0]);
  if (new Set(rowNames).size < rowNames.length) return false;
  if (startsWithQuote(header.line) && startsWithQuote(rows[0].line)) return true;
  return width > 2 && (rowNames.every(isText) || rowNames.every((name, i) => name === `${i + 1}`));
}

/** Whether the first of these records stands above the table: a comment, or a narrow line of text. */
function isTitle([record, ...below]: readonly TextRecord[], width: number): boolean {
  const used = usedWidth(record.cells);
  if (startsWithHash(record)) {
    const isAboveHeader = below.length > 0 && !below[0].cells.some(looksNumeric);
    if (isAboveHeader) return true;
    if (used !== width) return !isTaggedRow(record) || !below.some(isTaggedRow);
  }
  const isAboveNumbers = below.length > 0 && below[0].cells.every(looksNumeric);
  if (isAboveNumbers && isCountsLine(record, width)) return true;
  if (used >= width && record.cells.length === (below.at(-1) ?? record).cells.length) return false;
  if (used === width) return false;
  const hasText = record.cells.some(isText);
  if (used === 1 && hasText) return true;
  // Otherwise it might be a row or a header, unless a header is still to come.
  const isHeader = ({ cells }: TextRecord): boolean =>
    usedWidth(cells) >= width && !cells.some(looksNumeric) && cells.some(isText);
  return below.slice(0, hasText ? 19 : 1).some(isHeader);
}

/** The rows under a header that say what its columns are measured in. */
function unitRows(rows: readonly TextRecord[]): TextRecord[] {
  // Beside units, 1 says that a column has none.
  const hasNoDigit = ({ cells }: TextRecord): boolean =>
    cells.every(
      (cell) => !/^[-+.]?\d(?!\/\D)/.test(cell) || (cell === '1' && cells.some(namesUnit)),
    );
  const count = rows.findIndex((row) => !hasNoDigit(row));
  if (count < 1 || count > MOST_UNIT_ROWS) return [];
  const words = rows[0].cells.filter((_, column) => looksNumeric(rows[count].cells[column] ?? ''));
  // Other words, such as ERR, are a fault of that row.
  return words.some(namesUnit) ? rows.slice(0, count) : [];
}

function noteTitles(titles: readonly TextRecord[], place: Place, { onNotice }: Reading): void {
  if (titles.length === 0) return;
  const first = titles[0].line;
  const last = titles[titles.length - 1].line;
  onNotice?.(
    first === last
      ? `${place} ${first} stands above the table, and is passed over.`
      : `${place}s ${first} to ${last} stand above the table, and are passed over.`,
  );
}

const hasSameCells = (a: TextRecord, b: TextRecord): boolean =>
  a.cells[0] === b.cells[0] &&
  a.cells.length === b.cells.length &&
  a.cells.every((cell, i) => cell === b.cells[i]);

export function findGrid(
  records: readonly TextRecord[],
  reading: Reading,
  place: Place,
  startsWithQuote: (line: number) => boolean = () => false,
): Grid {
  const { nameSetting, skips } = reading;
  const usual = commonest(records.map(({ cells }) => usedWidth(cells)));
  const isFromR = (table: readonly TextRecord[]): boolean =>
    reading.header !== false && lacksRowNameHeading(table, usual, startsWithQuote);
  const start = records.findIndex(
    (_, i) => isFromR(records.slice(i)) || !isTitle(records.slice(i), usual),
  );
  const titles = records.slice(0, Math.max(0, start));
  const table = records.slice(titles.length);
  noteTitles(titles, place, reading);

  const [top] = table;
  const hasRowNames = isFromR(table);
  const unrepeated = table.filter((record) => record === top || !hasSameCells(record, top));
  const judged = top.cells.some(isText) ? unrepeated : table;
  const hasHeader = hasRowNames || (reading.header ?? startsWithHeader(judged, reading, place));
  const units = hasHeader ? unitRows(table.slice(1)) : [];
  const heading = hasRowNames ? ['', ...top.cells] : top.cells;
  // The first row of a log may be torn like any other.
  const mayBeTorn = !hasHeader && reading.badRows === 'skip';
  const length = mayBeTorn ? commonest(table.map(({ cells }) => cells.length)) : heading.length;
  const width = table
    .filter(({ cells }) => cells.length === length)
    .reduce((widest, { cells }) => Math.max(widest, usedWidth(cells)), 0);

  const fits = ({ cells }: TextRecord): boolean =>
    cells.length >= width && usedWidth(cells) <= width;
  const hasTaggedRows = table.some((record) => fits(record) && isTaggedRow(record));
  const isComment = (record: TextRecord): boolean => {
    // A Markdown fence, left over from pasting.
    if (record.cells[0] === '```') return true;
    if (!startsWithHash(record) || isTaggedRow(record)) return false;
    if (hasTaggedRows && /^#[^\s#]/.test(record.cells[0])) return false;
    return !fits(record) || !record.cells.some(looksNumeric);
  };
  const isTopOdd = table.length > 1 && !table.slice(1).some(fits);
  const ragged = ({ line, cells }: TextRecord): InputError => {
    const count = cells.length < width ? cells.length : usedWidth(cells);
    const advice = isTopOdd
      ? `${place} ${top.line} sets that number: correct it or, if it is no part of the table, use ${nameSetting('skipLines', top.line)}.`
      : `Correct it, quote cells that hold the delimiter, or use ${nameSetting('badRows', 'skip')}.`;
    const problem = `has ${count} ${count === 1 ? 'cell' : 'cells'} where ${width} are expected. ${advice}`;
    return lineError(line, problem, place);
  };
  // A row could happen to equal a header that is all numbers, unless that is long.
  const mayRepeat = hasHeader && (width > 4 || !top.cells.every(looksNumeric));
  const headings = new Set(hasHeader ? top.cells.filter(isText) : []);
  const isOtherHeader = (cells: string[]): boolean =>
    (headings.has(cells[0]) || headings.has(cells[cells.length - 1])) &&
    !cells.some(looksNumeric) &&
    2 * new Set(cells.filter((cell) => headings.has(cell))).size > Math.max(2, width);
  const screen = <Row extends TextRecord>(
    batch: readonly (Row | InputError)[],
  ): (Row | InputError)[] =>
    batch.flatMap((record) => {
      if (!isSound(record)) return record;
      const { line } = record;
      if (mayRepeat && hasSameCells(record, top)) skips.passOver(line, 'a repeated header', place);
      else if (isComment(record)) skips.passOver(line, 'a comment', place);
      else if (units.some((row) => hasSameCells(record, row))) {
        skips.passOver(line, 'a row of units', place);
      } else if (titles.some((title) => hasSameCells(record, title))) {
        skips.passOver(line, 'a repeated title', place);
      } else if (isOtherHeader(record.cells)) {
        return doubtAt(
          line,
          'is a header with other columns than the first. Cut the file there, and pass the parts.',
          place,
        );
      } else return fits(record) ? record : ragged(record);
      return [];
    });

  const names = range(width).map((i) => (hasHeader ? heading[i].replace(/^#\s+/, '') : ''));
  const stated = (units[0]?.cells ?? []).map((unit) => unit.replace(/^[[(](.*)[\])]$/, '$1'));
  const named = new Map([...stated.entries()].filter(([, unit]) => !/^[-1]?$/.test(unit)));
  return {
    names,
    hasHeader,
    titles,
    units: named,
    firstLine: top.line + Number(hasHeader),
    screen,
  };
}
