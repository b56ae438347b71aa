// The eigenpairs of a symmetric tridiagonal matrix in the WebAssembly memory.
import { NumericalError } from '../core/errors.js';
import { descendingOrder, pick } from '../core/vector.js';
import { Block, kernels, Scratch, withScratch } from './heap.js';
import { type HeapRows, multiplyInto, rowsIn } from './products.js';
import { updateDiagonal } from './rank-one.js';
import { runParts } from './threads.js';

/** Work that pauses between slices, yielding the share of it that is done. */
export type Steps<T> = Generator<number, T>;

/** Does all of it without a pause. */
export function finish<T>(steps: Steps<T>): T {
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** Multiply-adds between two pauses. */
export const SLICE_WORK = 5e7;
/** Up to this size, a half is solved by one thread without a pause. */
const LARGEST_PIECE = 160;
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

function notConverged(size: number): NumericalError {
  return new NumericalError(
    `The QL iteration did not converge on a matrix of size ${size}. Try the 'webgpu' backend, and report the matrix.`,
  );
}

/**
 * Implicit QL. It rotates `rows`, of `width` entries each, along.
 * The eigenvalues replace the diagonal, from the largest down; the rows' order is returned.
 */
export function* solveByRotations(
  { diagonal, offDiagonal, tolerance }: Tridiagonal,
  rows: Block,
  width: number,
): Steps<number[]> {
  const size = diagonal.length;
  const log = new Block(2 * size * LOGGED_SWEEPS);
  const [d, e, z] = [diagonal.address(), offDiagonal.address(), rows.address()];
  const stride = strideFor(width);
  const slice = Math.ceil(SLICE_WORK / (size * (6 * stride + 400)));
  const { diagonalize } = kernels();
  try {
    for (let start = 0; start < size; start += slice) {
      const end = Math.min(size, start + slice);
      if (!diagonalize(d, e, size, start, end, tolerance, z, stride, log.address(), log.length)) {
        throw notConverged(size);
      }
      if (end < size) yield end / size;
    }
  } finally {
    log.dispose();
  }
  const found = diagonal.view();
  const order = descendingOrder(found);
  found.set(pick(found, order));
  return order;
}

/** Both halves of `size` rows from `first` on, a thread for each. */
function solveHalves(
  { diagonal, offDiagonal, tolerance }: Tridiagonal,
  first: number,
  size: number,
  [upper, lower]: readonly [Block, Block],
): void {
  const spare = new Block((size + 1) ** 2);
  try {
    const matrix = [diagonal.address(first), offDiagonal.address(first), size, tolerance];
    const parameters = [...matrix, upper.address(), lower.address(), spare.address()];
    runParts('halfPart', 2, size * size * (size / 4 + 80), parameters);
  } finally {
    spare.dispose();
  }
  if (Number.isNaN(diagonal.at(first) + diagonal.at(first + (size >> 1)))) throw notConverged(size);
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
  if (lowerSize <= LARGEST_PIECE) solveHalves(matrix, first, size, [upper, lower]);
  else {
    yield* solveByHalves(matrix, first, upperSize, upper);
    yield* solveByHalves(matrix, middle, lowerSize, lower);
  }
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
 * rows, and leaves every eigenvalue on the diagonal, from the largest down.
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
    const upperSize = size >> 1;
    const lowerSize = size - upperSize;
    const upper = scratch.take(upperSize * upperSize);
    const lower = scratch.take(lowerSize * lowerSize);
    yield* joinHalves(matrix, first, [upper, lower], rowsIn(out, count, size));

    const slice = Math.min(count, 24 * Math.ceil(SLICE_WORK / (6 * size * size)));
    const copy = scratch.take(slice * size);
    for (let start = 0; start < count; start += slice) {
      const rows = Math.min(slice, count - start);
      kernels().copy(copy.address(), out.address(start * size), rows * size);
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
