// Which number columns the model should see, and in what units.
import { InputError } from 'online-kpca';
import { Matrix } from '../../src/core/matrix.js';
import { addToSpread, isRounding, noSpread } from '../../src/core/spread.js';
import { looksLikeClass } from '../../src/table/columns/roles.js';
import type { TableRow } from '../../src/table/rows.js';
import type { ReadingOptions } from './options.js';
import type { Sheet } from './sheet.js';

/**
 * Tells for each number column whether it is a feature. Unless the visitor has named columns,
 * two kinds are left out, with a notice: whole numbers under a name such as "class",
 * and a column that is mostly empty.
 */
export function chooseFeatures(
  names: readonly string[],
  rows: readonly TableRow[],
  options: ReadingOptions,
  notices: string[],
): boolean[] {
  if (options.keep !== '' || options.columns !== '') return names.map(() => true);
  const gaps = new Uint32Array(names.length);
  for (const { values } of rows)
    values.forEach((value, j) => (gaps[j] += Number(Number.isNaN(value))));
  const values = rows.map((row) => row.values);
  const reasons = names.map((name, j) => {
    if (2 * gaps[j] > rows.length) return 'is mostly empty';
    return looksLikeClass(name, values, j) ? 'looks like a label' : undefined;
  });
  if (reasons.every(Boolean)) return names.map(() => true);
  reasons.forEach((reason, j) => {
    if (reason) notices.push(`“${names[j]}” ${reason}, so the model does not see it.`);
  });
  return reasons.map((reason) => !reason);
}

/** The sheet's features by row, with each gap filled by its column's mean. */
export function featureMatrix({ columns, positions }: Sheet, standardize: boolean): Matrix {
  const features = columns.filter((column) => column.isFeature);
  const matrix = new Matrix(positions.length, features.length);
  features.forEach(({ name, values }, j) => {
    const [numbers, spread] = [values as Float64Array, noSpread()];
    for (const value of numbers) if (!Number.isNaN(value)) addToSpread(spread, value);
    const { count, mean, deviation } = spread;
    if (count === 0) throw new InputError(`“${name}” has no value. Take it out of the features.`);
    const [offset, scale] = standardize
      ? [mean, isRounding(deviation, mean) ? 1 : deviation]
      : [0, 1];
    numbers.forEach((value, i) => {
      matrix.data[i * matrix.columns + j] = ((Number.isNaN(value) ? mean : value) - offset) / scale;
    });
  });
  return matrix;
}
