// The scatter of all rows so far, as a few orthogonal directions in the dictionary's span.
import { asRow, diagonalMatrix, Matrix, resize, sliceRows } from '../../core/matrix.js';
import { addScaled, dot, padded, scale } from '../../core/vector.js';
import { dotRows, multiply } from '../../linalg/dense.js';
import { solveSmall } from '../../linalg/eigensolver.js';

/** Vectors in feature space are coefficients of the dictionary's rows. */
export interface Sketch {
  /** Row i is eigenvector i times √values[i]. */
  readonly directions: Matrix;
  readonly values: Float64Array;
  readonly mean: Float64Array;
  /** The kernel of the mean with each row. */
  readonly meanValues: Float64Array;
}

/** A sketch in mid-update, whose directions are not orthogonal: `products` are theirs. */
export interface LooseSketch extends Omit<Sketch, 'values'> {
  readonly products: Matrix;
}

export function sketchSize(components: number, dictionarySize: number): number {
  return Math.min(dictionarySize, 4 * components + 32);
}

/** A row about the mean: its product with each direction, and with itself. */
export function relate(
  { directions, mean, meanValues }: Sketch,
  values: Float64Array,
  self: number,
): { products: Float64Array; squaredNorm: number } {
  const centred = values.map((value, i) => value - meanValues[i]);
  return {
    products: dotRows(directions, asRow(centred)).data,
    squaredNorm: self - 2 * dot(mean, values) + dot(mean, meanValues),
  };
}

/** Takes in a row, exactly, as the dictionary's last. `share` is its weight in the mean. */
export function absorb(
  sketch: Sketch,
  values: Float64Array,
  self: number,
  share: number,
): LooseSketch {
  const [count, size] = [sketch.values.length, values.length];
  const weight = Math.sqrt(1 - share);
  const related = relate(sketch, values, self);
  const products = diagonalMatrix(padded(sketch.values, count + 1));
  addScaled(products.row(count), related.products, weight);
  products.row(count)[count] = weight * weight * related.squaredNorm;

  const directions = resize(sketch.directions, count + 1, size + 1);
  addScaled(directions.row(count), sketch.mean, -weight);
  directions.row(count)[size] = weight;
  const mean = scale(padded(sketch.mean, size + 1), 1 - share);
  mean[size] = share;
  const meanValues = scale(padded(sketch.meanValues, size + 1), 1 - share);
  addScaled(meanValues, values, share);
  meanValues[size] = (1 - share) * dot(sketch.mean, values) + share * self;
  return { directions, products, mean, meanValues };
}

export function without(values: Float64Array, position: number): Float64Array {
  return values
    .slice()
    .copyWithin(position, position + 1)
    .subarray(0, -1);
}

/** Projects onto the span of all rows but one. `inverse` is that row of the inverse kernel matrix. */
export function evict(sketch: LooseSketch, position: number, inverse: Float64Array): LooseSketch {
  const { products } = sketch;
  const count = products.rows;
  const stand = without(inverse, position).map((value) => value / inverse[position]);
  const projectInto = (target: Float64Array, vector: Float64Array): Float64Array => {
    target.set(vector.subarray(0, position));
    target.set(vector.subarray(position + 1), position);
    addScaled(target, stand, -vector[position]);
    return target;
  };
  const directions = new Matrix(count, stand.length);
  const lost = new Float64Array(count);
  for (let i = 0; i < count; i++) {
    projectInto(directions.row(i), sketch.directions.row(i));
    lost[i] = sketch.directions.row(i)[position];
  }
  for (let i = 0; i < count; i++) addScaled(products.row(i), lost, -lost[i] / inverse[position]);
  const mean = projectInto(new Float64Array(stand.length), sketch.mean);
  return { directions, products, mean, meanValues: without(sketch.meanValues, position) };
}

/**
 * Makes the directions orthogonal and keeps `count`. The weaker half also gives up what the
 * dropped one had, as in Frequent Directions; otherwise nothing new could ever outgrow them.
 */
export function settle({ directions, products, ...centre }: LooseSketch, count: number): Sketch {
  const { values, vectors } = solveSmall(products);
  const dropped = Math.max(0, values[count] ?? 0);
  const kept = values.slice(0, count).map((value, i) => {
    const shrunk = Math.max(0, i < count / 2 ? value : value - dropped);
    scale(vectors.row(i), shrunk > 0 ? Math.sqrt(shrunk / value) : 0);
    return shrunk;
  });
  return {
    ...centre,
    directions: multiply(sliceRows(vectors, 0, count), directions),
    values: kept,
  };
}

/** Recomputes, from the kernel matrix itself, all that the updates only track. */
export function remeasure(directions: Matrix, mean: Float64Array, gram: Matrix): Sketch {
  const products = dotRows(dotRows(directions, gram), directions);
  const meanValues = dotRows(asRow(mean), gram).data;
  return settle({ directions, products, mean, meanValues }, directions.rows);
}
