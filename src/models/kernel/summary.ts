import { type Engine, type MatrixProducts, upload } from '../../backend/engine.js';
import { asRow } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { dot, sum } from '../../core/vector.js';
import type { Operator } from '../../spectrum/operator.js';

/** A kernel matrix as the solvers take it, with the figures of its centred form if it is centred. */
export interface GramSummary<M extends MatrixProducts = MatrixProducts> extends Operator<M> {
  readonly trace: number;
  readonly largestDiagonal: number;
  readonly meanDiagonalSize: number;
}

export function sumRows(
  matrix: MatrixProducts,
  task: Task,
  weights?: Float64Array,
): Promise<Float64Array> {
  return using(matrix.workspace.within(task), async (workspace) => {
    const ones = upload(workspace, asRow(weights ?? new Float64Array(matrix.size).fill(1)));
    const sums = workspace.create(1, matrix.size);
    await matrix.multiply(sums, ones, task);
    return (await workspace.read(sums))[0].data;
  });
}

/** `rowSums` is given exactly when the matrix is to be centred. It is weighted by any `weights`, whose mean is 1. */
export function summarize<M extends MatrixProducts>(
  engine: Engine,
  matrix: M,
  diagonal: Float64Array,
  rowSums?: Float64Array,
  weights?: Float64Array,
): GramSummary<M> {
  const { size } = matrix;
  const rowMeans = rowSums?.slice();
  for (let i = 0; rowMeans && i < size; i++) rowMeans[i] /= size;
  const grandMean = rowMeans ? (weights ? dot(rowMeans, weights) : sum(rowMeans)) / size : 0;
  let [trace, absoluteTrace, largestDiagonal] = [0, 0, 0];
  for (let i = 0; i < size; i++) {
    const square = rowMeans ? diagonal[i] - 2 * rowMeans[i] + grandMean : diagonal[i];
    const entry = weights ? weights[i] * square : square;
    trace += entry;
    absoluteTrace += Math.abs(entry);
    largestDiagonal = Math.max(largestDiagonal, entry);
  }
  const meanDiagonalSize = absoluteTrace / size;
  const entrySize = meanDiagonalSize + Math.abs(grandMean);
  const centering = rowMeans && { rowMeans, grandMean, largestDiagonal, weights };
  return { engine, matrix, entrySize, centering, trace, largestDiagonal, meanDiagonalSize };
}
