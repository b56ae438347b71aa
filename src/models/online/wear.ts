// When a window's kernel matrix must be built anew. Its running sums keep the rounding of rows
// long gone, and its frame stays where those rows were.
import type { GramSummary } from '../kernel/summary.js';

/** The factor of precision that may be lost before that is done. */
const ALLOWED_LOSS = 32;
const SHORTEST_PERIOD = 32;

export interface Wear {
  /** Rows replaced since the matrix was built. */
  readonly replaced: number;
  /** The variance as a share of the entries' size, when it was new. */
  readonly firstShare: number;
  readonly largestEntrySize: number;
}

export const NO_WEAR: Wear = { replaced: 0, firstShare: 0, largestEntrySize: 0 };

export function wearAfter(wear: Wear, { trace, matrix, entrySize }: GramSummary): Wear {
  return {
    replaced: wear.replaced + 1,
    firstShare: wear.replaced > 0 ? wear.firstShare : trace / matrix.size / (entrySize || 1),
    largestEntrySize: Math.max(wear.largestEntrySize, entrySize),
  };
}

export function isWorn(wear: Wear, { trace, matrix }: GramSummary): boolean {
  if (wear.replaced === 0) return false;
  const leastVariance = (wear.firstShare * wear.largestEntrySize) / ALLOWED_LOSS;
  const hasTurnedOver = wear.replaced >= Math.max(matrix.size, SHORTEST_PERIOD);
  return hasTurnedOver || trace / matrix.size < leastVariance;
}
