// How a sketch is made from vectors in the dictionary's span. All of it is done on coordinates in the
// orthonormal basis of the dictionary's factor, so no length is ever assumed rather than measured.
import { withFields } from '../../../core/fields.js';
import { featureDimension } from '../../../core/kernel.js';
import { Matrix } from '../../../core/matrix.js';
import { addScaled, dot, scale, sum } from '../../../core/vector.js';
import type { Cholesky } from '../../../linalg/cholesky.js';
import { copyIn, copyOut, productOf, transposeOf } from '../../../linalg/dense.js';
import { solveOnHeap } from '../../../linalg/eigensolver.js';
import { kernels, type Scratch, withScratch } from '../../../linalg/heap.js';
import {
  addRows,
  type HeapRows,
  multiplyInto,
  rowOf,
  rowsIn,
  sliceOf,
  squaredLength,
} from '../../../linalg/products.js';
import type { FramedAxes } from '../projector.js';
import type { CappedSoftmin, KernelSpectrum } from '../softmin.js';
import type { Dictionary } from './dictionary.js';
import type { BudgetedState, Sketch } from './state.js';

/** A sketch of no higher rank is followed whole, so that a small feature space loses nothing. */
export const WHOLE_RANK = 40;

/**
 * Of the scatter beyond the components, and of the expected loss. On few columns, dozens of active directions
 * together hold less, and following them takes 1.9 times as long. Ten times these shares cost 3.8% and 1.2% more error.
 */
const NEGLIGIBLE = { ofLoss: 1e-3, ofHedged: 2e-5 };

/** Coordinates of the mean, and of vectors whose outer products add up to the scatter. */
export interface Scatter {
  /** The last `directions` are an earlier sketch's. */
  readonly vectors: HeapRows;
  readonly directions: number;
  readonly mean: HeapRows;
}

/**
 * The weights with which a block's rows join the scatter of `earlier` rows: each is taken less
 * `ofMean` times the old mean and `ofRow` times every row of the block. This is the pairwise update of
 * Chan, Golub and LeVeque, with its extra term spread over the block.
 */
export function centringWeights(earlier: number, rows: number): { ofMean: number; ofRow: number } {
  const ofMean = Math.sqrt(earlier / (earlier + rows));
  return { ofMean, ofRow: rows > 0 ? (1 - ofMean) / rows : 0 };
}

/** The sketch of a scatter's top directions, as many as there were. */
export function sketchOf({ vectors, directions: count, mean }: Scatter, factor: Cholesky): Sketch {
  const { columns: size } = vectors;
  return withScratch((scratch) => {
    // XXᵀ and XᵀX have the same eigenvalues, so the smaller serves.
    const isWide = vectors.rows < size;
    const side = isWide ? vectors : transposeOf(scratch, vectors);
    const products = productOf(scratch, side, side, { transposed: true, lower: 'result' });
    const { values: eigenvalues, vectors: axes } = solveOnHeap(scratch, products, count);
    const found = rowsIn(scratch.take((count + 1) * size), count + 1, size);
    if (isWide) multiplyInto(sliceOf(found, 0, count), axes, vectors);
    else kernels().copy(found.address, axes.address, count * size);

    // The weaker half gives up what the first dropped direction had, as in Liberty's Frequent
    // Directions. Otherwise nothing new could ever outgrow them.
    const dropped = Math.max(0, eigenvalues[count] ?? 0);
    // Below this, an eigenvector is rounding.
    const least = (Number.EPSILON * side.rows * Math.max(0, eigenvalues[0])) / 8;
    const values = eigenvalues.slice(0, count).map((value, i) => {
      const shrunk = i < count / 2 ? value : value - dropped;
      return shrunk > least ? shrunk : 0;
    });
    const { copy, dot, scale } = kernels();
    values.forEach((value, i) => {
      const [direction, earlier] = [sliceOf(found, i), sliceOf(vectors, vectors.rows - count + i)];
      const sign = dot(direction.address, earlier.address, size) < 0 ? -1 : 1;
      const factor = value > 0 ? sign * Math.sqrt(value / squaredLength(found, i)) : 0;
      scale(direction.address, factor, size);
    });
    copy(sliceOf(found, count).address, mean.address, size);
    const meanProducts = copyOut(productOf(scratch, mean, found, { transposed: true })).data;
    factor.toCoefficients(found);
    return { vectors: copyOut(found), values, meanProducts };
  });
}

/** The coordinates of a sketch's directions and mean. If the ridge has grown, each is projected as a row would be. */
export function coordinatesOf(
  scratch: Scratch,
  { sketch: { vectors }, ridge: earlier }: BudgetedState,
  { ridge, held }: Dictionary,
): HeapRows {
  const coefficients = copyIn(scratch, vectors);
  const all = rowsIn(scratch.take(vectors.data.length), vectors.rows, vectors.columns);
  held.factor.combine(all, coefficients);
  if (ridge <= earlier) return all;
  // That shortens the coefficients which rounding could otherwise magnify.
  held.factor.toCoordinates(coefficients);
  addRows(all, coefficients, earlier - ridge);
  return all;
}

/** The state under a dictionary that was factored afresh. A direction that is longer than it says is cut back. */
export function measureSketch(state: BudgetedState, dictionary: Dictionary): BudgetedState {
  const { values } = state.sketch;
  return withScratch((scratch) => {
    const all = coordinatesOf(scratch, state, dictionary);
    values.forEach((value, i) => {
      const length = squaredLength(all, i);
      if (length > 1.01 * value) scale(rowOf(all, i), Math.sqrt(value / length));
    });
    const [vectors, mean] = [sliceOf(all, 0, values.length), sliceOf(all, values.length)];
    const sketch = sketchOf({ vectors, directions: values.length, mean }, dictionary.held.factor);
    const { ridge } = dictionary;
    return withFields(state, { sketch, ridge, factoredAt: state.trials, merges: 0 });
  });
}

/** The rounding of a scatter's eigenvalues. */
export function roundingOf(values: Float64Array): number {
  return 16 * Number.EPSILON * (values[0] ?? 0);
}

export function spectrumOf(
  { frame, size, ridge }: Dictionary,
  { trace, largestNorm }: Pick<BudgetedState, 'trace' | 'largestNorm'>,
  values: Float64Array,
): KernelSpectrum {
  const participants = Math.min(size, featureDimension(frame.kernel, frame.origin.length));
  // The ridge itself shows up as eigenvalues of about its size.
  const noise = 10 * ridge + 4 * roundingOf(values);
  return { values, participants, trace, largestNorm, noise, unit: 1 };
}

export function rankOf({ values, noise }: KernelSpectrum): number {
  return values.filter((value) => value > noise).length;
}

/** How many directions hold all but a negligible share of the scatter. The trials need not follow the others. */
export function countMaterial(
  { values, trace }: KernelSpectrum,
  { eigenvalues, chances }: CappedSoftmin,
  components: number,
): number {
  const [loss, hedged] = [
    trace - sum(values.subarray(0, components)),
    trace - dot(eigenvalues, chances),
  ];
  let negligible = NEGLIGIBLE.ofLoss * loss + NEGLIGIBLE.ofHedged * hedged;
  let material = values.length;
  while (material > components && (negligible -= values[material - 1]) > 0) material--;
  return material;
}

/** The sketch's first directions and its mean, as weights of all the dictionary's rows, the anchor too. */
export function axesOfSketch(
  { frame, held: { rows, anchorValues } }: Dictionary,
  { sketch: { vectors, values, meanProducts } }: BudgetedState,
  count: number,
): Omit<FramedAxes, 'length'> {
  /** Fills the weights, and gives the vector's product with the anchor. */
  const weigh = (weights: Float64Array, index: number, factor: number): number => {
    addScaled(weights.subarray(Number(frame.center)), vectors.row(index), factor);
    if (frame.center) weights[0] = -sum(weights);
    return weights.reduce(
      (total, weight, j) => total + weight * (anchorValues[j] - anchorValues[0]),
      0,
    );
  };
  const [coefficients, meanWeights] = [new Matrix(count, rows.rows), new Float64Array(rows.rows)];
  const offsets = values.slice(0, count).map((value, i) => {
    const factor = value > 0 ? value ** -0.5 : 0;
    return weigh(coefficients.row(i), i, factor) + factor * meanProducts[i];
  });
  const meanNorm =
    anchorValues[0] + 2 * weigh(meanWeights, values.length, 1) + meanProducts[values.length];
  meanWeights[0] += Number(frame.center);
  return { rows, frame, coefficients, meanWeights, offsets, meanNorm };
}
