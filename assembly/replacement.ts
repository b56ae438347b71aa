// The replacement of a row and column, as two updates of rank one. src/spectrum/updating.ts has the
// method, and lays out the steps and the carried vectors as they are here.
import { at, get, put } from './access';
import { DOT, multiplyBlock } from './products';
import { solveUpdate } from './secular';
import { copy, dot } from './vectors';

/** A step holds these, and then the eigenvalues and the reference before it, and its two vectors. */
const SCALE = 0;
const CORNER = 1;
const VALUES = 2;

/**
 * With e the leaving slot's unit vector, the matrix gains e·dᵀ + d·eᵀ, where d = y − K·e + corner·e.
 * That is (a·aᵀ − b·bᵀ)/2 for a, b = t·e ± d/t, which cancels least when t·e and d/t are equally long.
 */
export function splitReplacement(step: usize, rank: i32, y: usize): void {
  const e = at(y, rank);
  const a = at(step, VALUES + 2 * rank);
  const b = at(a, rank);
  for (let j = 0; j < rank; j++) {
    const factor = get(step, CORNER) - get(step, VALUES + j);
    put(b, j, get(y, j) * get(step, SCALE) + factor * get(e, j));
  }
  const balance = sqrt(sqrt(dot(b, b, rank)) / sqrt(dot(e, e, rank)));
  for (let j = 0; j < rank; j++) {
    const along = balance > 0 ? balance * get(e, j) : 0;
    const across = balance > 0 ? get(b, j) / balance : 0;
    put(a, j, along + across);
    put(b, j, along - across);
  }
}

/**
 * Makes the two rotations of pair `part` of `count`, and takes the later pairs along. The pair after the
 * last is the reference and b, and there is as much room again after that.
 */
export function replacementPart(
  part: i32,
  workspace: usize,
  rank: i32,
  steps: usize,
  rotations: usize,
  pairs: usize,
  count: i32,
): void {
  const step = at(steps, part * (VALUES + 4 * rank));
  const values = at(step, 2 * VALUES + 4 * rank);
  const gain = at(rotations, 2 * part * rank * rank);
  const loss = at(gain, rank * rank);
  const later = at(pairs, 2 * (part + 1) * rank);
  const reference = at(pairs, 2 * count * rank);
  const spare = at(reference, 2 * rank);
  const carried = 2 * (count - part);
  splitReplacement(step, rank, at(pairs, 2 * part * rank));
  copy(values, at(step, VALUES), rank);
  copy(reference, at(step, VALUES + rank), rank);
  copy(at(reference, rank), at(step, VALUES + 3 * rank), rank);
  copy(spare, at(step, VALUES + 2 * rank), rank);
  solveUpdate(workspace, rank, values, spare, 0.5, rank, gain, rank);
  // prettier-ignore
  multiplyBlock(workspace, DOT, spare, rank, false, later, rank, carried, rank, gain, rank, 1, rank);
  solveUpdate(workspace, rank, values, at(spare, (carried - 1) * rank), -0.5, rank, loss, rank);
  // prettier-ignore
  multiplyBlock(workspace, DOT, later, rank, false, spare, rank, carried, rank, loss, rank, 1, rank);
  copy(at(values, rank), reference, rank);
}
