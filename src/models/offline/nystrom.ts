// Kernel PCA of more rows than their kernel matrix has room for. The axes are sought within the
// span of a sample, but every row counts towards them.
import type { Engine } from '../../backend/engine.js';
import type { RowKernel } from '../../core/kernel.js';
import { asRow, columnMeans, Matrix, pickRows, sliceRows } from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import { recycle } from '../../core/recycling.js';
import { addScaled, dot, sum } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import {
  completeProjection,
  type KernelProjection,
  project,
  withSigns,
} from '../kernel/projection.js';
import { CHUNK_ROWS, scatterOf } from '../linear.js';
import type { Runtime } from '../runtime.js';
import { fitRows, type KernelFit } from './kernel-fit.js';
import { principalAxes, signsOfLargest } from './linear-fit.js';

/** Rows whose features are held at a time. */
const SAMPLED_CHUNK_ROWS = 2 * CHUNK_ROWS;

/** The sample's own leading axes that serve as features; later ones add little to the top few. */
function featureCount(components: number): number {
  return 4 * components + 256;
}

export async function fitSample(
  engine: Engine,
  rows: Matrix,
  fit: KernelFit<RowKernel> & { budget: number; seed: number },
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  const silent = runtime.task.silent();
  const sample = pickRows(rows, sampleIndices(rows.rows, fit.budget, fit.seed));
  const wide = { ...fit, components: featureCount(fit.components), isIntermediate: true };
  const basis = await fitRows(engine, sample, wide, { ...runtime, task: silent });

  const size = basis.coefficients.rows;
  const scatter = new Matrix(size, size);
  const mean = new Float64Array(size);
  let totalVariance = 0;
  for (let start = 0; start < rows.rows && size > 0; start += SAMPLED_CHUNK_ROWS) {
    const chunk = sliceRows(rows, start, start + SAMPLED_CHUNK_ROWS);
    const { coordinates, squaredNorms } = await project(engine, basis, chunk, silent);
    addScaled(
      scatter.data,
      (await scatterOf(engine, coordinates, new Float64Array(size), silent)).data,
      1,
    );
    totalVariance += sum(squaredNorms);
    if (fit.center) addScaled(mean, columnMeans(coordinates), chunk.rows / rows.rows);
    recycle(coordinates.data);
    await runtime.task.checkpoint({ stage: 'kernel', done: start + chunk.rows, total: rows.rows });
  }
  // The features are centred on the sample already, so little cancels here.
  mean.forEach((value, i) => addScaled(scatter.row(i), mean, -rows.rows * value));
  totalVariance -= rows.rows * dot(mean, mean);

  const { axes, eigenvalues } = await principalAxes(engine, scatter, fit, runtime);
  const meanWeights = multiply(asRow(mean), basis.coefficients).data;
  addScaled(meanWeights, basis.meanWeights, 1);
  const coefficients = multiply(axes, basis.coefficients);
  const found = { ...basis, coefficients, meanWeights, eigenvalues, totalVariance, isExact: false };
  const model = await completeProjection(engine, found, silent);
  const { coordinates } = await project(engine, model, sample, silent);
  return withSigns(model, signsOfLargest(coordinates));
}
