// Cuppen's divide and conquer, for a piece of a tridiagonal matrix that is solved without a pause.
// src/linalg/tridiagonal.ts joins larger pieces in the same way, and shares each join between threads.
import { at, get, put } from './access';
import { indexAt, setIndex, sortIndices } from './deflation';
import { DOT, multiplyBlock } from './products';
import { solveUpdate } from './secular';
import { diagonalize } from './tridiagonal';
import { clear, copy } from './vectors';

/** Up to this size QL is quicker than dividing further. It is a multiple of 8. */
const LEAF_SIZE = 16;
const LOG_LENGTH = 64 * LEAF_SIZE;

function solveLeaf(
  workspace: usize,
  d: usize,
  e: usize,
  size: i32,
  tolerance: f64,
  out: usize,
): bool {
  const stride = (size + 7) & ~7;
  const order = at(workspace, LEAF_SIZE);
  const rows = at(order, LEAF_SIZE);
  clear(rows, size * stride);
  for (let i = 0; i < size; i++) {
    put(rows, i * (stride + 1), 1);
    setIndex(order, i, size - 1 - i);
  }
  const log = at(rows, size * stride);
  if (!diagonalize(d, e, size, 0, size, tolerance, rows, stride, log, LOG_LENGTH)) return false;
  sortIndices(order, d, size);
  copy(workspace, d, size);
  for (let i = 0; i < size; i++) {
    const from = indexAt(order, size - 1 - i);
    put(d, i, get(workspace, from));
    copy(at(out, i * size), at(rows, from * stride), size);
  }
  return true;
}

/** Leaves the eigenvalues in `d` from the largest down, and their vectors in `out`. `spare` has room for 2·size² doubles. */
function solvePiece(
  workspace: usize,
  d: usize,
  e: usize,
  size: i32,
  tolerance: f64,
  out: usize,
  spare: usize,
): bool {
  if (size <= LEAF_SIZE) return solveLeaf(workspace, d, e, size, tolerance, out);
  const above = size >> 1;
  const below = size - above;
  const upper = spare;
  const lower = at(upper, above * above);
  const z = at(lower, below * below);
  const rotation = at(z, size);
  const coupling = get(e, above - 1);
  put(d, above - 1, get(d, above - 1) - coupling);
  put(d, above, get(d, above) - coupling);
  if (!solvePiece(workspace, d, e, above, tolerance, upper, z)) return false;
  if (!solvePiece(workspace, at(d, above), at(e, above), below, tolerance, lower, z)) return false;
  for (let i = 0; i < above; i++) put(z, i, get(upper, (i + 1) * above - 1));
  for (let i = 0; i < below; i++) put(z, above + i, get(lower, i * below));
  solveUpdate(workspace, size, d, z, coupling, size, rotation, size);
  // prettier-ignore
  multiplyBlock(workspace, DOT, out, size, false, rotation, size, size, above, upper, 1, above, above);
  // prettier-ignore
  multiplyBlock(workspace, DOT, at(out, above), size, false, at(rotation, above), size, size, below, lower, 1, below, below);
  return true;
}

/**
 * Solves the upper or the lower half of `size` rows, whose coupling has been taken out. `spare` has room
 * for (size + 1)² doubles. A half that does not converge gets NaN for its first eigenvalue.
 */
export function halfPart(
  part: i32,
  workspace: usize,
  d: usize,
  e: usize,
  size: i32,
  tolerance: f64,
  upper: usize,
  lower: usize,
  spare: usize,
): void {
  const first = part * (size >> 1);
  const rows = (size + part) >> 1;
  const out = part == 0 ? upper : lower;
  const own = at(spare, 2 * first * first);
  if (!solvePiece(workspace, at(d, first), at(e, first), rows, tolerance, out, own))
    put(d, first, NaN);
}
