// What is rebuilt from a state, on any engine: the dictionary with its factor, and the block so far.
import type { Engine } from '../../../backend/engine.js';
import { withFields } from '../../../core/fields.js';
import type { RowKernel } from '../../../core/kernel.js';
import { fromRows } from '../../../core/matrix.js';
import type { Task } from '../../../core/task.js';
import { scale, sum } from '../../../core/vector.js';
import { copyIn } from '../../../linalg/dense.js';
import { kernels, withScratch } from '../../../linalg/heap.js';
import { rowOf, rowsIn, sliceOf, squaredLength } from '../../../linalg/products.js';
import { Frame } from '../../kernel/frame.js';
import type { LearnerSettings } from '../../options.js';
import { RowBlock } from './block.js';
import { Dictionary } from './dictionary.js';
import { sketchOf } from './sketch.js';
import type { BudgetedState, SavedBudgetedState } from './state.js';

/** A sketch that is longer than it says, by this share of the trace, is past mending. */
const TOLERANCE = 0.2;

export interface Live {
  readonly dictionary: Dictionary;
  readonly block: RowBlock;
}

/** `lengths` are the measured squares of the directions and the mean. */
function isDamaged(
  { sketch, trace, trials, ridge }: BudgetedState,
  lengths: Float64Array,
): boolean {
  const meanNorm = sketch.meanProducts.at(-1)!;
  const ofMean = meanNorm > 0 ? (lengths.at(-1)! - 1.01 * meanNorm) * trials : 0;
  const ofDirections = sum(lengths.subarray(0, -1)) - Math.min(trace, sum(sketch.values));
  return ridge > 0 && Math.max(ofMean, ofDirections) > TOLERANCE * trace + 10 * trials * ridge;
}

/**
 * The state under a dictionary that was factored afresh. If the ridge has grown, each vector is
 * projected as a row would be, which shortens the coefficients that rounding could otherwise magnify.
 * Format 2 could save directions that are longer than they say. They are cut back, and there is no
 * result if that is not enough.
 */
function remeasure(
  saved: BudgetedState,
  { ridge, held }: Dictionary,
  mayBeDamaged: boolean,
): BudgetedState | undefined {
  const { vectors: given, values } = saved.sketch;
  return withScratch((scratch) => {
    const coefficients = copyIn(scratch, given);
    const all = rowsIn(scratch.take(given.data.length), given.rows, given.columns);
    held.factor.combine(all, coefficients);
    if (ridge > saved.ridge) {
      held.factor.toCoordinates(coefficients);
      kernels().addScaled(
        all.address,
        coefficients.address,
        saved.ridge - ridge,
        given.data.length,
      );
    }
    const lengths = Float64Array.from(given, (_, i) => squaredLength(all, i));
    if (mayBeDamaged && isDamaged(saved, lengths)) return undefined;
    values.forEach((value, i) => {
      if (lengths[i] > 1.01 * value) scale(rowOf(all, i), Math.sqrt(value / lengths[i]));
    });
    const [vectors, mean] = [sliceOf(all, 0, values.length), sliceOf(all, values.length)];
    const sketch = sketchOf({ vectors, directions: values.length, mean }, held.factor);
    return withFields(saved, { sketch, ridge, factoredAt: saved.trials });
  });
}

export function disposeLive(live?: Partial<Live>): void {
  live?.block?.dispose();
  live?.dictionary?.dispose();
}

/**
 * Puts the dictionary on an engine, and takes the block's rows in again. A fresh frame suits `next`
 * too. Without that, the state may come from a file, and there is no result if it is damaged.
 */
export async function openLive(
  engine: Engine,
  kernel: RowKernel,
  settings: LearnerSettings,
  { state: saved, pending, cache }: SavedBudgetedState,
  task: Task,
  next?: Float64Array,
): Promise<Live | undefined> {
  const [{ center }, { rows, ridge }, silent] = [settings, saved, task.silent()];
  const known = [...(pending ?? [])];
  const dictionary = await (cache
    ? Dictionary.unpack(
        engine,
        new Frame(kernel, center, cache.origin, cache.reach),
        { rows, ridge, triangle: cache.factor },
        silent,
      )
    : Dictionary.factorize(
        engine,
        { kernel, center },
        { rows, pending: next ? fromRows([...known, next]) : pending },
        silent,
      ));
  let block: RowBlock | undefined;
  try {
    const state = cache ? saved : remeasure(saved, dictionary, !next);
    block = state && new RowBlock(dictionary, state, settings);
    await block?.replay(known);
  } catch (error) {
    disposeLive({ dictionary, block });
    throw error;
  }
  if (!block) dictionary.dispose();
  return block && { dictionary, block };
}
