// Lines to cells, through Papa Parse.
import Papa from 'papaparse';
import type { Line } from './lines.js';
import { looksNumeric } from './numbers.js';
import {
  lineError,
  MAX_COLUMNS,
  MAX_LINE_LENGTH,
  requireColumnCount,
  type SourceRecord,
} from './options.js';

/** In order of preference: a comma or space inside a cell is far likelier than a tab or semicolon. */
const DELIMITERS = ['\t', ';', ',', '|', ' '];
const GUESSED_LINES = 100;

function cutCells(text: string, delimiter: string): { cells: string[]; isOpen: boolean } {
  if (!text.includes('"')) {
    const cells =
      delimiter === ' '
        ? text.trim().split(/[ \t]+/, MAX_COLUMNS + 1)
        : text.split(delimiter, MAX_COLUMNS + 1);
    return { cells: cells.map((cell) => cell.trim()), isOpen: false };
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
  const isOpen = errors.some((error) => error.code === 'MissingQuotes');
  return { cells: (data[0] ?? []).map((cell) => cell.trim()), isOpen };
}

/** Tabs at the end of a line are empty cells, not padding. */
function trailing(text: string, delimiter: string): string {
  return delimiter === '\t' ? text.slice(text.trimEnd().length).replaceAll(' ', '') : '';
}

/** Turns lines into records; a quoted cell may span several. Blank rows give none. */
export class CellCutter {
  private open?: Line;

  constructor(private readonly delimiter: string) {}

  push(line: Line): SourceRecord | undefined {
    const { number, text } = this.open
      ? { ...this.open, text: `${this.open.text}\n${line.text}` }
      : line;
    if (this.open && text.length > MAX_LINE_LENGTH) this.finish();
    const staysOpen = this.open && !line.text.includes('"');
    const { cells, isOpen } = staysOpen
      ? { cells: [], isOpen: true }
      : cutCells(text, this.delimiter);
    this.open = isOpen ? { number, text } : undefined;
    requireColumnCount(number, cells.length);
    return isOpen || cells.every((cell) => cell === '') ? undefined : { line: number, cells };
  }

  finish(): void {
    if (!this.open) return;
    throw lineError(
      this.open.number,
      'opens a quote that does not close. Close it, and double any quote within.',
    );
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

export function withoutTrailingBlanks(cells: readonly string[]): string[] {
  return cells.slice(0, cells.findLastIndex((cell) => cell !== '') + 1);
}

/** The delimiter that gives the most lines of one width, with numbers among their cells. */
export function guessDelimiter(lines: readonly Line[]): string {
  const scores = DELIMITERS.map((delimiter) => {
    const cutter = new CellCutter(delimiter);
    const records = lines.slice(0, GUESSED_LINES).flatMap((line) => cutter.push(line) ?? []);
    const rows = records.map(({ cells }) =>
      cells.length > 1 ? [cells[0], cells[1], ...withoutTrailingBlanks(cells.slice(2))] : cells,
    );
    const width = commonest(rows.map((cells) => cells.length));
    const regular = rows.filter((cells) => cells.length === width);
    if (width < 2 || !regular.some((cells) => cells.some(looksNumeric))) return 0;
    const split = rows.filter((cells) => cells.length > 1);
    return (
      split.length +
      (regular.length + Number(regular[regular.length - 1].every(looksNumeric)) / 2) /
        (rows.length + 1)
    );
  });
  const best = Math.max(...scores);
  return best > 0 ? DELIMITERS[scores.indexOf(best)] : ',';
}
