// The end of a block: its rows renew the dictionary, and are merged into the sketch.
import { fromRows } from '../../../core/matrix.js';
import { using } from '../../../core/resident.js';
import type { Task } from '../../../core/task.js';
import { addScaled, descendingOrder, range, scale } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copyIn } from '../../../linalg/dense.js';
import { Scratch } from '../../../linalg/heap.js';
import { type HeapRows, rowOf, sliceOf, squaredLength } from '../../../linalg/products.js';
import { strideFor } from '../../../linalg/tridiagonal.js';
import { admitRows, peaksOf } from './admission.js';
import type { BlockInstance, RowBlock } from './block.js';
import type { Dictionary, Renewal } from './dictionary.js';
import { ageOf, chooseEvictions, estimateWorths } from './eviction.js';
import type { BlockRow } from './products.js';
import { centringWeights, sketchOf } from './sketch.js';
import { type BudgetedState } from './state.js';

/** The share of a block's rows that may enter the dictionary. */
const ENTERING_SHARE = 1 / 8;
/** A newcomer often stands in for a row, which then is worth less than it seemed. */
const PRICE_SHARE = 0.5;
/** Rows beyond the newcomers' number whose worth is computed in full. */
const SPARE_SHORTLIST = 8;
/** Rows from which new directions of the sketch are sought, beside one for each that is unused. */
const SEEDS = 16;

/** What follows from a block, computed but not yet taken up. */
export interface BlockEnd {
  readonly state: BudgetedState;
  /** Unless no row was exchanged. Its factor is the caller's to dispose of. */
  readonly renewed?: Renewal;
}

/** Under a kernel that is slightly indefinite, a projection can be longer than its row. */
function limitLengths(rows: readonly BlockRow[], coordinates: HeapRows): void {
  rows.forEach(({ self, ridge }, i) => {
    const [allowed, inside] = [Math.max(0, self) + 100 * ridge, squaredLength(coordinates, i)];
    if (inside > 2 * allowed) scale(rowOf(coordinates, i), Math.sqrt(allowed / inside));
  });
}

/** Exchanges rows in `factor`, and takes the coordinates of `all` to the span that results. */
function exchangeRows(
  state: BudgetedState,
  rows: readonly BlockRow[],
  factor: Cholesky,
  all: HeapRows,
  most: number,
): { kept: number[]; entering: BlockRow[] } {
  const { size } = factor;
  const worths = estimateWorths(state, factor);
  const cheapest = descendingOrder(worths).reverse();
  const prices = cheapest.slice(0, most).map((at) => PRICE_SHARE * worths[at] * ageOf(state, size));
  const ofRows = sliceOf(all, all.rows - 1 - rows.length, all.rows - 1);
  const entering = admitRows(rows, ofRows, factor, prices).map((i) => rows[i]);
  if (entering.length === 0) return { kept: range(size), entering };

  const [count, wider] = [entering.length, { ...all, columns: factor.size }];
  limitLengths(rows, { ...ofRows, columns: factor.size });
  const newcomers = range(count).map((i) => size + i);
  const positions = [...newcomers, ...cheapest.slice(0, count + SPARE_SHORTLIST)];
  const evicted = new Set(chooseEvictions(state, factor, wider, { positions, count }));
  const kept = range(size + count).filter((position) => !evicted.has(position));
  factor.keep(kept, wider);
  return { kept, entering };
}

/** Centres a block's rows so that they add to the scatter of `earlier` rows, and moves the mean. */
function centre(rows: HeapRows, mean: Float64Array, earlier: number): void {
  const { ofMean, ofRow } = centringWeights(earlier, rows.rows);
  const total = new Float64Array(mean.length);
  for (let i = 0; i < rows.rows; i++) addScaled(total, rowOf(rows, i), 1);
  const offset = mean.map((value, j) => ofMean * value + ofRow * total[j]);
  for (let i = 0; i < rows.rows; i++) addScaled(rowOf(rows, i), offset, -1);
  addScaled(scale(mean, ofMean * ofMean), total, 1 / (earlier + rows.rows));
}

/** `last` is the block's last row, which has not been added to it. Nothing is changed. */
export function endBlock(
  dictionary: Dictionary,
  block: RowBlock,
  last: BlockInstance,
  task: Task,
): Promise<BlockEnd> {
  const { state } = block;
  const { held, size, frame } = dictionary;
  const rows = [...block.rows, last.row];
  const directions = state.sketch.values.length;
  const most = Math.ceil(ENTERING_SHARE * rows.length);
  const factor = held.factor.copy(most);
  return using(new Scratch(), async (scratch) => {
    // The coordinates of the sketch's directions, the block's rows and the mean.
    const [count, stride] = [directions + rows.length + 1, strideFor(size + most)];
    const all = {
      address: scratch.zeros(count * stride).address(),
      rows: count,
      columns: size,
      stride,
    };
    const [ofRows, mean] = [sliceOf(all, directions, count - 1), sliceOf(all, count - 1)];
    factor.combine(sliceOf(all, 0, directions + 1), copyIn(scratch, state.sketch.vectors));
    rowOf(mean, 0).set(rowOf(all, directions));
    rows.forEach(({ values }, i) => rowOf(ofRows, i).set(values));
    factor.toCoordinates(ofRows);
    limitLengths(rows, ofRows);
    await task.checkpoint();

    const { kept, entering } = exchangeRows(state, rows, factor, all, most);
    await task.checkpoint();
    if (frame.center) centre(ofRows, rowOf(mean, 0), state.trials);
    const unused = state.sketch.values.filter((value) => value <= dictionary.ridge).length;
    const seeds = peaksOf(block.noveltiesWith(last), SEEDS + unused).map((i) => directions + i);
    const sketch = sketchOf(
      { vectors: sliceOf(all, 0, count - 1), directions, mean },
      seeds,
      factor,
    );

    const next = { ...state, ...block.totalsWith(last), sketch };
    if (kept[size - 1] === size - 1) {
      factor.dispose();
      return { state: next };
    }
    const skipped = Number(frame.center);
    const slots = [...range(skipped), ...kept.map((position) => skipped + position)];
    const sources = [...state.rows, ...entering.map(({ row }) => row)];
    const anchors = [...held.anchorValues, ...entering.map(({ rawAnchor }) => rawAnchor)];
    const renewed = {
      rows: fromRows(slots.map((slot) => sources[slot])),
      anchorValues: Float64Array.from(slots, (slot) => anchors[slot]),
      factor,
      kept: slots.filter((slot) => slot < state.rows.rows),
    };
    const admitted = Float64Array.from(kept, (position) => state.admitted[position] ?? next.trials);
    return { state: { ...next, rows: renewed.rows, admitted }, renewed };
  }).catch((error: unknown) => {
    factor.dispose();
    throw error;
  });
}
