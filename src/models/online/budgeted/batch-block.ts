import { asRow, type Matrix, sliceRows, stackRows } from '../../../core/matrix.js';
import { pickFrom } from '../../../core/table.js';
import { sum } from '../../../core/vector.js';
import { evaluateKernel } from '../../kernel/evaluate.js';
import type { BatchJob } from '../kernel-batches.js';
import type { Projection } from '../projector.js';
import type { Dictionary } from './dictionary.js';
import type { Block, Related } from './merge.js';
import { noveltiesOf } from './novelty.js';
import { rankOf, spectrumOf } from './sketch.js';
import type { BudgetedState } from './state.js';

/** A batch as a merge takes it. Its combinations come from the engine, and all else from the host. */
export function blockOf(
  { engine, rows, task }: BatchJob,
  projection: Projection,
  dictionary: Dictionary,
  state: BudgetedState,
): Block {
  const { frame, held, ridge } = dictionary;
  const { probes, squaredNorms } = projection;
  const { values, meanProducts } = state.sketch;
  const aboutAnchor = (plain: Matrix, weights?: Matrix): Matrix =>
    stackRows(
      ...Array.from(plain, (row, i) =>
        asRow(dictionary.aboutAnchor(row, weights ? sum(weights.row(i)) : 1)),
      ),
    );

  async function relate(positions: number[]): Promise<Related> {
    const picked = (await pickFrom(rows, positions)) as Matrix;
    const plain = await projection.kernelWith(stackRows(sliceRows(held.rows, 0, 1), picked));
    const withAnchor = frame.center ? plain.row(0) : plain.row(0).fill(0);
    const anchorValues = Float64Array.from(positions, (at) => withAnchor[at]);
    const withBlock = sliceRows(plain, 1);
    anchorValues.forEach((own, i) => {
      const [row, shift] = [withBlock.row(i), own - held.anchorValues[0]];
      for (let j = 0; j < row.length; j++) row[j] -= withAnchor[j] + shift;
    });
    const withHeld = await evaluateKernel(
      engine.host,
      frame,
      { rows: held.rows, queries: picked },
      task,
    );
    return { rows: picked, anchorValues, withBlock, withDictionary: aboutAnchor(withHeld) };
  }

  return {
    coordinates: sliceRows(probes, 1),
    isWhole: probes.rows - 1 === rankOf(spectrumOf(dictionary, state, values)),
    novelties: noveltiesOf(projection),
    ridges: new Float64Array(rows.rows).fill(ridge),
    squaredLengths:
      2 * (Math.abs(sum(squaredNorms)) + rows.rows * (meanProducts.at(-1)! + 100 * ridge)),
    combine: async (weights) => aboutAnchor(await projection.weigh(weights), weights),
    relate,
  };
}
