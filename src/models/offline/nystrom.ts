// Kernel PCA of more rows than their kernel matrix has room for. The axes are sought within the
// span of a sample, but every row counts towards them.
import { type Engine, isCoarse } from '../../backend/engine.js';
import { featureDimension, type RowKernel } from '../../core/kernel.js';
import { asRow, diagonalOf } from '../../core/matrix.js';
import type { AnyRows } from '../../core/sparse.js';
import { addScaled, dot, sum } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import {
  completeProjection,
  coordinatesOf,
  type KernelProjection,
  withSigns,
} from '../kernel/projection.js';
import { reportUnresolved, type Runtime } from '../runtime.js';
import type { Queries } from '../tiles.js';
import { fitRows, type KernelFit } from './kernel-fit.js';
import { principalAxes, signsOfLargest } from './linear-fit.js';
import { momentsOf } from './moments.js';

/** Of the first eigenvalue: the agreement that WebGPU owes. */
const LOST_SHARE = 1e-3;

/** The sample's own leading axes that serve as features; later ones add little to the top few. */
export function featureCount(components: number): number {
  return 4 * components + 256;
}

export async function fitSample(
  engine: Engine,
  queries: Queries,
  sample: AnyRows,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  const silent = runtime.task.silent();
  const { rows } = queries;
  const wide = { ...fit, components: featureCount(fit.components), isIntermediate: true };
  const basis = await fitRows(engine, sample, wide, { ...runtime, task: silent });

  const { scatter, mean, squaredNorms } = await momentsOf(engine, basis, queries, runtime.task);
  // The features are centred on the sample already, so little cancels here.
  mean.forEach((value, i) => addScaled(scatter.row(i), mean, -rows.rows * value));
  const totalVariance = squaredNorms - rows.rows * dot(mean, mean);

  const outside = totalVariance - sum(diagonalOf(scatter));
  const { axes, eigenvalues } = await principalAxes(engine, scatter, fit, runtime);
  // An axis that is tiny in the sample may still reach rows that lie away from it.
  const rank = basis.eigenvalues.filter((value) => value > 0).length;
  const isCutShort = rank < Math.min(wide.components, sample.rows - 1);
  if (isCoarse(engine) && isCutShort && outside > LOST_SHARE * eigenvalues[0]) {
    reportUnresolved(
      runtime,
      "Single precision has lost the sample's smallest axes, so rows far from the sample may be fitted less well than on the CPU. Use backend 'cpu'.",
    );
  }
  const wanted = Math.min(fit.components, featureDimension(fit.kernel, sample.columns));
  if (isCoarse(engine) && isCutShort && rank > 0 && rank < wanted) reportUnresolved(runtime);
  const meanWeights = multiply(asRow(mean), basis.coefficients).data;
  addScaled(meanWeights, basis.meanWeights, 1);
  const coefficients = multiply(axes, basis.coefficients);
  const found = { ...basis, coefficients, meanWeights, eigenvalues, totalVariance, isExact: false };
  const model = await completeProjection(engine, found, silent);
  return withSigns(model, signsOfLargest(await coordinatesOf(engine, model, sample, silent)));
}
