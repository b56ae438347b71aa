import { readRows } from '../core/input.js';
import { transpose } from '../core/matrix.js';
import { PCA } from '../index.js';
import { correlations } from '../experiments/loadings.js';
import type { TableRow } from '../table/rows.js';
import { componentNames } from '../table/write.js';
import { openResults, Output } from './output.js';
import type { Fitted } from './scoring.js';

/** Plain PCA has axes among the features. A kernel's lie elsewhere, so it gets correlations. */
export async function writeLoadings(
  path: string,
  model: Fitted,
  names: string[],
  rows: TableRow[],
  scores: number[][],
): Promise<void> {
  const loadings =
    model instanceof PCA
      ? transpose(model.axes)
      : correlations(
          rows,
          names.length,
          readRows(scores.map((row) => row.slice(0, model.components))),
        );
  const target = { output: path };
  const results = componentNames(model.components);
  const output = new Output(target, ['feature'], results, openResults(target, false));
  await output.during(async () => {
    await output.write(names.map((name, j) => [name, ...loadings.row(j)]));
    return true;
  });
}
