// A merge: a block of rows renews the dictionary, and joins the sketch together with the backlog. All of it
// is done on coordinates in the orthonormal basis of the dictionary's factor.
import { withFields } from '../../../core/fields.js';
import { asRow, Matrix, pickRows, stackRows } from '../../../core/matrix.js';
import { using } from '../../../core/resident.js';
import type { Task } from '../../../core/task.js';
import { descendingOrder, pick, range } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import {
  copyIn,
  copyInto,
  copyOut,
  dotRows,
  orthonormalize,
  productOf,
} from '../../../linalg/dense.js';
import { Scratch, withScratch } from '../../../linalg/heap.js';
import {
  addRows,
  columnsOf,
  type HeapRows,
  rowAt,
  scaleRows,
  sliceOf,
  squaredLength,
} from '../../../linalg/products.js';
import { strideFor } from '../../../linalg/tridiagonal.js';
import { admitRows, candidatesAmong, type RowScores } from './admission.js';
import { type Combinations, combinationsOf, rowsOf } from './backlog.js';
import type { Dictionary } from './dictionary.js';
import { ageOf, chooseEvictions, estimateWorths } from './eviction.js';
import { centringWeights, sketchOf } from './sketch.js';
import type { Backlog, BudgetedState } from './state.js';

/** The fewest of a block's rows that are tried for the dictionary. */
const FEWEST_CANDIDATES = 32;
/** Those around which a condensed block keeps its scatter. More gained no accuracy. */
const CONDENSED_PEAKS = 16;
/** More combinations than this share of a block's rows would save too little. */
const CONDENSED_SHARE = 0.5;
/** Rows beyond the newcomers' number whose worth is computed in full. */
const SPARE_SHORTLIST = 8;

/** Some of a block's rows. All products are taken about the anchor. */
export interface Related {
  readonly rows: Matrix;
  /** Their plain kernel with the anchor. */
  readonly anchorValues: Float64Array;
  readonly withDictionary: Matrix;
  readonly withBlock: Matrix;
}

/** The rows to be merged. */
export interface Block extends RowScores {
  /** A row for each followed direction, and a column for each of the block's rows. */
  readonly coordinates: Matrix;
  /** Whether those directions are all that the sketch has. */
  readonly isWhole: boolean;
  /** A bound on the sum of the rows' squared lengths. */
  readonly squaredLengths: number;
  relate(positions: number[]): Promise<Related>;
  /** The products with the dictionary's rows of these combinations of the block's, or of the rows themselves. */
  combine(weights?: Matrix): Promise<Matrix>;
}

/** Its state still has the earlier trace and largest norm. */
export interface Merged {
  readonly state: BudgetedState;
  /** The caller's to dispose of. */
  readonly dictionary: Dictionary;
  /** By so much, the new rows' squared distances from the earlier mean exceed what they add to the trace. */
  readonly scatterOfMean: number;
}

/** A block, reduced to candidates for the dictionary and a few combinations of its rows. */
interface Condensed extends Combinations {
  readonly positions: number[];
  readonly candidates: Related;
  /** A row for each candidate: its products with the combinations. */
  readonly withVectors: Matrix;
}

/** How many of a block's rows may enter. With fewer, the dictionary lags behind a stream that changes. */
function mostEntering({ coordinates: { rows: followed, columns: rows } }: Block): number {
  return Math.ceil(Math.min(Math.max(rows / 4, Math.min(rows, 8)), Math.max(64, 3 * followed)));
}

/**
 * The combinations keep the block's mean, all of its scatter along the followed directions, and the scatter
 * around a few chosen rows. What they leave out is what the sketch's weakest directions would have lost.
 */
async function condense(block: Block, size: number): Promise<Condensed> {
  const count = block.coordinates.columns;
  const positions = candidatesAmong(block, Math.max(FEWEST_CANDIDATES, mostEntering(block)));
  const [rows, withDictionary, withBlock] = [0, size, count].map((width) => new Matrix(0, width));
  const none = { rows, withDictionary, withBlock, anchorValues: new Float64Array() };
  const candidates = positions.length > 0 ? await block.relate(positions) : none;
  const peaks =
    block.isWhole || positions.length <= CONDENSED_PEAKS
      ? candidates
      : await block.relate(candidatesAmong(block, CONDENSED_PEAKS));
  const ones = new Float64Array(count).fill(1);
  const spanning = stackRows(asRow(ones), block.coordinates, peaks.withBlock);
  if (spanning.rows > CONDENSED_SHARE * count) {
    const values = await block.combine();
    return { positions, candidates, values, sums: ones, withVectors: candidates.withBlock };
  }
  const weights = withScratch((scratch) => copyOut(orthonormalize(copyIn(scratch, spanning))));
  return {
    positions,
    candidates,
    values: await block.combine(weights),
    sums: dotRows(asRow(ones), weights).data,
    withVectors: dotRows(candidates.withBlock, weights),
  };
}

/**
 * Lets candidates in, and as many rows out. `all` are the coordinates of the candidates, the block's vectors
 * and the rest, and are turned with the factor. Gives the newcomers, and the positions of the rows that stay.
 */
function exchangeRows(
  state: BudgetedState,
  factor: Cholesky,
  all: Required<HeapRows>,
  block: Block,
  { positions, candidates, values, withVectors }: Condensed,
): { entering: number[]; kept: number[] } {
  const [{ size }, count] = [factor, positions.length];
  const worths = withScratch((scratch) =>
    estimateWorths(state, copyIn(scratch, state.sketch.vectors), factor),
  );
  const cheapest = descendingOrder(worths).reverse();
  // An exchange takes time, so where rows far outnumber directions, a newcomer must be worth several.
  const times = Math.min(4, size / Math.max(1, state.sketch.values.length));
  const prices = cheapest
    .slice(0, mostEntering(block))
    .map((at) => times * worths[at] * ageOf(state, size));
  const withCandidates = new Matrix(count, count);
  for (let c = 0; c < count; c++)
    withCandidates.row(c).set(pick(candidates.withBlock.row(c), positions));
  const entering = withScratch((scratch) => {
    const ridges = pick(block.ridges, positions);
    const products = { withCandidates, withVectors: copyIn(scratch, withVectors), ridges };
    return admitRows(products, sliceOf(all, 0, count + values.rows), factor, prices);
  });
  limitLengths(
    columnsOf(sliceOf(all, count, count + values.rows), 0, factor.size),
    block.squaredLengths,
  );
  if (entering.length === 0) return { entering, kept: range(size) };

  const scatter = columnsOf(sliceOf(all, count), 0, factor.size);
  const listed = [
    ...entering.map((_, i) => size + i),
    ...cheapest.slice(0, entering.length + SPARE_SHORTLIST).sort((a, b) => a - b),
  ];
  const shortlist = { positions: listed, count: entering.length };
  const evicted = new Set(chooseEvictions(state, factor, scatter, shortlist));
  const kept = range(factor.size).filter((position) => !evicted.has(position));
  factor.keep(kept, scatter);
  return { entering, kept };
}

/** Under a kernel that is slightly indefinite, projections can be longer than the rows. */
function limitLengths(vectors: HeapRows, allowed: number): void {
  const inside = range(vectors.rows).reduce((total, i) => total + squaredLength(vectors, i), 0);
  if (inside > 2 * allowed) scaleRows(vectors, Math.sqrt(allowed / inside));
}

/**
 * Centres `count` rows so that they add to the scatter of `earlier` ones, and moves the mean. Each of `vectors`
 * is a combination of those rows, whose weights add up to its entry of `sums`. Gives `scatterOfMean`.
 */
function centre(
  vectors: HeapRows,
  sums: Float64Array,
  mean: HeapRows,
  [earlier, count]: [number, number],
): number {
  const { ofMean, ofRow } = centringWeights(earlier, count);
  return withScratch((scratch) => {
    const total = productOf(scratch, copyIn(scratch, asRow(sums)), vectors);
    sums.forEach((weight, i) => {
      addRows(rowAt(vectors, i), mean, -weight * ofMean);
      addRows(rowAt(vectors, i), total, -weight * ofRow);
    });
    addRows(total, mean, -count);
    addRows(mean, total, 1 / (earlier + count));
    return squaredLength(total, 0) / (earlier + count);
  });
}

/** The dictionary of the rows `kept`, among those held and then the newcomers. */
function renew(
  dictionary: Dictionary,
  factor: Cholesky,
  { entering, kept }: { entering: number[]; kept: number[] },
  candidates?: Related,
): Dictionary {
  const { held, frame } = dictionary;
  if (!candidates || entering.length === 0) return dictionary.with({ ...held, factor });
  const skipped = Number(frame.center);
  const slots = [...range(skipped), ...kept.map((position) => skipped + position)];
  const anchorValues = Float64Array.of(
    ...held.anchorValues,
    ...pick(candidates.anchorValues, entering),
  );
  const rows = stackRows(held.rows, pickRows(candidates.rows, entering));
  return dictionary.with({
    rows: pickRows(rows, slots),
    anchorValues: pick(anchorValues, slots),
    factor,
  });
}

/** Nothing is changed. */
export async function mergeBlock(
  dictionary: Dictionary,
  state: BudgetedState,
  { block, backlog }: { block?: Block; backlog?: Backlog },
  task: Task,
): Promise<Merged> {
  const { size, frame } = dictionary;
  const condensed = block && (await condense(block, size));
  const parts = [condensed, backlog && combinationsOf(backlog, state)].filter(
    (part) => part !== undefined,
  );
  const products = stackRows(
    ...(condensed ? [condensed.candidates.withDictionary] : []),
    ...parts.map(({ values }) => values),
  );
  const [count, directions] = [condensed?.positions.length ?? 0, state.sketch.values.length];
  const added = (block?.coordinates.columns ?? 0) + (backlog ? rowsOf(backlog) : 0);
  const room = block ? mostEntering(block) : 0;
  const factor = dictionary.held.factor.copy(room);
  return using(new Scratch(), async (scratch) => {
    // The candidates, the combinations, the sketch's directions and its mean, with a column for each newcomer.
    const [rows, stride] = [products.rows + directions + 1, strideFor(size + room)];
    const all = { address: scratch.zeros(rows * stride).address(), rows, columns: size, stride };
    copyInto(all, products);
    factor.toCoordinates(sliceOf(all, 0, products.rows));
    factor.combine(sliceOf(all, products.rows), copyIn(scratch, state.sketch.vectors));
    await task.checkpoint();
    const exchange =
      block && condensed
        ? exchangeRows(state, factor, all, block, condensed)
        : { entering: [], kept: range(size) };
    await task.checkpoint();

    const [vectors, mean] = [sliceOf(all, count, rows - 1), rowAt(all, rows - 1)];
    const sums = Float64Array.from(parts.flatMap((part) => [...part.sums]));
    const scatterOfMean = frame.center
      ? centre(sliceOf(vectors, 0, sums.length), sums, mean, [state.trials, added])
      : 0;
    const renewed = renew(dictionary, factor, exchange, condensed?.candidates);
    const trials = state.trials + added;
    const changes = {
      rows: renewed.held.rows,
      sketch: sketchOf({ vectors, directions, mean }, factor),
      admitted: Float64Array.from(exchange.kept, (position) => state.admitted[position] ?? trials),
      trials,
      merges: state.merges + 1,
      inheritedRows: 0,
    };
    return { state: withFields(state, changes), dictionary: renewed, scatterOfMean };
  }).catch((error: unknown) => {
    factor.dispose();
    throw error;
  });
}
