import { at, get, laneSum, multiplyAdd, packedRow, put } from './access';

export function dot(a: usize, b: usize, length: i32): f64 {
  let s0 = f64x2.splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  for (const end = at(a, length & ~7); a < end; a += 64, b += 64) {
    s0 = multiplyAdd(s0, v128.load(a), v128.load(b));
    s1 = multiplyAdd(s1, v128.load(a, 16), v128.load(b, 16));
    s2 = multiplyAdd(s2, v128.load(a, 32), v128.load(b, 32));
    s3 = multiplyAdd(s3, v128.load(a, 48), v128.load(b, 48));
  }
  let total = laneSum(f64x2.add(f64x2.add(s0, s1), f64x2.add(s2, s3)));
  for (let i = 0; i < (length & 7); i++) total += get(a, i) * get(b, i);
  return total;
}

export function addScaled(target: usize, source: usize, factor: f64, length: i32): void {
  const f = f64x2.splat(factor);
  for (const end = at(target, length & ~7); target < end; target += 64, source += 64) {
    v128.store(target, multiplyAdd(v128.load(target), f, v128.load(source)));
    v128.store(target, multiplyAdd(v128.load(target, 16), f, v128.load(source, 16)), 16);
    v128.store(target, multiplyAdd(v128.load(target, 32), f, v128.load(source, 32)), 32);
    v128.store(target, multiplyAdd(v128.load(target, 48), f, v128.load(source, 48)), 48);
  }
  for (let i = 0; i < (length & 7); i++) put(target, i, get(target, i) + factor * get(source, i));
}

/** Takes from `vector` its parts along `count` orthonormal rows. Returns its squared norm then. */
function deflate(vector: usize, basis: usize, count: i32, length: i32): f64 {
  for (let i = 0; i < count; i++) {
    const row = at(basis, i * length);
    addScaled(vector, row, -dot(row, vector, length), length);
  }
  return dot(vector, vector, length);
}

/**
 * Makes row `count` of `basis` a unit vector orthogonal to the rows before it.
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
      const factor = 1 / sqrt(after);
      for (let i = 0; i < length; i++) put(vector, i, get(vector, i) * factor);
      return true;
    }
    before = after;
  }
  return false;
}

/** Adds to y = K·x the part of one packed row from column `first` on, and of its mirror image. */
function addRowTail(row: usize, index: i32, first: i32, x: usize, y: usize): void {
  const own = get(x, index);
  let total = get(row, index) * own;
  for (let j = first; j < index; j++) {
    total += get(row, j) * get(x, j);
    put(y, j, get(y, j) + get(row, j) * own);
  }
  put(y, index, get(y, index) + total);
}

/** The same for four rows left of their diagonal block: each entry is loaded once, used twice. */
function addPanel(matrix: usize, first: i32, x: usize, y: usize): void {
  let r0 = packedRow(matrix, first);
  let r1 = packedRow(matrix, first + 1);
  let r2 = packedRow(matrix, first + 2);
  let r3 = packedRow(matrix, first + 3);
  const x0 = v128.load64_splat(at(x, first));
  const x1 = v128.load64_splat(at(x, first + 1));
  const x2 = v128.load64_splat(at(x, first + 2));
  const x3 = v128.load64_splat(at(x, first + 3));
  let s0 = f64x2.splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  // Each address has its own counter: V8 would recompute a base plus an offset on every turn.
  for (
    const end = at(y, first);
    y < end;
    r0 += 16, r1 += 16, r2 += 16, r3 += 16, x += 16, y += 16
  ) {
    const pair = v128.load(x);
    let entries = v128.load(r0);
    s0 = multiplyAdd(s0, entries, pair);
    let mirrored = multiplyAdd(v128.load(y), entries, x0);
    entries = v128.load(r1);
    s1 = multiplyAdd(s1, entries, pair);
    mirrored = multiplyAdd(mirrored, entries, x1);
    entries = v128.load(r2);
    s2 = multiplyAdd(s2, entries, pair);
    mirrored = multiplyAdd(mirrored, entries, x2);
    entries = v128.load(r3);
    s3 = multiplyAdd(s3, entries, pair);
    v128.store(y, multiplyAdd(mirrored, entries, x3));
  }
  put(y, 0, laneSum(s0));
  put(y, 1, laneSum(s1));
  put(y, 2, laneSum(s2));
  put(y, 3, laneSum(s3));
}

/** Multiplies a packed symmetric matrix with `count` vectors, reading the matrix only once. */
export function symmetricProduct(matrix: usize, size: i32, xs: usize, ys: usize, count: i32): void {
  memory.fill(ys, 0, at(0, count * size));
  for (let first = 0; first < size; first += 4) {
    const whole = first + 4 <= size;
    for (let v = 0; v < count; v++) {
      const x = at(xs, v * size);
      const y = at(ys, v * size);
      if (whole) addPanel(matrix, first, x, y);
      for (let i = first; i < min(first + 4, size); i++) {
        addRowTail(packedRow(matrix, i), i, whole ? first : 0, x, y);
      }
    }
  }
}
