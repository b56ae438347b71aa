// The sums of a kernel matrix that the test needs, with the matrix never stored.
import { type Tensor, upload, type Workspace } from '../../backend/engine.js';
import { asRow, Matrix, transpose } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import type { Task } from '../../core/task.js';
import { addScaled, range } from '../../core/vector.js';
import type { FunctionKernel } from '../kernel/function-kernel.js';
import type { Range } from '../kernel/held-kernel.js';
import type { PointsKernel } from '../kernel/points-kernel.js';
import type { Groups } from './permutations.js';

export interface KernelSums {
  /** Each place's kernel with itself, which the sums leave out. */
  readonly diagonal: Float64Array;
  /** For each pair of groups. */
  readonly byGroup: Matrix;
  /** Two rows: the sum of each place with the reference, and with the batch. */
  readonly byTable: Matrix;
}

/** A run of places, with the vectors that mark its groups and its tables. */
interface Band {
  readonly span: Range;
  readonly groups: Range;
  readonly inGroup: Tensor;
  readonly inTable: Tensor;
  readonly byTable: Tensor;
}

function bandOf(workspace: Workspace, groups: Groups, span: Range): Band {
  const [start, end] = span;
  const [first, last] = [groups.at(start), groups.at(end - 1)];
  const marks = (count: number, rowOf: (place: number) => number): Tensor => {
    const vectors = new Matrix(count, end - start);
    for (let place = start; place < end; place++) vectors.row(rowOf(place))[place - start] = 1;
    return upload(workspace, vectors);
  };
  return {
    span,
    groups: [first, last + 1],
    inGroup: marks(last + 1 - first, (place) => groups.at(place) - first),
    inTable: marks(2, (place) => Number(place >= groups.referenceRows)),
    byTable: upload(workspace, new Matrix(2, end - start)),
  };
}

/** K is symmetric, so only the blocks up to its diagonal are computed and multiplied. */
export async function sumKernel(
  workspace: Workspace,
  held: PointsKernel | FunctionKernel,
  groups: Groups,
  task: Task,
): Promise<KernelSums> {
  const rows = groups.order.length;
  const side = Math.ceil(rows / Math.ceil(rows / Math.sqrt(workspace.engine.tile.entries / 4)));
  const bands = range(Math.ceil(rows / side)).map((i) =>
    bandOf(workspace, groups, [i * side, Math.min(rows, (i + 1) * side)]),
  );
  const lower = upload(workspace, new Matrix(groups.count, groups.count));
  const half = upload(workspace, asRow(Float64Array.of(0.5)));
  const [adds, addsTransposed] = [{ adds: true }, { adds: true, transposed: true }];
  for (const [i, band] of bands.entries()) {
    await using(workspace.within(task), async (temporary) => {
      const height = band.inTable.columns;
      const images = upload(temporary, new Matrix(groups.count, height));
      const room = temporary.create(height, side);
      for (const other of bands.slice(0, i + 1)) {
        const values = other.inTable.columns === side ? room : temporary.create(height, height);
        await held.block(values, band.span, other.span);
        // A block on the diagonal is its own mirror image, so each of the two counts half.
        if (other === band) temporary.scale(values, half);
        await temporary.multiply(band.byTable, other.inTable, values, addsTransposed);
        await temporary.multiply(other.byTable, band.inTable, values, adds);
        const target = images.slice(...other.groups);
        await temporary.multiply(target, other.inGroup, values, addsTransposed);
      }
      await temporary.multiply(lower.slice(...band.groups), band.inGroup, images, addsTransposed);
    });
    const done = Math.round(band.span[1] ** 2 / rows);
    await task.checkpoint({ stage: 'kernel', done, total: rows });
  }

  const [halves, ...read] = await workspace.read(lower, ...bands.map(({ byTable }) => byTable));
  const [byGroup, byTable] = [transpose(halves), new Matrix(2, rows)];
  addScaled(byGroup.data, halves.data, 1);
  bands.forEach(({ span: [start] }, i) =>
    [0, 1].forEach((table) => byTable.row(table).set(read[i].row(table), start)),
  );
  const diagonal = await held.diagonal();
  diagonal.forEach((own, place) => {
    byGroup.data[groups.at(place) * (groups.count + 1)] -= own;
    byTable.row(Number(place >= groups.referenceRows))[place] -= own;
  });
  return { byGroup, byTable, diagonal };
}
