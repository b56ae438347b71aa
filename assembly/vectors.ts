import { at, get, laneSum, multiplyAdd, put } from './access';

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

/** Adds `weight` times the squares of each of `count` rows to `target`. */
export function addSquares(target: usize, rows: usize, count: i32, length: i32, weight: f64): void {
  for (let i = 0; i < count; i++, rows = at(rows, length)) {
    for (let j = 0; j < length; j++)
      put(target, j, get(target, j) + weight * get(rows, j) * get(rows, j));
  }
}

export function squaredDistance(a: usize, b: usize, length: i32): f64 {
  let s0 = f64x2.splat(0);
  let s1 = s0;
  for (const end = at(a, length & ~3); a < end; a += 32, b += 32) {
    const low = f64x2.sub(v128.load(a), v128.load(b));
    const high = f64x2.sub(v128.load(a, 16), v128.load(b, 16));
    s0 = multiplyAdd(s0, low, low);
    s1 = multiplyAdd(s1, high, high);
  }
  let total = laneSum(f64x2.add(s0, s1));
  for (let i = 0; i < (length & 3); i++) {
    const difference = get(a, i) - get(b, i);
    total += difference * difference;
  }
  return total;
}

/** The squared distance of one row from each of `count`. */
export function squaredDistances(
  out: usize,
  row: usize,
  rows: usize,
  count: i32,
  length: i32,
): void {
  for (let i = 0; i < count; i++, rows = at(rows, length)) {
    put(out, i, inline.always(squaredDistance(row, rows, length)));
  }
}

/** Quicker than `memory.copy`, which moves a word at a time in a shared memory. */
export function copy(target: usize, source: usize, length: i32): void {
  for (const end = at(target, length & ~3); target < end; target += 32, source += 32) {
    v128.store(target, v128.load(source));
    v128.store(target, v128.load(source, 16), 16);
  }
  for (let i = 0; i < (length & 3); i++) put(target, i, get(source, i));
}

/** The same of entries that lie so many apart. */
export function copyStrided(
  target: usize,
  step: i32,
  source: usize,
  sourceStep: i32,
  length: i32,
): void {
  for (; length > 0; length--, target = at(target, step), source = at(source, sourceStep))
    store<f64>(target, load<f64>(source));
}

/** Quicker than `memory.fill`, which leaves WebAssembly. */
export function clear(target: usize, length: i32): void {
  const zeros = f64x2.splat(0);
  for (const end = at(target, length & ~1); target < end; target += 16) v128.store(target, zeros);
  if (length & 1) put(target, 0, 0);
}

export function scale(target: usize, factor: f64, length: i32): void {
  const f = f64x2.splat(factor);
  for (const end = at(target, length & ~1); target < end; target += 16) {
    v128.store(target, f64x2.mul(v128.load(target), f));
  }
  if (length & 1) put(target, 0, get(target, 0) * factor);
}

/** None of the values may be NaN. */
export function largestMagnitude(values: usize, length: i32): f64 {
  let low = f64x2.splat(0);
  let high = low;
  for (const end = at(values, length & ~3); values < end; values += 32) {
    low = f64x2.pmax(low, f64x2.abs(v128.load(values)));
    high = f64x2.pmax(high, f64x2.abs(v128.load(values, 16)));
  }
  low = f64x2.pmax(low, high);
  let largest = max(f64x2.extract_lane(low, 0), f64x2.extract_lane(low, 1));
  for (let i = 0; i < (length & 3); i++) largest = max(largest, abs(get(values, i)));
  return largest;
}

/** matrix += factor · u·vᵀ, for one run of `height` rows. With `isLower`, only as far as the diagonal. */
export function outerProductPart(
  part: i32,
  _workspace: usize,
  height: i32,
  matrix: usize,
  rows: i32,
  columns: i32,
  factor: f64,
  u: usize,
  v: usize,
  isLower: bool,
): void {
  for (let i = part * height; i < min(rows, (part + 1) * height); i++) {
    const weight = factor * get(u, i);
    if (weight != 0) addScaled(at(matrix, i * columns), v, weight, isLower ? i + 1 : columns);
  }
}
