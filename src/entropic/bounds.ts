import { checkCount, checkNumber, checkPositive, knownFields } from '../core/checks.js';

/** What equations 6 and 7 are stated in. */
export interface BoundTerms {
  /** r, the number of components. */
  components: number;
  /** N, the dimension of the feature space. */
  dimension: number;
  /** L̂, an upper bound on the total error of the best projection. */
  loss: number;
  /** Q, the largest norm of a row in feature space. Default 1. */
  norm?: number;
}

/** Checks the terms, and returns them with the entropy r·ln(N/r). */
function readTerms(terms: unknown, owner: string): { entropy: number; loss: number; norm: number } {
  const fields = knownFields(terms, ['components', 'dimension', 'loss', 'norm'], owner);
  const r = checkCount('components', fields.components);
  const isAbove = (value: number): boolean => value > r && value < Infinity;
  const dimension = checkNumber('dimension', fields.dimension, `finite and above ${r}`, isAbove);
  const isLoss = (value: number): boolean => value >= 0 && value < Infinity;
  return {
    entropy: r * Math.log(dimension / r),
    loss: checkNumber('loss', fields.loss, 'a finite number, 0 or more', isLoss),
    norm: checkPositive('norm', fields.norm ?? 1),
  };
}

/** Equation 6: the learning rate under which `regretBound` holds. */
export function tunedLearningRate(terms: BoundTerms): number {
  const { entropy, loss, norm } = readTerms(terms, 'tunedLearningRate');
  return equationSix(entropy, loss, norm);
}

function equationSix(entropy: number, loss: number, norm: number): number {
  return Math.log1p((norm / Math.sqrt(loss)) * Math.sqrt(2 * entropy)) / norm / norm;
}

/** Equation 7: by how much the total expected error can exceed that of the best projection. */
export function regretBound(terms: BoundTerms): number {
  const { entropy, loss, norm } = readTerms(terms, 'regretBound');
  return norm * Math.sqrt(2 * loss * entropy) + norm * norm * entropy;
}

/** `learningRate: 'auto'`. While every row has been 0, any rate does the same. */
export function automaticRate(
  components: number,
  dimension: number,
  loss: number,
  squaredNorm: number,
): number {
  if (!(squaredNorm > 0)) return 1;
  const entropy = components * Math.log(dimension / components);
  return equationSix(entropy, Math.max(loss, squaredNorm), Math.sqrt(squaredNorm));
}
