// Which features go with each component.
import { columnMeans, Matrix, shiftRows } from '../core/matrix.js';
import type { TableRow } from './rows.js';

type Features = Pick<TableRow, 'values' | 'indices'>;

/** Pearson's correlation of each feature, in a row, with each component. It is 0 where one is constant. */
export function correlations(
  rows: readonly Features[],
  features: number,
  coordinates: Matrix,
): Matrix {
  const { columns: components } = coordinates;
  const scores = shiftRows(coordinates, columnMeans(coordinates));
  const visit = (see: (value: number, feature: number, row: number) => void): void =>
    rows.forEach(({ values, indices }, i) => {
      for (let k = 0; k < values.length; k++) see(values[k], indices ? indices[k] : k, i);
    });
  const [counts, means, squares] = [0, 1, 2].map(() => new Float64Array(features));
  visit((value, j) => (means[j] += (value - means[j]) / ++counts[j]));
  // The scores sum to 0, so a feature needs centring only against rounding, and a sparse one is spared it.
  const result = new Matrix(features, components);
  visit((value, j, i) => {
    squares[j] += (value - means[j]) ** 2;
    const shifted = counts[j] === rows.length ? value - means[j] : value;
    for (let c = 0; c < components; c++)
      result.data[j * components + c] += shifted * scores.data[i * components + c];
  });
  const spreads = new Float64Array(components);
  scores.data.forEach((score, at) => (spreads[at % components] += score * score));
  result.data.forEach((product, at) => {
    const j = Math.floor(at / components);
    const withZeros = squares[j] + means[j] ** 2 * counts[j] * (1 - counts[j] / rows.length);
    const size = Math.sqrt(withZeros) * Math.sqrt(spreads[at % components]);
    result.data[at] = size > 0 ? Math.max(-1, Math.min(1, product / size)) : 0;
  });
  return result;
}
