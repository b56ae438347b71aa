import { cellText, type Column, type Sheet } from '../reading/sheet.js';

/**
 * The rows that match, in the file's order. "line 12" or "row 12" finds that row, "name = value"
 * the rows with that value in that column, and any other text the rows with it in a label.
 */
export function search({ columns, positions }: Sheet, query: string): number[] {
  const text = query.trim().toLowerCase();
  const rowsWhere = (isMatch: (row: number) => boolean): number[] =>
    [...positions.keys()].filter(isMatch);
  const cell = (column: Column, row: number): string => cellText(column, row).toLowerCase();

  const [, position] = /^(?:line|row) *(\d+)$/.exec(text) ?? [];
  if (position) return rowsWhere((row) => positions[row] === Number(position));
  const [, name, value] = /^(.+?) *= *(.*)$/.exec(text) ?? [];
  const named = columns.find((column) => column.name.toLowerCase() === name);
  if (named) return rowsWhere((row) => cell(named, row) === value);
  const labels = columns.filter((column) => !column.isFeature);
  return rowsWhere((row) => labels.some((column) => cell(column, row).includes(text)));
}
