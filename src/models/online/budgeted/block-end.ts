// The end of a block: its rows renew the dictionary, and are merged into the sketch.
import { Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { withScratch } from '../../../linalg/heap.js';
import { type BlockInstance, gramWithRows, type RowBlock } from './block.js';
import type { Inverse } from './dictionary.js';
import { type Exchange, Renewal } from './exchange.js';
import { shortlist } from './shortlist.js';
import { mergeBlock } from './sketch.js';
import type { BudgetedState } from './state.js';

/** What follows from a block, computed but not yet taken up. */
export interface BlockEnd {
  readonly state: BudgetedState;
  readonly inverse: Inverse;
  readonly exchanges: readonly Exchange[];
}

/** `last` is the block's last row, which has not been added to it. `sketchGram` is used up. */
export async function endBlock(
  state: BudgetedState,
  block: RowBlock,
  last: BlockInstance,
  { inverse, sketchGram }: { inverse: Inverse; sketchGram: Matrix },
  center: boolean,
): Promise<BlockEnd> {
  const rows = [...block.rows, last.row];
  const inverseDiagonal = inverse.diagonal;
  const positions = shortlist(state, inverseDiagonal);
  const targets = new Matrix(rows.length + positions.length, inverseDiagonal.length);
  rows.forEach(({ values }, i) => targets.row(i).set(values));
  positions.forEach((position, i) => (targets.row(rows.length + i)[position] = 1));
  const { solutions, products } = await inverse.factor.solve(targets);

  const gram = gramWithRows(sketchGram, rows);
  const ridges = rows.map((row) => Math.max(inverse.ridge, block.roundingOf(row)));
  const problem = { state, rows, ridges, gram, positions, solutions, products, inverseDiagonal };
  return withScratch((scratch) => {
    const renewal = new Renewal(problem, scratch);
    renewal.exchangeRows();
    const directions = state.sketch.values.length;
    const meanRows = center ? state.trials : undefined;
    const merging = { gram: renewal.projectedGram(), directions, meanRows };
    const { weights, values, meanProducts } = mergeBlock(merging, directions, { shrinks: true });
    const sketch = { vectors: renewal.combine(weights), values, meanProducts };
    for (const used of [weights, merging.gram, sketchGram, gram, targets, solutions, products]) {
      recycle(used.data);
    }

    const totals = block.totals(last.centred);
    const admitted = state.admitted.slice();
    for (const { position } of renewal.exchanges) admitted[position] = totals.trials;
    return {
      state: { ...state, ...totals, sketch, admitted, ridge: inverse.ridge },
      inverse: { ...inverse, diagonal: renewal.inverseDiagonal },
      exchanges: renewal.exchanges,
    };
  });
}
