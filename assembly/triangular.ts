// For a Cholesky factor R, upper triangular with rows `stride` apart, where K = RᵀR.
import { at, get, multiplyAdd, put } from './access';
import { addScaled, dot } from './vectors';

/** Solves Rᵀz = x in place. */
export function solveLower(factor: usize, stride: i32, size: i32, x: usize): void {
  for (let i = 0; i < size; i++) {
    const pivot = at(factor, i * stride + i);
    const value = get(x, i) / get(pivot, 0);
    put(x, i, value);
    if (value != 0) addScaled(at(x, i + 1), pivot + 8, -value, size - i - 1);
  }
}

/** Solves R·z = x in place. */
export function solveUpper(factor: usize, stride: i32, size: i32, x: usize): void {
  for (let i = size - 1; i >= 0; i--) {
    const pivot = at(factor, i * stride + i);
    put(x, i, (get(x, i) - dot(pivot + 8, at(x, i + 1), size - i - 1)) / get(pivot, 0));
  }
}

/** Rotates two rows into each other so that the first entry of `lower` becomes 0. */
export function rotateRows(upper: usize, lower: usize, length: i32): void {
  const radius = Math.hypot(get(upper, 0), get(lower, 0));
  const cosine = get(upper, 0) / radius;
  const sine = get(lower, 0) / radius;
  const c = f64x2.splat(cosine);
  const s = f64x2.splat(sine);
  for (const end = at(upper, length & ~1); upper < end; upper += 16, lower += 16) {
    const a = v128.load(upper);
    const b = v128.load(lower);
    v128.store(upper, multiplyAdd(f64x2.mul(c, a), s, b));
    v128.store(lower, f64x2.sub(f64x2.mul(c, b), f64x2.mul(s, a)));
  }
  if (length & 1) {
    const a = get(upper, 0);
    put(upper, 0, cosine * a + sine * get(lower, 0));
    put(lower, 0, cosine * get(lower, 0) - sine * a);
  }
}
