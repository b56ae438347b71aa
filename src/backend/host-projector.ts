import { copyIn } from '../linalg/dense.js';
import { Block, withScratch } from '../linalg/heap.js';
import { multiplyInto, rowsIn } from '../linalg/products.js';
import type { Points, Projector } from './engine.js';

/** A projector for kernel values that arise on the host. */
export function createHostProjector(points: Pick<Points, 'evaluate'>, count: number): Projector {
  let weights: Block | undefined;
  return {
    setWeights({ data }) {
      if (weights?.length !== data.length) {
        weights?.dispose();
        weights = Block.lasting(data.length);
      }
      weights.write(data);
    },
    async project(queries) {
      const values = await points.evaluate(queries, count);
      const [rows, columns] = [queries.rows, weights!.length / count];
      return withScratch((scratch) => {
        const out = scratch.take(rows * columns);
        const right = rowsIn(weights!, columns, count);
        multiplyInto(rowsIn(out, rows, columns), copyIn(scratch, values), right, {
          transposed: true,
        });
        return { values, products: out.toMatrix(rows, columns) };
      });
    },
    dispose: () => weights?.dispose(),
  };
}
