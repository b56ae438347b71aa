// From coordinates back to a row, by a linear fit to the model's rows with coordinates nearby.
import { rowDistance } from '../../core/measures.js';
import { asRow, type Matrix, pickRows, shiftRows, transpose } from '../../core/matrix.js';
import { addScaled, descendingOrder, dot, scale, sum } from '../../core/vector.js';
import { dotRows, multiply } from '../../linalg/dense.js';
import { solveSmall } from '../../linalg/eigensolver.js';

/** Noise levels tried, as shares of the neighbours' mean variance. */
const NOISE_SHARES = Float64Array.from({ length: 11 }, (_, i) => 2 ** (i - 7));

export interface Examples {
  readonly rows: Matrix;
  readonly coordinates: Matrix;
  /** The variance of the noise in the rows themselves, which is not to be reproduced. */
  readonly rowNoise: number;
}

/** The nearest `count` examples, with weights that sum to 1 and fade to 0 at the next one. */
function neighbours(
  { coordinates }: Examples,
  target: Float64Array,
  count: number,
  skipped?: number,
): { indices: number[]; weights: Float64Array } {
  const closeness = new Float64Array(coordinates.rows);
  closeness.forEach((_, i) => (closeness[i] = -rowDistance(coordinates.row(i), target, false)));
  const indices = descendingOrder(closeness)
    .filter((index) => index !== skipped)
    .slice(0, count);
  const nearest = closeness[indices[0]];
  const span = nearest - closeness[indices[indices.length - 1]] || 1;
  const weights = Float64Array.from(indices, (i) => (1.001 - (nearest - closeness[i]) / span) ** 2);
  return { indices, weights: scale(weights, 1 / sum(weights)) };
}

/** The weighted mean, and each column's weighted deviations from it as a row. */
function deviations(rows: Matrix, weights: Float64Array): { mean: Float64Array; spread: Matrix } {
  const mean = multiply(asRow(weights), rows).data;
  const centred = shiftRows(rows, mean);
  weights.forEach((weight, i) => scale(centred.row(i), Math.sqrt(weight)));
  return { mean, spread: transpose(centred) };
}

/** The noise that best explains how far the target lies off the neighbours' own spread. */
function likeliestNoise(variances: Float64Array, offsets: Float64Array): number {
  const levels = NOISE_SHARES.map((share) => (share * sum(variances)) / variances.length);
  const likelihoods = levels.map(
    (noise) => -sum(variances.map((v, i) => Math.log(v + noise) + offsets[i] ** 2 / (v + noise))),
  );
  return levels[descendingOrder(likelihoods)[0]];
}

export function regressLocally(
  examples: Examples,
  target: Float64Array,
  count: number,
  skipped?: number,
): Float64Array {
  const { indices, weights } = neighbours(examples, target, count, skipped);
  const inputs = deviations(pickRows(examples.coordinates, indices), weights);
  const outputs = deviations(pickRows(examples.rows, indices), weights);
  const { values, vectors } = solveSmall(dotRows(inputs.spread, inputs.spread));
  if (!(values[0] > 0)) return outputs.mean;

  const variances = values.map((value) => Math.max(0, value));
  const offsets = dotRows(vectors, shiftRows(asRow(target), inputs.mean)).data;
  const covariances = multiply(vectors, dotRows(inputs.spread, outputs.spread));
  // Half, as part of the offset is the manifold's curvature rather than noise.
  const ridge = likeliestNoise(variances, offsets) / 2;
  variances.forEach((variance, i) => {
    const covariance = covariances.row(i);
    const explained = dot(covariance, covariance) / variance;
    if (!(explained > examples.rowNoise)) return;
    const signalShare = 1 - examples.rowNoise / explained;
    addScaled(outputs.mean, covariance, (signalShare * offsets[i]) / (variance + ridge));
  });
  return outputs.mean;
}
