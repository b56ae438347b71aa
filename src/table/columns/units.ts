// Columns whose cells carry a unit.
import { describe, InputError } from '../../core/errors.js';
import { lineError, type Reading, type Records } from '../records.js';
import { isMissing } from '../values/numbers.js';
import { isKnownUnit, splitUnit } from '../values/units.js';

/** A column with no unit in so many cells is not looked at further. */
const GLANCED_ROWS = 32;

/** The unit that most of the column's cells have, and a cell with another if there is one. */
export function unitOf(
  { sample, sparse }: Records,
  column: number,
): { unit: string; other?: { line: number; cell: string } } | undefined {
  if (sparse && column >= sparse.first) return undefined;
  const filled: { line: number; cell: string }[] = [];
  for (const { line, cells } of sample) {
    if (isMissing(cells[column])) continue;
    const count = filled.push({ line, cell: cells[column] });
    if (
      count === GLANCED_ROWS &&
      filled.every(({ cell }) => /^[-\d].*\d$/.test(cell) && !/[m^][23]$/.test(cell))
    )
      return undefined;
  }
  const quantities = filled.map(({ cell }) => splitUnit(cell));
  const counts = new Map<string, number>();
  for (const quantity of quantities)
    if (quantity) counts.set(quantity.unit, (counts.get(quantity.unit) ?? 0) + 1);
  const known = [...counts.keys()].filter(isKnownUnit);
  const [unit] = (known.length > 0 ? known : [...counts.keys()]).sort(
    (a, b) => counts.get(b)! - counts.get(a)!,
  );
  if (unit === undefined) return undefined;
  // Any other word is a unit only if it is the column's one word, and is set off or is one small letter.
  const isPlausible =
    counts.size === 1 && (/^[smghdVW]$/.test(unit) || quantities.every((q) => q?.isSpaced ?? true));
  const isUnit = (name: string): boolean =>
    isPlausible || isKnownUnit(name) || (known.length > 0 && name.length === 1);
  const withUnit = quantities.filter((quantity) => quantity && isUnit(quantity.unit));
  const isZero = ({ cell }: { cell: string }): boolean => Number(cell) === 0;
  if (2 * withUnit.length <= filled.filter((entry) => !isZero(entry)).length) return undefined;
  return {
    unit,
    other:
      filled[
        quantities.findIndex(
          (quantity) => quantity && quantity.unit !== unit && isUnit(quantity.unit),
        )
      ],
  };
}

/** The unit in the cells of each of these columns. It, or one that the format states, must be the model's. */
export function findUnits(
  records: Records,
  names: string[],
  columns: Iterable<number>,
  reading: Reading,
): Map<number, string> {
  const { modelCoding, nameSetting, onNotice } = reading;
  const learned = new Map(modelCoding?.units);
  const units = new Map<number, string>();
  for (const column of columns) {
    const inCells = unitOf(records, column);
    const { unit = records.units?.get(column), other } = inCells ?? {};
    if (unit === undefined) continue;
    const name = describe(names[column]);
    if (other) {
      const problem = `, column ${column + 1} (${name}): ${describe(other.cell)} has another unit than ${describe(unit)}, which other rows have. Convert the column to one unit, or name it in ${nameSetting('keep')} or ${nameSetting('categories')}.`;
      throw lineError(other.line, problem, records.place);
    }
    if ((learned.get(names[column]) ?? unit) !== unit) {
      throw new InputError(
        `${name} is in ${describe(unit)}, and the model learned it in ${describe(learned.get(names[column]))}. Convert the column.`,
      );
    }
    if (inCells) units.set(column, unit);
  }
  const listed = [...units]
    .slice(0, 8)
    .map(([column, unit]) => `${describe(names[column])} in ${unit}`);
  if (units.size > 0) {
    onNotice?.(
      `Read as numbers, without their unit: ${listed.join(', ')}${units.size > 8 ? ` and ${units.size - 8} more` : ''}.`,
    );
  }
  return units;
}
