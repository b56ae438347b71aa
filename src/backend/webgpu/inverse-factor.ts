import { Matrix, scaleEachRow } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { largestMagnitude, powerOfTwoNear, scale } from '../../core/vector.js';
import type { InverseFactor, TriangularInverse } from '../../linalg/inverse-factor.js';
import { BandedMatrix, readTogether, Temporaries } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { dispatchPairwise } from './pairwise.js';

/**
 * F with FᵀF = K⁻¹, on the device. It is not kept triangular: then an exchange is one update of rank
 * one, where a triangle would need a chain of rotations that threads cannot share.
 */
export class GpuInverseFactor implements InverseFactor {
  private readonly queue: CommandQueue;
  private readonly factor: BandedMatrix;
  /** What an entry of 1 stands for. */
  private readonly unit: number;

  constructor(device: GPUDevice, source: TriangularInverse) {
    const entries = source.toMatrix();
    source.dispose();
    this.unit = powerOfTwoNear(largestMagnitude(entries.data));
    scale(entries.data, 1 / this.unit);
    this.queue = new CommandQueue(device);
    this.factor = new BandedMatrix(this.queue, 'the factor', entries.rows, entries.rows);
    this.factor.write(0, entries);
  }

  solve(rows: Matrix): Promise<{ solutions: Matrix; products: Matrix }> {
    const { factor, unit } = this;
    const [count, depth] = [rows.rows, rows.columns];
    const { rows: scaled, units } = scaleEachRow(rows);
    return using(new Temporaries(this.queue), async (temporary) => {
      const given = temporary.upload('kernel values', scaled).range();
      const whitened = temporary.zeros('whitened rows', count, depth);
      const [solved, gram] = [
        temporary.unset('solutions', count, depth),
        temporary.unset('products', count, count),
      ];
      const left = whitened.range();
      dispatchPairwise({ out: whitened, left: given, right: factor.range(), depth });
      dispatchPairwise({ out: solved, left, right: factor.range(), depth, transposed: true });
      dispatchPairwise({ out: gram, left, right: left, depth });
      const [solutions, products] = await readTogether(
        [solved.range(), depth],
        [gram.range(), count],
      );
      units.forEach((own, i) => {
        scale(solutions.row(i), own * unit * unit);
        products
          .row(i)
          .set(products.row(i).map((value, j) => value * (own * unit) * (units[j] * unit)));
      });
      return { solutions, products };
    });
  }

  /** With u along F's column `slot`, F gains u·(entering − leaving)ᵀ, each over its own entry's root. */
  exchange(slot: number, leaving: Float64Array, entering: Float64Array): void {
    const { factor } = this;
    const size = leaving.length;
    const selector = new Matrix(1, size);
    selector.data[slot] = 1;
    const balance = 1 / Math.sqrt(entering[slot]) / Math.sqrt(leaving[slot]);
    const change = entering.map((value, j) => value * balance - leaving[j] / leaving[slot]);
    const temporary = new Temporaries(this.queue);
    const column = temporary.unset('a column', size, 1);
    const picked = temporary.upload('a unit vector', selector).range();
    const right = temporary.upload('a change', new Matrix(size, 1, change)).range();
    dispatchPairwise({ out: column, left: factor.range(), right: picked, depth: size });
    dispatchPairwise({ out: factor, left: column.range(), right, depth: 1, keep: 1 });
    temporary.dispose();
  }

  dispose(): void {
    this.queue.dispose();
  }
}
