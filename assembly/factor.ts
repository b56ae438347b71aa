// For the lower triangular F with FᵀF = K⁻¹, the inverse of K's Cholesky factor.
import { at, get, multiplyAdd, put } from './access';
import { addScaled, dot, scale } from './vectors';

/**
 * Writes F for a small K into the zeroed `out`, by Cholesky's method; K is overwritten. Returns
 * false at the first pivot that is not above `least`.
 */
export function inverseCholesky(out: usize, matrix: usize, size: i32, least: f64): bool {
  for (let i = 0; i < size; i++) {
    const row = at(matrix, i * size);
    const inverse = at(out, i * size);
    for (let j = 0; j < i; j++) {
      const earlier = at(matrix, j * size);
      put(row, j, (get(row, j) - dot(row, earlier, j)) / get(earlier, j));
      addScaled(inverse, at(out, j * size), -get(row, j), j + 1);
    }
    const pivot = get(row, i) - dot(row, row, i);
    if (!(pivot > least)) return false;
    put(row, i, sqrt(pivot));
    put(inverse, i, 1);
    scale(inverse, 1 / sqrt(pivot), i + 1);
  }
  return true;
}

/** Rotates `source` against `carry`, and writes what is left of it to `target`. */
function rotateInto(target: usize, source: usize, carry: usize, length: i32, c: f64, s: f64): void {
  const cosine = f64x2.splat(c);
  const sine = f64x2.splat(s);
  for (const end = at(carry, length & ~1); carry < end; target += 16, source += 16, carry += 16) {
    const a = v128.load(carry);
    const b = v128.load(source);
    v128.store(carry, multiplyAdd(f64x2.mul(cosine, a), sine, b));
    v128.store(target, f64x2.sub(f64x2.mul(cosine, b), f64x2.mul(sine, a)));
  }
  if (length & 1) {
    const a = get(carry, 0);
    put(carry, 0, c * a + s * get(source, 0));
    put(target, 0, c * get(source, 0) - s * a);
  }
}

/**
 * Makes F that of K without row and column `index`; its last row is then free. Givens rotations
 * gather that column into one row, `carry`, which is dropped.
 */
export function removeFromFactor(
  factor: usize,
  stride: i32,
  size: i32,
  index: i32,
  carry: usize,
): void {
  memory.fill(carry, 0, at(0, size));
  memory.copy(carry, at(factor, index * stride), at(0, index));
  let gathered = get(factor, index * stride + index);
  for (let i = index + 1; i < size; i++) {
    const source = at(factor, i * stride);
    const target = at(factor, (i - 1) * stride);
    const entry = get(source, index);
    const radius = sqrt(gathered * gathered + entry * entry);
    const cosine = gathered / radius;
    const sine = entry / radius;
    rotateInto(target, source, carry, index, cosine, sine);
    rotateInto(at(target, index), at(source, index + 1), at(carry, index), i - index, cosine, sine);
    gathered = radius;
  }
}
