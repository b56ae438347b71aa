// When a window's kernel matrix must be built anew. Its running sums keep the rounding of rows
// long gone, and its frame stays where those rows were.
import type { GramSummary } from '../../../kernel/summary.js';

/** The factor of precision that may be lost before that is done. */
const ALLOWED_LOSS = 32;
const SHORTEST_PERIOD = 32;

export interface Staleness {
  /** Rows replaced since the matrix was built. */
  readonly replaced: number;
  /** The variance as a share of the entries' size, when it was new. */
  readonly firstShare: number;
  readonly largestEntrySize: number;
}

export const FRESH: Staleness = { replaced: 0, firstShare: 0, largestEntrySize: 0 };

export function stalenessAfter(
  staleness: Staleness,
  { trace, matrix, entrySize }: GramSummary,
): Staleness {
  // Rows that all lie at the frame's origin lose nothing to it.
  const share = entrySize > 0 ? trace / matrix.size / entrySize : 1;
  return {
    replaced: staleness.replaced + 1,
    firstShare: staleness.replaced > 0 ? staleness.firstShare : share,
    largestEntrySize: Math.max(staleness.largestEntrySize, entrySize),
  };
}

export function isStale(staleness: Staleness, { trace, matrix }: GramSummary): boolean {
  if (staleness.replaced === 0) return false;
  const leastVariance = (staleness.firstShare * staleness.largestEntrySize) / ALLOWED_LOSS;
  const hasTurnedOver = staleness.replaced >= Math.max(matrix.size, SHORTEST_PERIOD);
  return hasTurnedOver || trace / matrix.size < leastVariance;
}
