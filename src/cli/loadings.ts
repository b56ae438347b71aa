import { type Matrix, transpose } from '../core/matrix.js';
import { PCA } from '../index.js';
import { correlations } from '../table/loadings.js';
import type { TableRow } from '../table/rows.js';
import { componentNames, createFormatter } from '../table/write.js';
import { writeAtomically } from './files.js';
import { formatOfPath, warnOfName } from './output.js';
import type { Fitted } from './scoring.js';

/** Plain PCA has axes among the features. A kernel's lie elsewhere, so it gets correlations. */
export function writeLoadings(
  path: string,
  model: Fitted,
  names: string[],
  rows: TableRow[],
  coordinates: Matrix,
): void {
  const loadings =
    model instanceof PCA ? transpose(model.axes) : correlations(rows, names.length, coordinates);
  const format = formatOfPath(path);
  warnOfName(path, format);
  const { header, line, separator, footer } = createFormatter(
    format,
    ['feature'],
    componentNames(model.components),
  );
  const text =
    header + names.map((name, j) => line([name, ...loadings.row(j)])).join(separator) + footer;
  if (path === '-') process.stdout.write(text);
  else writeAtomically(path, text);
}
