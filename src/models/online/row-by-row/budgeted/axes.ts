// A snapshot in the middle of a block. It is found from products, so that the block's rows keep their
// parts outside the dictionary's span.
import type { Engine } from '../../../../backend/engine.js';
import type { RowKernel } from '../../../../core/kernel.js';
import { fromRows, Matrix, mirrorLower, resize } from '../../../../core/matrix.js';
import type { Task } from '../../../../core/task.js';
import { addScaled, dot, scale, sum } from '../../../../core/vector.js';
import { copyIn, copyOut, multiply, productOf } from '../../../../linalg/dense.js';
import { withScratch } from '../../../../linalg/heap.js';
import { rowOf } from '../../../../linalg/products.js';
import { solveDense } from '../../../../spectrum/dense.js';
import type { KernelAxes } from '../../../kernel/projection.js';
import type { LearnerSettings } from '../../../options.js';
import type { RowBlock } from './block.js';
import { centringWeights } from '../../budgeted/sketch.js';

/** The products of the sketch's directions, the block's rows and the sketch's mean, all with all. */
function gramOf({ state, rows, products: { table } }: RowBlock): Matrix {
  const { vectors, values, meanProducts } = state.sketch;
  const directions = values.length;
  const meanAt = directions + rows.length;
  const gram = new Matrix(meanAt + 1, meanAt + 1);
  values.forEach((value, i) => (gram.row(i)[i] = value));
  const ofMean = gram.row(meanAt);
  ofMean.set(meanProducts.subarray(0, directions));
  ofMean[meanAt] = meanProducts[directions];
  const products = withScratch((scratch) => {
    const values = table.withDictionary(0, rows.length);
    return copyOut(productOf(scratch, values, copyIn(scratch, vectors), { transposed: true }));
  });
  rows.forEach(({ self, ridge }, index) => {
    const [target, own] = [gram.row(directions + index), products.row(index)];
    target.set(own.subarray(0, directions));
    target.set(rowOf(table.withBlock(index, 1, index), 0), directions);
    target[directions + index] = self + ridge;
    ofMean[directions + index] = own[directions];
  });
  return mirrorLower(gram);
}

/** Those products, with `offset` taken from each row and without the mean. */
function centredGram(gram: Matrix, directions: number, offset: Float64Array): Matrix {
  const along = Float64Array.from(gram, (row) => dot(row, offset));
  const offsetNorm = dot(along, offset);
  const centred = resize(gram, gram.rows - 1, gram.rows - 1);
  for (let i = directions; i < centred.rows; i++) {
    const row = centred.row(i);
    for (let j = 0; j <= i; j++)
      row[j] -= j < directions ? along[j] : along[j] + along[i] - offsetNorm;
  }
  return mirrorLower(centred);
}

/** The top components of a sketch and the block since, on the dictionary's rows and the block's. */
export async function axesOf(
  host: Engine,
  kernel: RowKernel,
  block: RowBlock,
  { components, center }: LearnerSettings,
  task: Task,
): Promise<KernelAxes<RowKernel>> {
  const { rows, sketch, trials } = block.state;
  const { noise, participants, trace } = block.spectrum;
  const [directions, added] = [sketch.values.length, block.rows.length];
  const meanAt = directions + added;
  const [offset, mean] = [new Float64Array(meanAt + 1), new Float64Array(meanAt + 1)];
  if (center) {
    const { ofMean, ofRow } = centringWeights(trials, added);
    offset.fill(ofRow, directions)[meanAt] = ofMean;
    mean.fill(1 / (trials + added), directions)[meanAt] = ofMean * ofMean;
  }
  const count = Math.min(components, participants);
  const solved = await solveDense(
    host,
    centredGram(gramOf(block), directions, offset),
    count,
    'auto',
    task,
  );
  const eigenvalues = solved.values.slice(0, count).filter((value) => value > noise);

  /** A combination of the vectors, as weights of all rows. About the anchor, they add up to 0. */
  const weightsOf = (combination: Float64Array): Float64Array => {
    const ofSketch = Float64Array.of(...combination.subarray(0, directions), combination[meanAt]);
    const weights = new Float64Array(rows.rows + added);
    weights.set(
      multiply(new Matrix(1, directions + 1, ofSketch), sketch.vectors).data,
      Number(center),
    );
    weights.set(combination.subarray(directions, meanAt), rows.rows);
    if (center) weights[0] = -sum(weights);
    return weights;
  };
  const coefficients = new Matrix(eigenvalues.length, rows.rows + added);
  eigenvalues.forEach((value, i) => {
    const combination = Float64Array.of(...solved.vectors.row(i), 0);
    addScaled(combination, offset, -sum(combination.subarray(directions)));
    coefficients.row(i).set(scale(weightsOf(combination), value ** -0.5));
  });
  const meanWeights = weightsOf(mean);
  meanWeights[0] += Number(center);
  const all = fromRows([...rows, ...block.rows.map(({ row }) => row)]);
  return {
    kernel,
    center,
    rows: all,
    coefficients,
    meanWeights,
    eigenvalues,
    totalVariance: trace,
  };
}
