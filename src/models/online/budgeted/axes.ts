import type { RowKernel } from '../../../core/kernel.js';
import { asRow, copyOf, resize, sliceRows, stackRows } from '../../../core/matrix.js';
import { scale } from '../../../core/vector.js';
import { multiply } from '../../../linalg/dense.js';
import type { KernelAxes } from '../../kernel/projection.js';
import type { LearnerSettings } from '../../options.js';
import { gramWithRows, type RowBlock } from './block.js';
import { withAnchor } from './dictionary.js';
import { gramOfSketch, mergeBlock } from './sketch.js';
import type { BudgetedState } from './state.js';

/** The top components of a sketch and the block since, on the dictionary's rows and the block's. */
export function axesOf(
  kernel: RowKernel,
  { rows, sketch, trials }: BudgetedState,
  block: RowBlock,
  { components, center }: LearnerSettings,
): KernelAxes<RowKernel> {
  const { noise, participants, trace } = block.spectrum;
  const directions = sketch.values.length;
  const count = Math.min(components, participants);
  const gram = gramWithRows(gramOfSketch(sketch), block.rows);
  const problem = { gram, directions, meanRows: center ? trials : undefined };
  const { weights, values } = mergeBlock(problem, count, { shrinks: false });

  const { columns: size } = sketch.vectors;
  const ofDictionary = multiply(resize(weights, weights.rows, directions + 1), sketch.vectors);
  let vectors = resize(ofDictionary, weights.rows, size + block.rows.length);
  for (let i = 0; i < vectors.rows; i++)
    vectors.row(i).set(weights.row(i).subarray(directions + 1), size);
  if (center) {
    vectors = withAnchor(vectors);
    vectors.row(count)[0] += 1;
  }
  const eigenvalues = values.filter((value) => value > noise);
  eigenvalues.forEach((value, i) => scale(vectors.row(i), value ** -0.5));
  return {
    kernel,
    center,
    rows: stackRows(rows, ...block.rows.map(({ row }) => asRow(row))),
    coefficients: copyOf(sliceRows(vectors, 0, eigenvalues.length)),
    meanWeights: vectors.row(count).slice(),
    eigenvalues,
    totalVariance: trace,
  };
}
