// Flattens JSON rows into columns. Nested objects and arrays become columns named `outer.inner`.
import { isContainer } from './document.js';
import type { SourceRecord } from '../../records.js';

const MAX_PATH_LENGTH = 1000;

/** A place in the rows, remembered so that its name is built once and not for every row. */
interface Field {
  readonly path: string;
  column?: number;
  readonly children: Map<string | number, Field>;
}

function cellOf(value: unknown): string | number {
  if (typeof value === 'number') return value;
  if (isContainer(value)) return '…';
  return typeof value === 'string' ? value.trim() : String(value ?? '');
}

export class JsonFields {
  private readonly root: Field = { path: '', children: new Map() };
  private readonly columns = new Map<string, number>();

  /** `requireRoom` sees the count of fields grow, and throws when there are too many. */
  constructor(private readonly requireRoom: (count: number) => void) {}

  get names(): string[] {
    return [...this.columns.keys()];
  }

  addName(name: string): void {
    if (!this.columns.has(name)) this.columns.set(name, this.columns.size);
  }

  /** Gives a column to each field of these rows. A null in place of a vector or object needs none. */
  addRows(rows: readonly unknown[]): void {
    const filled = new Set<Field>();
    const seen = new Set<Field>();
    for (const row of rows) {
      this.visit(row, this.root, true, (field, value) => {
        this.requireRoom(seen.add(field).size);
        if (value !== null) filled.add(field);
      });
    }
    for (const field of seen) {
      if (filled.has(field) || field.children.size === 0) this.addName(field.path);
    }
  }

  /** The row's cells, and how many values it has. */
  flatten(line: number, row: unknown): SourceRecord & { count: number } {
    const cells = new Array<string | number>(this.columns.size).fill('');
    let lateFields: Map<string, unknown> | undefined;
    let count = 0;
    this.visit(row, this.root, false, (field, value) => {
      count++;
      field.column ??= this.columns.get(field.path);
      if (field.column !== undefined) cells[field.column] = cellOf(value);
      else if (value !== null) (lateFields ??= new Map()).set(field.path, value);
    });
    return { line, cells, lateFields, count };
  }

  /** Late fields are not remembered, as an endless stream may bring ever new ones. */
  private visit(
    value: unknown,
    field: Field,
    remembers: boolean,
    onValue: (field: Field, value: unknown) => void,
  ): void {
    if (!isContainer(value) || field.path.length > MAX_PATH_LENGTH) return onValue(field, value);
    const descend = (inner: unknown, key: string | number): void => {
      let child = field.children.get(key);
      if (!child) {
        const path = field.path ? `${field.path}.${key}` : String(key) || ' ';
        child = { path, children: new Map() };
        if (remembers) field.children.set(key, child);
      }
      this.visit(inner, child, remembers, onValue);
    };
    if (Array.isArray(value) || value instanceof Map) value.forEach(descend);
    else for (const key of Object.keys(value)) descend(value[key], key);
  }
}
