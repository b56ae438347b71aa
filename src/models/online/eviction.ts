// Which row a full dictionary gives up for a new one, which may be the new one itself.
import type { Matrix } from '../../core/matrix.js';
import { dot, indexOfLargest, padded } from '../../core/vector.js';
import type { Candidate, Factors } from './dictionary.js';
import { type LooseSketch, without } from './sketch.js';

/** Dictionaries' worth of trials added to every age, so that no row wins by being new alone. */
const AGE_PRIOR = 4;

/** The scatter that rests on each row's coefficient, the mean's included. */
function loadOnRows(directions: Matrix, mean: Float64Array, trials: number): Float64Array {
  const load = mean.map((weight) => trials * weight * weight);
  for (let i = 0; i < directions.rows; i++) {
    const row = directions.row(i);
    for (let j = 0; j < row.length; j++) load[j] += row[j] * row[j];
  }
  return load;
}

/**
 * Chooses the row whose loss, per trial that it has been held, is least. By total loss, old rows
 * would soon outweigh any newcomer, and the dictionary would stop renewing itself.
 *
 * Returns its position and its row of the inverse kernel matrix, both counting the candidate as
 * last. If it is not the candidate, the factor is left bordered with the candidate.
 */
export function chooseEviction(
  factors: Factors,
  { whitened, novelty, ridge }: Candidate,
  { directions, mean }: LooseSketch,
  admitted: Float64Array,
  trials: number,
): { position: number; inverse: Float64Array } {
  const { cholesky } = factors;
  const last = cholesky.size;
  const pivot = Math.max(0, novelty) + ridge;
  const ownInverse = padded(cholesky.solveUpper(whitened), last + 1).map((v) => -v / pivot);
  ownInverse[last] = 1 / pivot;
  const refusal = { position: last, inverse: ownInverse };
  if (novelty <= ridge) return refusal;

  const diagonal = padded(factors.inverseDiagonal, last + 1);
  ownInverse.forEach((value, j) => (diagonal[j] += value * pivot * value));
  const load = loadOnRows(directions, mean, trials);
  const spareness = (j: number): number =>
    (diagonal[j] * (trials - (admitted[j] ?? trials) + AGE_PRIOR * last)) /
    (load[j] || Number.MIN_VALUE);

  cholesky.append(whitened, Math.sqrt(pivot));
  for (;;) {
    const position = indexOfLargest(diagonal.map((_, j) => spareness(j)));
    if (position === last) {
      cholesky.size--;
      return refusal;
    }
    // The tracked diagonal suffers cancellation, so the choice is checked against the factor.
    const solved = cholesky.solveUnit(position);
    const [tracked, exact] = [diagonal[position], dot(solved, solved)];
    diagonal[position] = exact;
    if (exact < tracked / 2) continue;
    const inverse = cholesky.solveUpper(solved);
    const remaining = diagonal.map((value, j) => value - (inverse[j] / exact) * inverse[j]);
    factors.inverseDiagonal = without(remaining, position).map(Math.abs);
    return { position, inverse };
  }
}
