// Raw rows on their way in: widened, surveyed, shifted and scaled while they are in the cache.
import { at, get, multiplyAdd, put } from './access';

/** Turns floats into doubles. */
export function widen(target: usize, source: usize, length: i32): void {
  for (const end = at(target, length & ~1); target < end; target += 16, source += 8)
    v128.store(target, f64x2.promote_low_f32x4(v128.load64_zero(source)));
  if (length & 1) put(target, 0, load<f32>(source));
}

/** Each value becomes (itself − its column's origin) · its column's factor. */
export function shiftRows(
  rows: usize,
  count: i32,
  columns: i32,
  origin: usize,
  factors: usize,
): void {
  const last = columns - 1;
  for (; count > 0; count--, rows = at(rows, columns)) {
    for (let j = 0; j < last; j += 2) {
      const shifted = f64x2.sub(v128.load(at(rows, j)), v128.load(at(origin, j)));
      v128.store(at(rows, j), f64x2.mul(shifted, v128.load(at(factors, j))));
    }
    if (columns & 1) put(rows, last, (get(rows, last) - get(origin, last)) * get(factors, last));
  }
}

/**
 * The five lines that `SurveySum` in src/core/survey.ts takes, two columns at a time. `stride` is
 * even, and one value past the last row is read.
 */
export function surveyRows(out: usize, stride: i32, rows: usize, count: i32, columns: i32): void {
  const share = f64x2.splat(1 / <f64>count);
  const step = at(0, columns);
  for (let j = 0; j < columns; j += 2) {
    const top = at(rows, j);
    const first = v128.load(top);
    let least = first;
    let most = first;
    let sum = f64x2.splat(0);
    for (let i = 0, from = top; i < count; i++, from += step) {
      const values = v128.load(from);
      least = f64x2.pmin(least, values);
      most = f64x2.pmax(most, values);
      sum = f64x2.add(sum, f64x2.sub(values, first));
    }
    const shift = f64x2.mul(sum, share);
    const span = f64x2.pmax(f64x2.sub(most, least), f64x2.splat(1e-307));
    const unit = f64x2.div(f64x2.splat(1), span);
    let squares = f64x2.splat(0);
    for (let i = 0, from = top; i < count; i++, from += step) {
      const gap = f64x2.mul(f64x2.sub(f64x2.sub(v128.load(from), first), shift), unit);
      squares = multiplyAdd(squares, gap, gap);
    }
    v128.store(at(out, j), least);
    v128.store(at(out, stride + j), most);
    v128.store(at(out, 2 * stride + j), first);
    v128.store(at(out, 3 * stride + j), shift);
    v128.store(at(out, 4 * stride + j), f64x2.mul(span, f64x2.sqrt(f64x2.mul(squares, share))));
  }
}
