// The first state past the budget.
import type { Engine } from '../../../backend/engine.js';
import type { RowKernel } from '../../../core/kernel.js';
import { rowDistance } from '../../../core/measures.js';
import { columnMeans, copyOf, Matrix, pickRows } from '../../../core/matrix.js';
import { addScaled, indexOfLargest, padded, range } from '../../../core/vector.js';
import { fitRows } from '../../offline/kernel-fit.js';
import type { LearnerSettings } from '../../options.js';
import type { Runtime } from '../../runtime.js';
import { type BudgetedState, sketchSize } from './state.js';

/** The rows with the most central one first, to be the anchor. */
function anchorFirst(rows: Matrix): Matrix {
  const mean = columnMeans(rows);
  const anchor = indexOfLargest(Float64Array.from(rows, (row) => -rowDistance(row, mean, true)));
  return pickRows(rows, [anchor, ...range(rows.rows).filter((i) => i !== anchor)]);
}

/**
 * Starts from the exact top eigenpairs of the rows that filled the budget. Their products with the
 * mean are measured when the dictionary is first factored.
 */
export async function sketchRows(
  engine: Engine,
  kernel: RowKernel,
  held: Matrix,
  settings: LearnerSettings,
  runtime: Runtime,
): Promise<BudgetedState> {
  const skipped = Number(settings.center);
  const rows = settings.center ? anchorFirst(held) : copyOf(held);
  const size = rows.rows - skipped;
  const count = sketchSize(settings.components, size);
  const fit = { ...settings, kernel, components: count, isIntermediate: true, isOfStream: true };
  const model = await fitRows(engine.host, rows, fit, runtime);

  const vectors = new Matrix(count + 1, size);
  model.eigenvalues.forEach((value, i) => {
    addScaled(vectors.row(i), model.coefficients.row(i).subarray(skipped), Math.sqrt(value));
  });
  vectors.row(count).set(model.meanWeights.subarray(skipped));
  const values = padded(model.eigenvalues, count);
  return {
    rows,
    sketch: { vectors, values, meanProducts: new Float64Array(count + 1) },
    admitted: new Float64Array(size),
    trials: rows.rows,
    trace: model.totalVariance,
    largestNorm: model.largestNorm,
    ridge: 0,
    factoredAt: 0,
    merges: 0,
    inheritedRows: 0,
  };
}
