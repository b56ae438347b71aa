import { featureDimension, type Kernel, settleKernel } from '../core/kernel.js';
import { Matrix } from '../core/matrix.js';

/** N for a kernel on rows of this length. Infinity where the theorem has nothing to say. */
export function dimensionFor(kernel: Kernel, columns: number): number {
  return featureDimension(settleKernel(kernel, new Matrix(1, columns)), columns);
}

/**
 * Theorem 1: the most that a learner with a fixed rate can expect to lose, when a projection
 * of the same rank loses `loss` and no row has a norm above `norm` in feature space.
 */
export function theoremBound(terms: {
  components: number;
  dimension: number;
  learningRate: number;
  loss: number;
  norm: number;
}): number {
  const { components, dimension, learningRate, loss, norm } = terms;
  const entropy = -(dimension - components) * Math.log1p(-components / dimension);
  return (norm * norm * (learningRate * loss + entropy)) / -Math.expm1(-learningRate * norm * norm);
}
