// Combinations of many long rows, for so few vectors that packing the rows would not pay.
import { at, get, multiplyAdd, put } from './access';
import { addScaled, dot, scale } from './vectors';

/** target += factor · (four weights times four rows), which are `stride` apart. */
function addFourRows(
  target: usize,
  r0: usize,
  stride: i32,
  weights: usize,
  factor: f64,
  length: i32,
): void {
  let r1 = at(r0, stride);
  let r2 = at(r1, stride);
  let r3 = at(r2, stride);
  const w0 = f64x2.splat(factor * get(weights, 0));
  const w1 = f64x2.splat(factor * get(weights, 1));
  const w2 = f64x2.splat(factor * get(weights, 2));
  const w3 = f64x2.splat(factor * get(weights, 3));
  const end = at(target, length & ~1);
  for (; target < end; target += 16, r0 += 16, r1 += 16, r2 += 16, r3 += 16) {
    const low = multiplyAdd(multiplyAdd(v128.load(target), w0, v128.load(r0)), w1, v128.load(r1));
    v128.store(target, multiplyAdd(multiplyAdd(low, w2, v128.load(r2)), w3, v128.load(r3)));
  }
  for (let k = 0; k < 4 && length & 1; k++) {
    put(target, 0, get(target, 0) + factor * get(weights, k) * get(r0, k * stride));
  }
}

/** vector v += factor · Σ weights[v][i] · row i, for one run of `width` entries. */
export function combinePart(
  part: i32,
  _workspace: usize,
  width: i32,
  weights: usize,
  factor: f64,
  basis: usize,
  rows: i32,
  length: i32,
  vectors: usize,
  count: i32,
): void {
  const first = part * width;
  const span = min(width, length - first);
  for (let i = 0; i < rows; i += 4) {
    const row = at(basis, i * length + first);
    for (let v = 0; v < count; v++) {
      const target = at(vectors, v * length + first);
      const own = at(weights, v * rows + i);
      if (i + 4 <= rows) addFourRows(target, row, length, own, factor, span);
      else {
        for (let k = 0; k < rows - i; k++) {
          addScaled(target, at(row, k * length), factor * get(own, k), span);
        }
      }
    }
  }
}

/** Σ weights[i] · row i over one run of `height` rows, written to that run's own row of `shares`. */
export function combineRowsPart(
  part: i32,
  workspace: usize,
  height: i32,
  weights: usize,
  basis: usize,
  rows: i32,
  length: i32,
  shares: usize,
): void {
  const first = part * height;
  const share = at(shares, part * length);
  memory.fill(share, 0, at(0, length));
  // prettier-ignore
  combinePart(0, workspace, length, at(weights, first), 1, at(basis, first * length), min(height, rows - first), length, share, 1);
}

/** Takes from `vector` its parts along `count` orthonormal rows. Returns its squared norm then. */
export function deflate(vector: usize, basis: usize, count: i32, length: i32): f64 {
  for (let i = 0; i < count; i++) {
    const row = at(basis, i * length);
    addScaled(vector, row, -dot(row, vector, length), length);
  }
  return dot(vector, vector, length);
}

/**
 * Makes row `count` of `basis` a unit vector orthogonal to the rows before it.
 * This is Gram-Schmidt, run twice where once is not enough (Kahan and Parlett).
 * Returns false when it lies in their span: then pass after pass keeps shrinking it.
 */
export function orthonormalize(basis: usize, count: i32, length: i32): bool {
  const vector = at(basis, count * length);
  let before = dot(vector, vector, length);
  // In a Lanczos step these hold nearly all there is to remove, which often spares a second pass.
  if (count > 2) before = deflate(vector, at(basis, (count - 2) * length), 2, length);
  for (let pass = 0; pass < 2; pass++) {
    const after = deflate(vector, basis, count, length);
    if (after > 0.25 * before && after > 1e-280) {
      scale(vector, 1 / sqrt(after), length);
      return true;
    }
    before = after;
  }
  return false;
}
