import type { Engine, SymmetricMatrix } from '../../backend/engine.js';
import { asRow } from '../../core/matrix.js';
import { sum } from '../../core/vector.js';
import type { Operator, Sized } from '../../spectrum/operator.js';

/** A kernel matrix as the solvers take it, with the figures of its centred form if it is centred. */
export interface GramSummary<M extends Sized = SymmetricMatrix> extends Operator<M> {
  readonly trace: number;
  readonly largestDiagonal: number;
  readonly meanDiagonalSize: number;
}

export async function sumRows(matrix: SymmetricMatrix): Promise<Float64Array> {
  return (await matrix.multiply(asRow(new Float64Array(matrix.size).fill(1)))).data;
}

/** `rowSums` is given exactly when the matrix is to be centred. */
export function summarize<M extends Sized>(
  engine: Engine,
  matrix: M,
  diagonal: Float64Array,
  rowSums?: Float64Array,
): GramSummary<M> {
  const { size } = matrix;
  const rowMeans = rowSums?.slice();
  for (let i = 0; rowMeans && i < size; i++) rowMeans[i] /= size;
  const grandMean = rowMeans ? sum(rowMeans) / size : 0;
  let [trace, absoluteTrace, largestDiagonal] = [0, 0, 0];
  for (let i = 0; i < size; i++) {
    const entry = rowMeans ? diagonal[i] - 2 * rowMeans[i] + grandMean : diagonal[i];
    trace += entry;
    absoluteTrace += Math.abs(entry);
    largestDiagonal = Math.max(largestDiagonal, entry);
  }
  const meanDiagonalSize = absoluteTrace / size;
  const entrySize = meanDiagonalSize + Math.abs(grandMean);
  const centering = rowMeans && { rowMeans, grandMean, largestDiagonal };
  return { engine, matrix, entrySize, centering, trace, largestDiagonal, meanDiagonalSize };
}
