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
  /** The rows of a batch, which are one trial whose Q² is so many times a row's. Default 1. */
  batch?: number;
}

/** Checks the terms, and returns them with the entropy r·ln(N/r). */
function readTerms(terms: unknown, owner: string): { entropy: number; loss: number; norm: number } {
  const fields = knownFields(terms, ['components', 'dimension', 'loss', 'norm', 'batch'], owner);
  const r = checkCount('components', fields.components);
  const isAbove = (value: number): boolean => value > r && value < Infinity;
  const dimension = checkNumber('dimension', fields.dimension, `finite and above ${r}`, isAbove);
  const isLoss = (value: number): boolean => value >= 0 && value < Infinity;
  return {
    entropy: r * Math.log(dimension / r),
    loss: checkNumber('loss', fields.loss, 'a finite number, 0 or more', isLoss),
    norm:
      checkPositive('norm', fields.norm ?? 1) * Math.sqrt(checkCount('batch', fields.batch ?? 1)),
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
  return equationSeven(entropy, loss, norm);
}

function equationSeven(entropy: number, loss: number, norm: number): number {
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

/** Of equation 7's bound. With a quarter, streams that are built against the learner still keep to it. */
const BOLD_SHARE = 1 / 4;

/**
 * Whether the automatic rate of a learner in batches, whose own total error is `ownLoss`, must take a batch's Q².
 * A batch can weigh as much as all its rows together, but a rate that guards against that hedges far too much on steady data.
 * So a row's Q² serves for as long as the regret leaves most of the bound for batches unspent.
 */
export function needsCaution(
  { components, dimension, loss, batch }: Required<Omit<BoundTerms, 'norm'>>,
  squaredNorm: number,
  ownLoss: number,
): boolean {
  const entropy = components * Math.log(dimension / components);
  const bound = equationSeven(entropy, Math.max(0, loss), Math.sqrt(batch * squaredNorm));
  return ownLoss - loss > BOLD_SHARE * bound;
}
