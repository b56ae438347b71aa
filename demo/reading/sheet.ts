// A table as the page shows it: by column, in the file's own units.

export interface Column {
  readonly name: string;
  /** A missing number is NaN. */
  readonly values: Float64Array | string[];
  /** Of a label whose values are numbers: its cells as they are written. */
  readonly cells?: string[];
  /** Whether the model sees it. Any other column is a label. */
  readonly isFeature: boolean;
}

export interface Sheet {
  readonly columns: Column[];
  /** Where each row stands in the file, counting from 1 and counting skipped rows too. */
  readonly positions: Uint32Array;
  /** What `positions` counts. */
  readonly unit: 'line' | 'row';
  /** Each row's Unix milliseconds and its group, where those were read. */
  readonly times?: Float64Array;
  readonly groups?: string[];
}

export const MAX_CATEGORIES = 10;

export function rowName(sheet: Pick<Sheet, 'positions' | 'unit'>, row: number): string {
  return `${sheet.unit} ${sheet.positions[row]}`;
}

export function cellText({ values }: Column, row: number): string {
  const value = values[row];
  if (typeof value === 'string') return value;
  if (Number.isNaN(value)) return '';
  return String(Number.isInteger(value) ? value : Number(value.toPrecision(7)));
}

/** The number of different values, counting no further than `limit` + 1. */
export function countDistinct({ values }: Column, limit: number): number {
  const seen = new Set<string | number>();
  for (const value of values) if (seen.add(value).size > limit) break;
  return seen.size;
}

/** The first column with few values, a label for choice: it most likely names the classes. */
export function classColumn({ columns, positions }: Sheet): Column | undefined {
  const limit = Math.min(MAX_CATEGORIES, Math.max(2, positions.length / 2));
  const hasFewValues = (column: Column): boolean => {
    const count = countDistinct(column, limit);
    return count > 1 && count <= limit;
  };
  return (
    columns.find((column) => !column.isFeature && hasFewValues(column)) ??
    columns.find(hasFewValues)
  );
}

/** A few words that tell a row from the others: two of its labels, words before numbers. */
export function rowCaption({ columns }: Sheet, row: number): string {
  const labels = columns
    .filter((column) => !column.isFeature)
    .map((column) => ({ name: column.name, text: cellText(column, row) }))
    .filter(({ text }) => text !== '');
  const words = labels.filter(({ text }) => Number.isNaN(Number(text)));
  const numbers = labels.filter((label) => !words.includes(label));
  return [...words.map(({ text }) => text), ...numbers.map(({ name, text }) => `${name} ${text}`)]
    .slice(0, 2)
    .join(' · ');
}
