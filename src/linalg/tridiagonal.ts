// The eigenpairs of a symmetric tridiagonal matrix in the WebAssembly memory.
import { NumericalError } from '../core/errors.js';
import { descendingOrder, pick } from '../core/vector.js';
import { Block, kernels, Scratch, withScratch } from './heap.js';
import { type HeapRows, multiplyInto, rowsIn } from './products.js';
import { updateDiagonal } from './rank-one.js';

/** Work that pauses between slices, yielding the share of it that is done. */
export type Steps<T> = Generator<number, T>;

/** Does all of it without a pause. */
export function finish<T>(steps: Steps<T>): T {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** Multiply-adds between two pauses. */
export const SLICE_WORK = 5e7;
/** Up to this size QL is quicker than dividing further. */
export const LEAF_SIZE = 24;
/** Sweeps of rotations that are applied together. */
const LOGGED_SWEEPS = 32;

/** Entry i of `offDiagonal` couples rows i and i + 1. Both are overwritten. */
export interface Tridiagonal {
  readonly diagonal: Block;
  readonly offDiagonal: Block;
  /** A coupling this small counts as 0. */
  readonly tolerance: number;
}

/** An odd number of cache lines, so that the rows of a strip do not evict each other. */
export function strideFor(width: number): number {
  return 8 * (Math.ceil(width / 8) | 1);
}

/**
 * Implicit QL on `size` rows from `first` on. It rotates `rows`, of `width` entries each, along.
 * The eigenvalues replace the diagonal, from the largest down; the rows' order is returned.
 */
export function* solveByRotations(
  { diagonal, offDiagonal, tolerance }: Tridiagonal,
  first: number,
  size: number,
  rows: Block,
  width: number,
): Steps<number[]> {
  const log = new Block(2 * size * LOGGED_SWEEPS);
  const [d, e, z] = [diagonal.address(first), offDiagonal.address(first), rows.address()];
  const stride = strideFor(width);
  const slice = Math.ceil(SLICE_WORK / (size * (6 * stride + 400)));
  const { diagonalize } = kernels();
  try {
    for (let start = 0; start < size; start += slice) {
      const end = Math.min(size, start + slice);
      if (!diagonalize(d, e, size, start, end, tolerance, z, stride, log.address(), log.length)) {
        throw new NumericalError(
          `The QL iteration did not converge on a matrix of size ${size}. Try the 'webgpu' backend, and report the matrix.`,
        );
      }
      if (end < size) yield end / size;
    }
  } finally {
    log.dispose();
  }
  const found = diagonal.view(first, first + size);
  const order = descendingOrder(found);
  found.set(pick(found, order));
  return order;
}

/** Copies the first `width` entries of the rows of `source` that `order` names, end to end. */
export function gatherRows(
  target: Float64Array,
  source: Float64Array,
  order: readonly number[],
  width: number,
): void {
  const stride = strideFor(width);
  order.forEach((row, i) =>
    target.set(source.subarray(row * stride, row * stride + width), i * width),
  );
}

function* solveLeaf(
  matrix: Tridiagonal,
  first: number,
  out: Block,
  size: number,
  scratch: Scratch,
): Steps<void> {
  const stride = strideFor(size);
  const rows = scratch.zeros(size * stride);
  for (let i = 0, entries = rows.view(); i < size; i++) entries[i * (stride + 1)] = 1;
  const order = yield* solveByRotations(matrix, first, size, rows, size);
  gatherRows(out.view(), rows.view(), order, size);
}

/**
 * Cuppen's step, on the rows from `first` on: the matrix is two halves plus one of rank one. Writes
 * each half's eigenvectors, and in their coordinates the whole's leading ones to `rotation`.
 */
export function* joinHalves(
  matrix: Tridiagonal,
  first: number,
  [upper, lower]: readonly [Block, Block],
  rotation: HeapRows,
): Steps<void> {
  const size = rotation.columns;
  const upperSize = size >> 1;
  const lowerSize = size - upperSize;
  const middle = first + upperSize;
  const [coupling] = matrix.offDiagonal.view(middle - 1, middle);
  const corners = matrix.diagonal.view(middle - 1, middle + 1);
  corners[0] -= coupling;
  corners[1] -= coupling;
  yield* solveByHalves(matrix, first, upperSize, upper);
  yield* solveByHalves(matrix, middle, lowerSize, lower);
  withScratch((scratch) => {
    const z = scratch.take(size);
    const [entries, above, below] = [z.view(), upper.view(), lower.view()];
    for (let i = 0; i < upperSize; i++) entries[i] = above[(i + 1) * upperSize - 1];
    for (let i = 0; i < lowerSize; i++) entries[upperSize + i] = below[i * lowerSize];
    updateDiagonal(matrix.diagonal.address(first), z.address(), coupling, rotation);
  });
}

/**
 * Divide and conquer, on `size` rows from `first` on. Writes the first `count` eigenvectors to `out`, as
 * rows, and leaves every eigenvalue on the diagonal, from the largest down. A leaf writes all of them.
 */
export function* solveByHalves(
  matrix: Tridiagonal,
  first: number,
  size: number,
  out: Block,
  count = size,
): Steps<void> {
  const scratch = new Scratch();
  try {
    if (size <= LEAF_SIZE) return yield* solveLeaf(matrix, first, out, size, scratch);
    const upperSize = size >> 1;
    const lowerSize = size - upperSize;
    const upper = scratch.take(upperSize * upperSize);
    const lower = scratch.take(lowerSize * lowerSize);
    yield* joinHalves(matrix, first, [upper, lower], rowsIn(out, count, size));

    const slice = Math.min(count, 24 * Math.ceil(SLICE_WORK / (6 * size * size)));
    const copy = scratch.take(slice * size);
    for (let start = 0; start < count; start += slice) {
      const rows = Math.min(slice, count - start);
      copy.write(out.view(start * size, (start + rows) * size));
      const rotate = (half: Block, column: number, columns: number): void =>
        multiplyInto(
          { address: out.address(start * size + column), rows, columns, stride: size },
          { address: copy.address(column), rows, columns, stride: size },
          rowsIn(half, columns, columns),
        );
      rotate(upper, 0, upperSize);
      rotate(lower, upperSize, lowerSize);
      yield (first + size) / matrix.diagonal.length;
    }
  } finally {
    scratch.dispose();
  }
}
