// Which of a block's rows may enter the dictionary.
//
// Half are rows that their trials could not explain, which is how a rare kind gets in. The others are
// those that the block's own new directions explained most. Without them, outliers would take every
// place, and a new cluster among them would be learned in each block and forgotten at its end.
import { addScaled, indexOfLargest, range } from '../../../core/vector.js';
import type { BlockRow } from './products.js';

/** A row's novelty counts by so much beside what was learned of it, so that a lone spike is never passed over. */
const NOVELTY_SHARE = 1 / 16;

/**
 * Gives the ascending positions of at most so many rows, one from each of equal runs. The rows' squared
 * distances from the directions of their trials are `novelties`, and from those of the block's start `first`.
 */
export function candidatesAmong(
  rows: readonly Pick<BlockRow, 'ridge'>[],
  first: Float64Array,
  novelties: Float64Array,
): (count: number) => number[] {
  const learned = first.slice();
  addScaled(learned, novelties, NOVELTY_SHARE - 1);
  const novel = range(rows.length).filter((i) => novelties[i] > rows[i].ridge);
  return (count) => {
    // In a small feature space, few rows reach past rounding, and those span all that is new.
    if (novel.length <= count) return novel;
    const edge = (run: number): number => Math.floor((run * rows.length) / count);
    return range(count).map((run) => {
      const scores = run % 2 === 0 ? novelties : learned;
      return edge(run) + indexOfLargest(scores.subarray(edge(run), edge(run + 1)));
    });
  };
}
