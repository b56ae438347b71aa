import type { Matrix } from 'online-kpca';
import { componentNames, createFormatter } from '../../src/table/write.js';
import { cellText, type Sheet } from './sheet.js';

/** For each of the sheet's first rows: its place in the file, its labels, coordinates and results. */
export function embeddingCsv(
  sheet: Sheet,
  coordinates: Matrix,
  results: Record<string, Float64Array>,
): string {
  const labels = sheet.columns.filter((column) => !column.isFeature);
  const { header, line } = createFormatter(
    'csv',
    [sheet.unit, ...labels.map(({ name }) => name)],
    [...componentNames(coordinates.columns), ...Object.keys(results)],
  );
  const lines = Array.from({ length: coordinates.rows }, (_, i) =>
    line([
      sheet.positions[i],
      ...labels.map((label) => label.cells?.[i] ?? cellText(label, i)),
      ...coordinates.row(i),
      ...Object.values(results).map((values) => values[i]),
    ]),
  );
  return header + lines.join('');
}
