// The scatter of all rows so far, as a few orthogonal directions in the dictionary's span.
import { diagonalMatrix, Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { addScaled, dot, padded, scale, sum } from '../../../core/vector.js';
import { solveSmall } from '../../../linalg/eigensolver.js';

/**
 * A vector in feature space is a row of coefficients of the dictionary's rows. With centring, all
 * vectors are taken about the anchor.
 */
export interface Sketch {
  /** Each eigenvector times the root of its eigenvalue, and then the mean. */
  readonly vectors: Matrix;
  readonly values: Float64Array;
  /** The product of the mean with each of `vectors`, itself included. */
  readonly meanProducts: Float64Array;
}

/** A new sketch, as combinations of the old one's vectors and of the rows of a block. */
export interface Merged extends Omit<Sketch, 'vectors'> {
  readonly weights: Matrix;
}

export function sketchSize(components: number, dictionarySize: number): number {
  return Math.min(dictionarySize, 4 * components + 32);
}

/** The products of a sketch's vectors with each other. */
export function gramOfSketch({ values, meanProducts }: Sketch): Matrix {
  const count = values.length;
  const gram = diagonalMatrix(padded(values, count + 1));
  gram.row(count).set(meanProducts);
  for (let i = 0; i < count; i++) gram.data[i * (count + 1) + count] = meanProducts[i];
  return gram;
}

export interface MergeProblem {
  /** The products of the directions, the mean and the block's rows, in that order. */
  readonly gram: Matrix;
  readonly directions: number;
  /** The rows behind the mean, or undefined without centring. */
  readonly meanRows: number | undefined;
}

/**
 * The lower triangle of the products of vectors whose outer products add up to the new scatter. With
 * centring, row x becomes x − (1 − α)·(the block's mean) − α·(the old mean), where α² is the old rows'
 * share: the pairwise update of Chan, Golub and LeVeque, with its extra term spread over the block.
 */
function centredGram({ gram, directions }: MergeProblem, offset: Float64Array): Matrix {
  const size = gram.rows - 1;
  const along = Float64Array.from(gram, (row) => dot(row, offset));
  const offsetNorm = dot(along, offset);
  const centred = new Matrix(size, size);
  const [source, target] = [gram.data, centred.data];
  for (let i = 0; i < size; i++) {
    const isRow = i >= directions;
    const own = isRow ? i + 1 : i;
    const [from, to] = [own * gram.rows, i * size];
    for (let j = Math.min(i, directions - 1); j >= 0; j--) {
      target[to + j] = source[from + j] - (isRow ? along[j] : 0);
    }
    for (let j = directions; j <= i; j++) {
      target[to + j] = source[from + j + 1] - along[own] - along[j + 1] + offsetNorm;
    }
  }
  return centred;
}

/** The top `count` eigenpairs of the scatter of a sketch and a block together, and their mean. */
export function mergeBlock(
  problem: MergeProblem,
  count: number,
  { shrinks }: { shrinks: boolean },
): Merged {
  const { gram, directions, meanRows } = problem;
  const rows = gram.rows - directions - 1;
  const weights = new Matrix(count + 1, gram.rows);
  const [mean, offset] = [weights.row(count), new Float64Array(gram.rows)];
  if (meanRows !== undefined) {
    const oldShare = meanRows / (meanRows + rows);
    mean.fill(1 / (meanRows + rows), directions)[directions] = oldShare;
    offset.fill((1 - Math.sqrt(oldShare)) / rows, directions)[directions] = Math.sqrt(oldShare);
  }
  const centred = centredGram(problem, offset);
  const solved = solveSmall(centred, count);

  // The weaker half gives up what the first dropped direction had, as in Liberty's Frequent
  // Directions. Otherwise nothing new could ever outgrow them.
  const dropped = shrinks ? Math.max(0, solved.values[count] ?? 0) : 0;
  const values = solved.values.slice(0, count).map((value, i) => {
    const shrunk = Math.max(0, i < count / 2 ? value : value - dropped);
    const vector = scale(solved.vectors.row(i), shrunk > 0 ? Math.sqrt(shrunk / value) : 0);
    const [target, ofRows] = [weights.row(i), vector.subarray(directions)];
    target.set(vector.subarray(0, directions));
    target.set(ofRows, directions + 1);
    addScaled(target, offset, -sum(ofRows));
    return shrunk;
  });
  recycle(centred.data, solved.vectors.data);
  const alongMean = Float64Array.from(gram, (row) => dot(row, mean));
  return {
    weights,
    values,
    meanProducts: Float64Array.from(weights, (row) => dot(row, alongMean)),
  };
}
