// Lines to cells, through Papa Parse.
import Papa from 'papaparse';
import type { InputError } from '../../core/errors.js';
import { damagedLine, type Line } from '../source/lines.js';
import { isData } from '../values/numbers.js';
import { isKnownUnit, splitUnit } from '../values/units.js';
import { MAX_CELL_LINES, MAX_COLUMNS, MAX_LINE_LENGTH } from '../options.js';
import { isSound, lineError, requireColumnCount, type TextRecord } from '../records.js';

/** In order of preference: a comma or space inside a cell is far likelier than a tab or semicolon. */
const DELIMITERS = ['\t', ';', ',', '|', ' '];
const GUESSED_LINES = 100;
/** Where bad rows are skipped, a quote that is open for so many lines is taken as a torn line. */
const TORN_QUOTE_LINES = 100;

interface Cut {
  readonly cells: string[];
  /** Whether a quote is still open, and whether one stands inside a quoted cell. */
  readonly isOpen?: boolean;
  readonly hasStray?: boolean;
}

function cutCells(text: string, delimiter: string): Cut {
  if (!text.includes('"')) {
    const cells =
      delimiter === ' '
        ? text.trim().split(/[ \t]+/, MAX_COLUMNS + 1)
        : text.split(delimiter, MAX_COLUMNS + 1);
    return { cells: cells.map((cell) => cell.trim()) };
  }
  // Outside quotes, white space becomes one delimiter, or goes where it would hide a quote.
  const padding = delimiter === ' ' ? /("[^"]*")|[ \t]+/g : /("[^"]*")|(?<=^|[,;|\t]) +(?=")/g;
  const tidy = (delimiter === ' ' ? text.trim() : text).replace(
    padding,
    (_, quoted?: string) => quoted ?? (delimiter === ' ' ? ' ' : ''),
  );
  const { data, errors } = Papa.parse<string[]>(tidy.trimEnd() + trailing(tidy, delimiter), {
    delimiter,
    newline: '\r',
  });
  const cells = (data[0] ?? []).map((cell) => cell.trim());
  const codes = errors.map(({ code }) => code);
  return {
    cells,
    isOpen: codes.includes('MissingQuotes'),
    hasStray: codes.includes('InvalidQuotes'),
  };
}

/** Tabs at the end of a line are empty cells, not padding. */
function trailing(text: string, delimiter: string): string {
  return delimiter === '\t' ? text.slice(text.trimEnd().length).replaceAll(' ', '') : '';
}

/** Turns lines into records; a quoted cell may span several. Blank rows give none. */
export class CellCutter {
  /** The lines of a record whose quote is still open, and their length. */
  private held: Line[] = [];
  private heldLength = 0;
  private records: (TextRecord | InputError)[] = [];

  constructor(
    private readonly delimiter: string,
    private readonly expectsTornLines = false,
  ) {}

  cut(lines: readonly Line[]): (TextRecord | InputError)[] {
    for (const line of lines) this.push(line);
    return this.records.splice(0);
  }

  /** What is left at the end of the input. */
  finish(): (TextRecord | InputError)[] {
    while (this.held.length > 0) this.abandonQuote();
    return this.records.splice(0);
  }

  private push(line: Line): void {
    const { held } = this;
    const isWithinQuote = held.length > 0;
    if (!isWithinQuote && line.text.includes('\0')) {
      this.records.push(damagedLine(line.number));
      return;
    }
    held.push(line);
    this.heldLength += line.text.length;
    // The line alone tells whether the quote closes in it, so that no line is cut many times.
    if (isWithinQuote && this.staysOpen(line)) {
      const mostLines = this.expectsTornLines ? TORN_QUOTE_LINES : MAX_CELL_LINES;
      if (held.length > mostLines || this.heldLength > MAX_LINE_LENGTH) this.abandonQuote();
      return;
    }
    const text = isWithinQuote ? held.map((part) => part.text).join('\n') : line.text;
    const { cells, isOpen, hasStray } = cutCells(text, this.delimiter);
    // A comment is free to hold a lone quote.
    if (isOpen && !isWithinQuote && !text.startsWith('# ')) return;
    // The quote of a later row seems to close a torn one, and would swallow the rows between.
    if ((isOpen || hasStray) && isWithinQuote) return this.abandonQuote();
    const [{ number }] = this.release();
    requireColumnCount(number, cells.length);
    if (cells.some(Boolean)) this.records.push({ line: number, cells });
  }

  private staysOpen({ text }: Line): boolean {
    if (!text.replaceAll('""', '').includes('"')) return true;
    const { isOpen, hasStray } = cutCells(`"\n${text}`, this.delimiter);
    return isOpen === true && !hasStray;
  }

  private release(): Line[] {
    const { held } = this;
    this.held = [];
    this.heldLength = 0;
    return held;
  }

  private abandonQuote(): void {
    const [first, ...later] = this.release();
    const problem = 'opens a quote that does not close. Close it, and double any quote within.';
    this.records.push(lineError(first.number, problem));
    // Where the error ends the reading, a long run of later lines is not worth cutting again.
    if (later.length <= TORN_QUOTE_LINES || this.expectsTornLines)
      for (const line of later) this.push(line);
  }
}

export function commonest(values: readonly number[]): number {
  const counts = new Map<number, number>();
  let best = 0;
  // A tie goes to the later value, as titles come first.
  for (const value of values) {
    counts.set(value, (counts.get(value) ?? 0) + 1);
    if (counts.get(value)! >= (counts.get(best) ?? 0)) best = value;
  }
  return best;
}

/** The number of cells, less the empty ones at the end. */
export function usedWidth(cells: readonly string[]): number {
  return cells.findLastIndex((cell) => cell !== '') + 1;
}

/** The delimiter that gives the most lines of one width, with numbers among their cells. */
export function guessDelimiter(lines: readonly Line[]): string {
  // Under a header of one name, 5 MB is one cell.
  const [top, next] = lines.slice(0, 2).map(({ text }) => text.trim());
  const isOneQuantity = !/\s/.test(top) && isKnownUnit(splitUnit(next ?? '')?.unit ?? '');
  const scores = DELIMITERS.map((delimiter) => {
    if (delimiter === ' ' && isOneQuantity) return 0;
    const records = new CellCutter(delimiter).cut(lines.slice(0, GUESSED_LINES)).filter(isSound);
    const rows = records.map(({ cells }) => cells.slice(0, Math.max(2, usedWidth(cells))));
    const width = commonest(rows.map((cells) => cells.length));
    const regular = rows.filter((cells) => cells.length === width);
    const isNumber = (cell: string): boolean =>
      isData(cell) || (delimiter !== ' ' && splitUnit(cell) !== undefined);
    if (width < 2) return 0;
    // A table of text alone, as of categories, needs every line to agree.
    if (!regular.some((cells) => cells.some(isNumber))) {
      return delimiter !== ' ' && regular.length === rows.length ? 0.5 : 0;
    }
    const split = rows.filter((cells) => cells.length > 1);
    return (
      split.length +
      (regular.length + Number(regular[regular.length - 1].every(isData)) / 2) / (rows.length + 1)
    );
  });
  const best = Math.max(...scores);
  return best > 0 ? DELIMITERS[scores.indexOf(best)] : ',';
}
