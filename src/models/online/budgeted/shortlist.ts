// Which of the dictionary's rows may be replaced at the end of a block.
//
// A row's worth is the scatter that would be lost without it, per trial that it has been held. By
// total loss, old rows would soon outweigh any newcomer, and the dictionary would stop renewing itself.
import { indexOfLargest, range } from '../../../core/vector.js';
import type { BudgetedState } from './state.js';

/** The most rows that enter in one block. */
export const MOST_EXCHANGES = 8;
/** Dictionaries' worth of trials added to every age, so that no row wins by being new alone. */
const AGE_PRIOR = 4;

export function priorAge({ admitted }: BudgetedState): number {
  return AGE_PRIOR * admitted.length;
}

export function ageOf(state: BudgetedState, position: number): number {
  return state.trials - state.admitted[position] + priorAge(state);
}

/** The positions of the rows that the sketch would miss least. */
export function shortlist(state: BudgetedState, inverseDiagonal: Float64Array): number[] {
  const { vectors, values } = state.sketch;
  const worth = new Float64Array(vectors.columns);
  for (let i = 0; i < vectors.rows; i++) {
    const [vector, weight] = [vectors.row(i), i < values.length ? 1 : state.trials];
    for (let j = 0; j < worth.length; j++) worth[j] += weight * vector[j] * vector[j];
  }
  for (let j = 0; j < worth.length; j++) worth[j] /= -inverseDiagonal[j] * ageOf(state, j);
  return range(Math.min(2 * MOST_EXCHANGES, worth.length)).map(() => {
    const position = indexOfLargest(worth);
    worth[position] = -Infinity;
    return position;
  });
}
