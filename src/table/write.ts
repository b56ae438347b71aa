import Papa from 'papaparse';
import { range } from '../core/vector.js';
import { distinct } from './names.js';

export type OutputFormat = 'csv' | 'jsonl';
export type Cell = string | number;

/** What a spreadsheet would run. A plain signed number is safe, and must stay a number. */
const FORMULA = /^(?![-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$)[=+\-@\t\r]/;

function csvLine(cells: readonly Cell[]): string {
  // Spreadsheets in some locales split at these too, which could start a formula mid-cell.
  const quotes = cells.map((cell) => typeof cell === 'string' && /[;\t]/.test(cell));
  return `${Papa.unparse([cells], { escapeFormulae: FORMULA, quotes })}\n`;
}

export function componentNames(count: number): string[] {
  return range(count).map((index) => `pc${index + 1}`);
}

export interface RowFormatter {
  readonly header: string;
  line(cells: readonly Cell[]): string;
}

/** The result columns keep their names; a passed-through one that clashes gets a number. */
export function createFormatter(
  format: OutputFormat,
  kept: string[],
  results: string[],
): RowFormatter {
  const names = [...distinct([...results, ...kept]).slice(results.length), ...results];
  if (format === 'csv') return { header: csvLine(names), line: csvLine };
  const line = (cells: readonly Cell[]): string =>
    `${JSON.stringify(Object.fromEntries(names.map((name, i) => [name, cells[i]])))}\n`;
  return { header: '', line };
}
