// A fit is often followed by a transform of the same rows, whose copy would then take most of the time.
import { floatsOf, hasShape, isList, readShape } from '../../core/shaped.js';
import { hasSparseFields } from '../../core/sparse.js';
import type { HostTable } from '../../core/table.js';

function matchesAt(values: ArrayLike<unknown>, data: HostTable['data'], start: number): boolean {
  for (let i = 0; i < values.length; i++) if (values[i] !== data[start + i]) return false;
  return true;
}

/** Whether `source` plainly holds just the rows of a table: as an array of them, or as floats end to end. */
export function holdsRows(source: unknown, { rows, columns, data }: HostTable): boolean {
  if (Array.isArray(source)) {
    const holds = (row: unknown, i: number): boolean =>
      isList(row) && row.length === columns && matchesAt(row, data, i * columns);
    // Unlike `every`, this visits the holes of an array.
    return source.length === rows && source.findIndex((row, i) => !holds(row, i)) < 0;
  }
  if (typeof source !== 'object' || !source || hasSparseFields(source) || !hasShape(source))
    return false;
  const shaped = readShape(source);
  if ('get' in shaped || shaped.rows !== rows || shaped.columns !== columns) return false;
  const floats = floatsOf(shaped);
  return floats !== undefined && matchesAt(floats, data, 0);
}
