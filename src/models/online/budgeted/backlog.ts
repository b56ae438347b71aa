// The rows since the last merge, for as long as they bring nothing new. A merge takes as long as thirty
// batches, so until one is due a batch only adds to a few sums, as in a randomised range finder (Tropp and
// others, 2017). Each row has some probes: 1, and its coordinates along the sketch's leading directions.
// The probes' products with each other give the scatter within those directions, which the trials use.
// Their products with the dictionary's rows tell the next merge how the directions should turn.
import { copyOf, diagonalOf, Matrix, sliceRows } from '../../../core/matrix.js';
import { addScaled, dot, scale, sum } from '../../../core/vector.js';
import { dotRows, multiply } from '../../../linalg/dense.js';
import { solveSmall } from '../../../linalg/eigensolver.js';
import type { Projection } from '../projector.js';
import type { Dictionary } from './dictionary.js';
import type { Backlog, BudgetedState } from './state.js';

/** Of a probe's square, and in ridges: a combination of probes that is smaller is mostly rounding. */
const LEAST_PROBE = { least: 1e-8, ridges: 1e3, most: 0.1 };

/** Combinations of rows, with weights that are orthonormal. */
export interface Combinations {
  /** Their products with the dictionary's rows. */
  readonly values: Matrix;
  /** The sum of each one's weights. */
  readonly sums: Float64Array;
}

export function emptyBacklog(followed: number, size: number): Backlog {
  const [probes, moments] = [followed + 1, size].map(
    (columns) => new Matrix(followed + 1, columns),
  );
  return { probes, moments, squaredNorms: 0, largestNorm: 0, evidence: 0 };
}

/** The sums with those of a batch, whose projection must have its moments. */
export function backlogWith(
  backlog: Backlog,
  { probes, moments, squaredNorms }: Projection,
  dictionary: Dictionary,
  { largestNorm, evidence }: Pick<Backlog, 'largestNorm' | 'evidence'>,
): Backlog {
  const [products, all] = [dotRows(probes, probes), copyOf(backlog.moments)];
  for (let i = 0; i < probes.rows; i++)
    addScaled(all.row(i), dictionary.aboutAnchor(moments!.row(i), products.data[i]), 1);
  addScaled(products.data, backlog.probes.data, 1);
  return {
    probes: products,
    moments: all,
    squaredNorms: backlog.squaredNorms + sum(squaredNorms),
    largestNorm: Math.max(backlog.largestNorm, largestNorm),
    evidence,
  };
}

export function rowsOf({ probes }: Backlog): number {
  return probes.data[0];
}

/** What a coordinate is divided by to make a probe. */
export function probeLength({ largestNorm }: BudgetedState): number {
  return Math.sqrt(largestNorm) || 1;
}

/** The eigenpairs of the scatter of all rows within the leading directions. */
export interface Leading {
  readonly values: Float64Array;
  /**
   * Its rows turn a row's probes into what the mean's move adds to its squared norm, and then into its
   * coordinates about the mean of all rows.
   */
  readonly weights: Matrix;
  readonly trace: number;
}

/** The mean moves only within the leading directions too. */
export function leadingPairs(state: BudgetedState, backlog: Backlog, center: boolean): Leading {
  const { probes } = backlog;
  const [count, length, total] = [
    probes.rows - 1,
    probeLength(state),
    state.trials + rowsOf(backlog),
  ];
  const shift = scale(probes.row(0).slice(1), center ? length / total : 0);
  const scatter = new Matrix(count, count);
  for (let i = 0; i < count; i++) {
    addScaled(scatter.row(i), probes.row(i + 1).subarray(1), length * length);
    addScaled(scatter.row(i), shift, -total * shift[i]);
    scatter.row(i)[i] += state.sketch.values[i];
  }
  const { values, vectors } =
    count > 0 ? solveSmall(scatter) : { values: scatter.data, vectors: scatter };
  const weights = new Matrix(count + 1, count + 1);
  /** Sets a row that gives `factor` times a product with the row's coordinates, plus `offset`. */
  const weigh = (row: Float64Array, vector: Float64Array, factor: number, offset: number): void => {
    row[0] = offset;
    addScaled(row.subarray(1), vector, factor * length);
  };
  const moved = dot(shift, shift);
  weigh(weights.row(0), shift, -2, moved);
  for (let i = 0; i < count; i++) {
    const [vector, sign] = [vectors.row(i), vectors.row(i)[i] < 0 ? -1 : 1];
    weigh(weights.row(i + 1), vector, sign, -sign * dot(vector, shift));
  }
  return { values, weights, trace: state.trace + backlog.squaredNorms - total * moved };
}

/** Orthonormal combinations that span the probes. They keep the rows' mean, and their scatter along each direction. */
export function combinationsOf({ probes, moments }: Backlog, state: BudgetedState): Combinations {
  const [rows, sums] = [probes.data[0], probes.row(0)];
  if (rows === 0) return { values: sliceRows(moments, 0, 0), sums: new Float64Array() };
  const inverses = diagonalOf(probes).map((square) => (square > 0 ? square ** -0.5 : 0));
  const correlations = new Matrix(probes.rows, probes.rows);
  correlations.data.forEach((_, at, entries) => {
    const [i, j] = [Math.floor(at / probes.rows), at % probes.rows];
    entries[at] = (probes.data[at] - (sums[i] * sums[j]) / rows) * inverses[i] * inverses[j];
  });
  const { values, vectors } = solveSmall(correlations);
  const rounding = (LEAST_PROBE.ridges * state.ridge) / probeLength(state) ** 2;
  const least = Math.min(LEAST_PROBE.most, Math.max(LEAST_PROBE.least, rounding));
  const count = values.filter((value) => value > least).length;

  const weights = new Matrix(count + 1, probes.rows);
  weights.data[0] = rows ** -0.5;
  for (let i = 0; i < count; i++) {
    const row = weights.row(i + 1);
    row.set(vectors.row(i).map((entry, j) => (entry * inverses[j]) / Math.sqrt(values[i])));
    row[0] -= dot(row, sums) / rows;
  }
  return {
    values: multiply(weights, moments),
    sums: new Float64Array(count + 1).fill(Math.sqrt(rows), 0, 1),
  };
}
