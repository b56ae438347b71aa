// The end of a block: its rows renew the dictionary, and are merged into the sketch.
import { withFields } from '../../../core/fields.js';
import { Matrix } from '../../../core/matrix.js';
import { using } from '../../../core/resident.js';
import type { Task } from '../../../core/task.js';
import { descendingOrder, range, scale } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copyIn, copyRows, transposeOf } from '../../../linalg/dense.js';
import { kernels, Scratch, withScratch } from '../../../linalg/heap.js';
import {
  columnsOf,
  type HeapRows,
  multiplyInto,
  rowOf,
  rowsIn,
  sliceOf,
  squaredLength,
} from '../../../linalg/products.js';
import { strideFor } from '../../../linalg/tridiagonal.js';
import { admitRows } from './admission.js';
import type { BlockInstance, RowBlock } from './block.js';
import { candidatesAmong } from './candidates.js';
import { condense } from './condensing.js';
import type { Dictionary, Renewal } from './dictionary.js';
import { ageOf, chooseEvictions, estimateWorths } from './eviction.js';
import type { BlockRow } from './products.js';
import { centringWeights, sketchOf } from './sketch.js';
import type { BudgetedState } from './state.js';

/** The fewest of a block's rows that may enter the dictionary. */
const FEWEST_CANDIDATES = 32;
/** Those around which a condensed block keeps its scatter. More gained no accuracy. */
const CONDENSED_PEAKS = 16;
/** Rows beyond the newcomers' number whose worth is computed in full. */
const SPARE_SHORTLIST = 8;

/** What follows from a block, computed but not yet taken up. */
export interface BlockEnd {
  readonly state: BudgetedState;
  /** Unless no row was exchanged. Its factor is the caller's to dispose of. */
  readonly renewed?: Renewal;
}

/** How many of a block's rows may enter. With fewer, the dictionary lags behind a stream that changes. */
function mostEntering(rows: number, followed: number): number {
  return Math.ceil(Math.min(rows / 4, Math.max(64, 3 * followed)));
}

/** An exchange takes time, so where rows far outnumber directions, a newcomer must be worth several. */
function priceFactor(size: number, directions: number): number {
  return Math.min(4, size / Math.max(1, directions));
}

/** Under a kernel that is slightly indefinite, projections can be longer than the rows. */
function limitLengths(rows: readonly BlockRow[], coordinates: HeapRows): void {
  const allowed = rows.reduce(
    (total, { self, ridge }) => total + Math.max(0, self) + 100 * ridge,
    0,
  );
  const inside = range(coordinates.rows).reduce(
    (total, i) => total + squaredLength(coordinates, i),
    0,
  );
  if (inside <= 2 * allowed) return;
  for (let i = 0; i < coordinates.rows; i++)
    scale(rowOf(coordinates, i), Math.sqrt(allowed / inside));
}

/**
 * Centres a block so that it adds to the scatter of `earlier` rows, and moves their mean. Each of
 * `vectors` is a combination of the `count` rows, whose weights add up to its entry of `sums`.
 */
function centre(
  vectors: HeapRows,
  sums: Float64Array,
  mean: HeapRows,
  [earlier, count]: [number, number],
): void {
  const { ofMean, ofRow } = centringWeights(earlier, count);
  const { columns } = vectors;
  withScratch((scratch) => {
    const [weights, total] = [scratch.copy(sums), scratch.take(columns)];
    multiplyInto(rowsIn(total, 1, columns), rowsIn(weights, 1, sums.length), vectors);
    const { addScaled, scale } = kernels();
    sums.forEach((weight, i) => {
      const { address } = sliceOf(vectors, i);
      addScaled(address, mean.address, -weight * ofMean, columns);
      addScaled(address, total.address(), -weight * ofRow, columns);
    });
    scale(mean.address, ofMean * ofMean, columns);
    addScaled(mean.address, total.address(), 1 / (earlier + count), columns);
  });
}

/** The dictionary of the rows `kept`, among those held and then those `entering`. */
function renewalOf(
  { held, frame }: Dictionary,
  kept: readonly number[],
  entering: readonly BlockRow[],
  factor: Cholesky,
): Renewal {
  const skipped = Number(frame.center);
  const slots = [...range(skipped), ...kept.map((position) => skipped + position)];
  const count = held.rows.rows;
  const [rows, anchorValues] = [new Matrix(count, held.rows.columns), new Float64Array(count)];
  slots.forEach((slot, i) => {
    const newcomer = slot < count ? undefined : entering[slot - count];
    rows.data.set(newcomer?.row ?? held.rows.row(slot), i * rows.columns);
    anchorValues[i] = newcomer?.rawAnchor ?? held.anchorValues[slot];
  });
  return {
    rows,
    anchorValues,
    factor,
    kept: slots.filter((slot) => slot < count),
  };
}

/** `last` is the block's last row, which has not been added to it. Nothing is changed. */
export function endBlock(
  dictionary: Dictionary,
  block: RowBlock,
  last: BlockInstance,
  task: Task,
): Promise<BlockEnd> {
  const { state, table } = block;
  const { followed, isWhole } = block.following;
  const { size, frame } = dictionary;
  const rows = [...block.rows, last.row];
  const directions = state.sketch.values.length;
  const most = mostEntering(rows.length, followed);
  const factor = dictionary.held.factor.copy(most);
  return using(new Scratch(), async (scratch) => {
    const coefficients = copyIn(scratch, state.sketch.vectors);
    const sketched = transposeOf(scratch, table.sketched(0, rows.length));
    const novelties = block.noveltiesWith(last.centred);
    const choose = candidatesAmong(rows, rowOf(sketched, followed), novelties);
    const positions = choose(Math.max(FEWEST_CANDIDATES, most));
    const withRows = table.gather(positions, rows.length, scratch);
    const peaks = isWhole ? withRows : table.gather(choose(CONDENSED_PEAKS), rows.length, scratch);
    const { values, withCandidates, sums } = condense(
      table.withDictionary(0, rows.length),
      { followed: sliceOf(sketched, 0, followed), candidates: withRows, peaks },
      scratch,
    );

    // The coordinates of the candidates, the block's vectors, the sketch's directions and its mean.
    const [count, stride] = [
      positions.length + values.rows + directions + 1,
      strideFor(size + most),
    ];
    const all = {
      address: scratch.zeros(count * stride).address(),
      rows: count,
      columns: size,
      stride,
    };
    const fresh = sliceOf(all, 0, positions.length + values.rows);
    const [ofBlock, scatter] = [sliceOf(fresh, positions.length), sliceOf(all, positions.length)];
    positions.forEach((position, i) =>
      copyRows(sliceOf(all, i), table.withDictionary(position, 1)),
    );
    copyRows(ofBlock, values);
    factor.toCoordinates(fresh);
    factor.combine(sliceOf(all, fresh.rows), coefficients);
    await task.checkpoint();

    const worths = estimateWorths(state, coefficients, factor);
    const cheapest = descendingOrder(worths).reverse();
    const prices = cheapest
      .slice(0, most)
      .map((at) => priceFactor(size, directions) * worths[at] * ageOf(state, size));
    const entering = admitRows(
      { rows: positions.map((i) => rows[i]), withRows, withVectors: withCandidates },
      fresh,
      factor,
      prices,
    );
    limitLengths(rows, columnsOf(ofBlock, 0, factor.size));
    let kept = range(size);
    if (entering.length > 0) {
      const wider = columnsOf(scatter, 0, factor.size);
      const listed = [
        ...entering.map((_, i) => size + i),
        ...cheapest.slice(0, entering.length + SPARE_SHORTLIST).sort((a, b) => a - b),
      ];
      const evicted = new Set(
        chooseEvictions(state, factor, wider, { positions: listed, count: entering.length }),
      );
      kept = range(factor.size).filter((position) => !evicted.has(position));
      factor.keep(kept, wider);
    }
    await task.checkpoint();

    const [vectors, mean] = [sliceOf(scatter, 0, scatter.rows - 1), sliceOf(all, count - 1)];
    if (frame.center) centre(ofBlock, sums, mean, [state.trials, rows.length]);
    const sketch = sketchOf({ vectors, directions, mean }, factor);
    const next = withFields(state, { sketch, inheritedRows: 0, ...block.totalsWith(last.centred) });
    if (kept[size - 1] === size - 1) {
      factor.dispose();
      return { state: next };
    }
    const renewed = renewalOf(dictionary, kept, entering, factor);
    const admitted = Float64Array.from(kept, (position) => state.admitted[position] ?? next.trials);
    return { state: withFields(next, { rows: renewed.rows, admitted }), renewed };
  }).catch((error: unknown) => {
    factor.dispose();
    throw error;
  });
}
