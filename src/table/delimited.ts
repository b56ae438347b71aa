// Finds the title, the header and the rows of a delimited file.
import { describe, InputError } from '../core/errors.js';
import { range } from '../core/vector.js';
import { CellCutter, commonest, guessDelimiter, withoutTrailingBlanks } from './cells.js';
import type { Line } from './lines.js';
import { chain } from './lookahead.js';
import { isMissing, looksNumeric } from './numbers.js';
import { lineError, type Records, type SourceRecord, type TableOptions } from './options.js';

const isComment = ({ cells }: SourceRecord): boolean =>
  cells[0].startsWith('#') && !isMissing(cells[0]);
const usedWidth = ({ cells }: SourceRecord): number => withoutTrailingBlanks(cells).length;
const isText = (cell = ''): boolean => !isMissing(cell) && !looksNumeric(cell);

/** A column holds numbers if at least half of its cells that are not missing do. */
export function holdsNumbers(records: readonly SourceRecord[], column: number): boolean {
  const cells = records
    .map((record) => record.cells[column] ?? '')
    .filter((cell) => !isMissing(cell));
  return 2 * cells.filter(looksNumeric).length >= cells.length;
}

/** How many records stand above the table: comments, and narrower lines that are mostly text. */
function countTitles(records: readonly SourceRecord[], width: number): number {
  const isTitle = (record: SourceRecord, index: number): boolean => {
    const used = withoutTrailingBlanks(record.cells);
    const next = records[index + 1];
    if (isComment(record) && (used.length !== width || (next && !next.cells.some(looksNumeric))))
      return true;
    if (used.length >= width && record.cells.length === records[records.length - 1].cells.length)
      return false;
    if (used.length === width || !used.some(isText)) return false;
    if (used.length === 1) return true;
    // With more cells it might be a row or a header, unless a header is still to come.
    return records
      .slice(index + 1, index + 20)
      .some(
        (later) =>
          usedWidth(later) >= width && !later.cells.some(looksNumeric) && later.cells.some(isText),
      );
  };
  return Math.max(
    0,
    records.findIndex((record, index) => !isTitle(record, index)),
  );
}

function startsWithHeader([first, ...others]: readonly SourceRecord[]): boolean {
  const { line, cells } = first;
  if (others.length === 0) return !cells.some(looksNumeric);
  const hasNumber = (column: number): boolean =>
    others.some((record) => looksNumeric(record.cells[column] ?? ''));
  const numeric = range(cells.length).filter(
    (column) => hasNumber(column) && holdsNumbers(others, column),
  );
  const named = numeric.filter((column) => isText(cells[column]));
  if (2 * named.length > numeric.length || !cells.some(looksNumeric)) return cells.some(isText);
  if (named.length > 0) {
    throw lineError(
      line,
      `, column ${named[0] + 1}: ${describe(cells[named[0]])} is not a number. Correct it or, if this line is the header, pass --header.`,
    );
  }
  // pandas names its columns 0, 1, 2 by default.
  const labels = cells[0] === '' ? cells.slice(1) : cells;
  const isCounting = labels.length > 2 && labels.every((cell, i) => cell === String(i));
  if (isCounting && others.every((record) => record.cells.some((cell) => /\d[.,]\d/.test(cell)))) {
    throw lineError(
      line,
      'counts 0, 1, 2, so it may be a header or a row. Pass --header or --no-header.',
    );
  }
  return false;
}

/** A one-column file with decimal commas reads equally well as two columns under a title. */
function requireUnambiguous(title: SourceRecord, rows: readonly SourceRecord[]): void {
  const isSplitNumber = ({ cells }: SourceRecord): boolean => /^-?\d+(,\d+)?$/.test(cells.join());
  if (isComment(title) || title.cells.length > 1 || !rows.every(isSplitNumber)) return;
  throw lineError(
    title.line,
    "may be a title above two columns, or the header of one with decimal commas. Pass --delimiter , or --delimiter ';'.",
  );
}

function raggedRow(record: SourceRecord, width: number): InputError {
  const { line, cells } = record;
  const count = cells.length < width ? cells.length : usedWidth(record);
  return lineError(
    line,
    `has ${count} ${count === 1 ? 'cell' : 'cells'} where ${width} are expected. Correct it, quote cells that hold the delimiter, or set --delimiter or --skip-lines.`,
  );
}

export function readDelimited(
  head: Line[],
  tail: AsyncIterable<Line>,
  options: TableOptions,
): Records {
  // Excel's way to name the delimiter.
  const hint = /^"?sep=(.)"?\s*$/i.exec(head[0].text)?.[1];
  const lines = hint ? head.slice(1) : head;
  const delimiter = options.delimiter ?? hint ?? guessDelimiter(lines);
  const cutter = new CellCutter(delimiter);
  const records = lines.flatMap((line) => cutter.push(line) ?? []);
  if (records.length === 0) {
    cutter.finish();
    throw new InputError('The input has no rows. Check the file.');
  }

  const usual = commonest(records.map(usedWidth));
  const titles = countTitles(records, usual);
  const table = records.slice(titles);
  if (titles > 0) {
    if (!options.delimiter && delimiter === ',') requireUnambiguous(records[titles - 1], table);
    options.onNotice?.(
      `The table starts on line ${table[0].line}; what stands above it is passed over.`,
    );
  }
  const hasHeader = options.header ?? startsWithHeader(table);
  const body = table.slice(Number(hasHeader));
  const alike = table.filter(({ cells }) => cells.length === table[0].cells.length);
  const width = alike.reduce((widest, record) => Math.max(widest, usedWidth(record)), 0);
  const names = range(width).map((i) => (hasHeader ? table[0].cells[i].replace(/^#\s+/, '') : ''));

  const fits = (record: SourceRecord): boolean =>
    record.cells.length >= width && usedWidth(record) <= width;
  async function* later(): AsyncGenerator<SourceRecord> {
    for await (const line of tail) {
      const record = cutter.push(line);
      if (record) yield record;
    }
    cutter.finish();
  }
  async function* all(): AsyncGenerator<SourceRecord> {
    for await (const record of chain(body, later())) {
      if (fits(record)) yield record;
      else if (!isComment(record)) throw raggedRow(record, width);
    }
  }
  return { names, hasHeader, sample: body.filter(fits), all: all(), delimiter };
}
