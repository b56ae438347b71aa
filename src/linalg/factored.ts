// The eigenvectors of a small symmetric matrix, left as the factors in which they are found: the
// reflections, the eigenvectors of the tridiagonal's two halves, and the rotation that joins those.
// Multiplying them out takes longer than finding them, and does not pay for a few dozen vectors.
import type { Matrix } from '../core/matrix.js';
import type { Resident } from '../core/resident.js';
import { scale } from '../core/vector.js';
import { reduce, scaleToUnit } from './eigensolver.js';
import { Block, kernels, withScratch } from './heap.js';
import { dotsInto, multiplyInto, rowsIn } from './products.js';
import { finish, joinHalves } from './tridiagonal.js';

export class FactoredEigenpairs implements Resident {
  /** From the largest down. */
  readonly values: Float64Array;
  private readonly reflections: Block;
  private readonly halves: [Block, Block];
  private readonly rotation: Block;

  /** `triangle` is the lower one, row after row. */
  constructor(
    triangle: Float64Array,
    private readonly size: number,
  ) {
    this.reflections = Block.lasting(triangle.length);
    this.reflections.write(triangle);
    const unit = finish(scaleToUnit(this.reflections));
    this.halves = [Block.lasting((size >> 1) ** 2), Block.lasting((size - (size >> 1)) ** 2)];
    this.rotation = Block.lasting(size * size);
    this.values = withScratch((scratch) => {
      const tridiagonal = finish(reduce(this.reflections, size, scratch));
      finish(joinHalves(tridiagonal, 0, this.halves, rowsIn(this.rotation, size, size)));
      return scale(tridiagonal.diagonal.read(), unit);
    });
  }

  /** Row i holds the product of vector i with each eigenvector. */
  project(vectors: Matrix): Matrix {
    const { size, halves } = this;
    const { rows } = vectors;
    return withScratch((scratch) => {
      const [given, turned] = [scratch.copy(vectors.data), scratch.take(rows * size)];
      kernels().reflect(this.reflections.address(), size, given.address(), rows);
      halves.forEach((half, i) => {
        const [start, columns] = i === 0 ? [0, size >> 1] : [size >> 1, size - (size >> 1)];
        const [source, target] = [given, turned].map((block) => {
          return { address: block.address(start), rows, columns, stride: size };
        });
        multiplyInto(target, source, rowsIn(half, columns, columns), { transposed: true });
      });
      dotsInto(given.address(), rowsIn(turned, rows, size), rowsIn(this.rotation, size, size));
      return given.toMatrix(rows, size);
    });
  }

  dispose(): void {
    for (const block of [this.reflections, ...this.halves, this.rotation]) block.dispose();
  }
}
