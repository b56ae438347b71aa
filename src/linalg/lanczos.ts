import type { Matrix } from '../core/matrix.js';
import { using } from '../core/resident.js';
import { type Block, kernels, Scratch } from './heap.js';

/** New orthonormal rows, and the matrix's product with each. */
export interface Expansion {
  readonly vectors: Matrix;
  readonly images: Matrix;
}

/** Writes the products with `count` rows of `vectors`, from `first` on, to the same rows of `images`. */
export type BlockProduct = (
  vectors: Block,
  images: Block,
  first: number,
  count: number,
) => void | Promise<void>;

/** Block Lanczos with full orthogonalisation on the host. See `SymmetricMatrix.expand`. */
export function expandOnHost(
  basis: Matrix,
  seeds: Matrix,
  count: number,
  multiply: BlockProduct,
): Promise<Expansion> {
  const size = basis.columns;
  const limit = basis.rows + count;
  return using(new Scratch(), async (scratch) => {
    const vectors = scratch.copy(basis.data, limit * size);
    const images = scratch.take(limit * size);
    let filled = basis.rows;
    let candidates = seeds.data;
    while (filled < limit && candidates.length > 0) {
      const first = filled;
      for (let at = 0; at < candidates.length && filled < limit; at += size) {
        vectors.view(filled * size).set(candidates.subarray(at, at + size));
        if (kernels().orthonormalize(vectors.address(), filled, size)) filled++;
      }
      if (filled > first) await multiply(vectors, images, first, filled - first);
      candidates = images.view(first * size, filled * size);
    }
    const added = filled - basis.rows;
    return {
      vectors: vectors.toMatrix(added, size, basis.rows),
      images: images.toMatrix(added, size, basis.rows),
    };
  });
}
