import Papa from 'papaparse';
import { range } from '../core/vector.js';
import { distinct } from './names.js';

export const OUTPUT_FORMATS = ['csv', 'tsv', 'json', 'jsonl'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];
/** In CSV and TSV a boolean is written as 0 or 1, and undefined as an empty cell. */
export type Cell = string | number | boolean | undefined;

/** What a spreadsheet would run. A plain signed number is safe, and must stay a number. */
const FORMULA = /^(?![-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$)[=+\-@\t\r]/;
const MAY_NEED_QUOTES = /[",;\t\r\n\ufeff]|^[=+\-@ ]| $/;

function delimitedCell(cell: Cell): string {
  if (typeof cell !== 'string') return cell === undefined ? '' : String(Number(cell));
  if (!MAY_NEED_QUOTES.test(cell)) return cell;
  // Spreadsheets in some locales split at these too, which could start a formula mid-cell.
  return Papa.unparse([[cell]], { escapeFormulae: FORMULA, quotes: /[;\t]/.test(cell) });
}

export function componentNames(count: number): string[] {
  return range(count).map((index) => `pc${index + 1}`);
}

/** A file is the header, the lines with the separator between them, and the footer. */
export interface RowFormatter {
  readonly header: string;
  readonly separator: string;
  readonly footer: string;
  line(cells: readonly Cell[]): string;
}

/** The result columns keep their names; a passed-through one that clashes gets a number. */
export function createFormatter(
  format: OutputFormat,
  kept: string[],
  results: string[],
): RowFormatter {
  const names = [...distinct([...results, ...kept]).slice(results.length), ...results];
  if (format === 'csv' || format === 'tsv') {
    const delimiter = format === 'csv' ? ',' : '\t';
    const line = (cells: readonly Cell[]): string =>
      `${cells.map(delimitedCell).join(delimiter)}\n`;
    return { header: line(names), separator: '', footer: '', line };
  }
  const keys = names.map((name) => `${JSON.stringify(name)}:`);
  const object = (cells: readonly Cell[]): string =>
    `{${keys.map((key, i) => key + JSON.stringify(cells[i] ?? null)).join()}}`;
  return format === 'json'
    ? { header: '[', separator: ',', footer: '\n]\n', line: (cells) => `\n${object(cells)}` }
    : { header: '', separator: '', footer: '', line: (cells) => `${object(cells)}\n` };
}
