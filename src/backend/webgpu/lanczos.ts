import { type Matrix, pickRows } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { largestMagnitude, range } from '../../core/vector.js';
import type { Expansion } from '../../linalg/ritz-basis.js';
import { type BandedMatrix, readTogether, roundUp, Temporaries } from './banded.js';
import { dispatchPairwise } from './pairwise.js';

/** What orthonormalize.wgsl's one workgroup holds, and gets through within llvmpipe's loop limit. */
const MAX_VECTORS = 256;
const MAX_SIZE = 8192;
/** A wider block gains more from one tiled product than it loses to a readback. */
const MAX_SEEDS = 4;

export function fitsOnDevice(
  matrix: BandedMatrix,
  basis: Matrix,
  seeds: Matrix,
  count: number,
): boolean {
  const rows = basis.rows + seeds.rows + count;
  const fitsBinding = 4 * rows * roundUp(basis.columns, 4) <= matrix.queue.bindingLimit;
  return fitsBinding && rows <= MAX_VECTORS && basis.columns <= MAX_SIZE && seeds.rows <= MAX_SEEDS;
}

/**
 * A whole Lanczos run with a single readback. See `SymmetricMatrix.expand`. The result starts with
 * the last `renewed` rows of the basis, and their images.
 */
export function expandOnDevice(
  matrix: BandedMatrix,
  basis: Matrix,
  seeds: Matrix,
  count: number,
  renewed = 0,
): Promise<Expansion> {
  const size = basis.columns;
  return using(new Temporaries(matrix.queue), async (temporary) => {
    const vectors = temporary.unset('the basis', basis.rows + count, size);
    vectors.write(0, basis);
    // The seeds, then each new vector's image: step j starts from row j.
    const last = seeds.rows + count;
    const sources = temporary.zeros('images', last + renewed, size);
    sources.write(0, seeds);
    const constants = { THREADS: matrix.queue.profile.isSoftware ? 32 : 128 };
    const right = matrix.range(0, size);
    for (let step = 0; step < count; step++) {
      const index = basis.rows + step;
      matrix.queue.dispatch({
        program: { shader: 'orthonormalize', constants },
        integers: [index, step, vectors.stride / 4],
        buffers: [sources.bands[0], vectors.bands[0]],
        groups: [1],
        // Weighted up, as one workgroup does it all.
        work: 64 * index * size,
      });
      const left = vectors.range(index, index + 1);
      dispatchPairwise({ out: sources, row: seeds.rows + step, left, right, depth: size });
    }
    const first = basis.rows - renewed;
    if (renewed > 0) {
      const left = vectors.range(first, basis.rows);
      dispatchPairwise({ out: sources, row: last, left, right, depth: size });
    }
    const [added, images] = await readTogether(
      [vectors.range(first), size],
      [sources.range(seeds.rows), size],
    );
    const found = range(added.rows).filter((i) => largestMagnitude(added.row(i)) > 0);
    // The renewed rows come first, but their images last.
    const imageRows = found.map((i) => (i + count) % added.rows);
    return { vectors: pickRows(added, found), images: pickRows(images, imageRows) };
  });
}
