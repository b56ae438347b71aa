// Which of a block's rows may enter the dictionary.
//
// Half are rows that their trials could not explain, which is how a rare kind gets in. The others are
// those that the block's own new directions explained most. Without them, outliers would take every
// place, and a new cluster among them would be learned in each block and forgotten at its end.
import { indexOfLargest, range } from '../../../core/vector.js';
import { rowOf } from '../../../linalg/products.js';
import type { SketchedRows } from './products.js';
import type { Sketch } from './state.js';

/** A row's novelty counts by so much beside what was learned of it, so that a lone spike is never passed over. */
const NOVELTY_SHARE = 1 / 16;

/** Each row's squared distance from the directions that the block began with. */
function firstNoveltiesOf(
  { rows, withFollowed, withMean }: SketchedRows,
  { values, meanProducts }: Sketch,
): Float64Array {
  const meanNorm = meanProducts[values.length];
  const novelties = rowOf(withMean, 0).map((product, i) => rows[i].self - 2 * product + meanNorm);
  for (let k = 0; k < withFollowed.rows; k++) {
    const [products, factor] = [rowOf(withFollowed, k), 1 / Math.sqrt(values[k])];
    for (let i = 0; i < rows.length; i++) {
      const coordinate = (products[i] - meanProducts[k]) * factor;
      novelties[i] -= coordinate * coordinate;
    }
  }
  return novelties;
}

/** Gives the ascending positions of at most so many rows, one from each of equal runs. `novelties` are the trials'. */
export function candidatesAmong(
  sketched: SketchedRows,
  sketch: Sketch,
  novelties: Float64Array,
): (count: number) => number[] {
  const { rows } = sketched;
  const learned = firstNoveltiesOf(sketched, sketch).map(
    (first, i) => first - (1 - NOVELTY_SHARE) * novelties[i],
  );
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
