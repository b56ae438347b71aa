import { at, get, multiplyAdd, put } from './access';

const SQUARED = 1;
const ABSOLUTE = 2;
const DEPTH_BLOCK = 256;
const ROW_BLOCK = 128;

/** Four rows of the right operand, interleaved so that two loads fetch a column of them. */
const panel = memory.data(DEPTH_BLOCK * 32, 16);
const tile = memory.data(128, 16);

// @ts-expect-error AssemblyScript allows decorators on functions. Inlining folds `measure` away.
// prettier-ignore
@inline
function accumulate(measure: i32, total: v128, a: v128, b: v128): v128 {
  if (measure == ABSOLUTE) return f64x2.add(total, f64x2.abs(f64x2.sub(a, b)));
  if (measure != SQUARED) return multiplyAdd(total, a, b);
  const difference = f64x2.sub(a, b);
  return multiplyAdd(total, difference, difference);
}

/** A 4 × 4 tile held in eight registers. Rows past `rows` repeat the last one. */
// @ts-expect-error As above.
// prettier-ignore
@inline
function fillTile(measure: i32, r0: usize, stride: i32, rows: i32, depth: i32): void {
  const r1 = at(r0, min(1, rows - 1) * stride);
  const r2 = at(r0, min(2, rows - 1) * stride);
  const r3 = at(r0, min(3, rows - 1) * stride);
  let s0 = f64x2.splat(0), s1 = s0, s2 = s0, s3 = s0, s4 = s0, s5 = s0, s6 = s0, s7 = s0;
  for (let offset: usize = 0, end = at(0, depth), p = panel; offset < end; offset += 8, p += 32) {
    const low = v128.load(p);
    const high = v128.load(p, 16);
    let entry = v128.load64_splat(r0 + offset);
    s0 = accumulate(measure, s0, entry, low);
    s1 = accumulate(measure, s1, entry, high);
    entry = v128.load64_splat(r1 + offset);
    s2 = accumulate(measure, s2, entry, low);
    s3 = accumulate(measure, s3, entry, high);
    entry = v128.load64_splat(r2 + offset);
    s4 = accumulate(measure, s4, entry, low);
    s5 = accumulate(measure, s5, entry, high);
    entry = v128.load64_splat(r3 + offset);
    s6 = accumulate(measure, s6, entry, low);
    s7 = accumulate(measure, s7, entry, high);
  }
  v128.store(tile, s0); v128.store(tile, s1, 16);
  v128.store(tile, s2, 32); v128.store(tile, s3, 48);
  v128.store(tile, s4, 64); v128.store(tile, s5, 80);
  v128.store(tile, s6, 96); v128.store(tile, s7, 112);
}

function computeTile(measure: i32, left: usize, stride: i32, rows: i32, depth: i32): void {
  if (measure == SQUARED) fillTile(SQUARED, left, stride, rows, depth);
  else if (measure == ABSOLUTE) fillTile(ABSOLUTE, left, stride, rows, depth);
  else fillTile(0, left, stride, rows, depth);
}

function addTile(out: usize, stride: i32, rows: i32, columns: i32): void {
  for (let i = 0, source = tile; i < rows; i++, source += 32, out = at(out, stride)) {
    if (columns == 4) {
      v128.store(out, f64x2.add(v128.load(out), v128.load(source)));
      v128.store(out, f64x2.add(v128.load(out, 16), v128.load(source, 16)), 16);
    } else {
      for (let j = 0; j < columns; j++) put(out, j, get(out, j) + get(source, j));
    }
  }
}

function packPanel(right: usize, stride: i32, step: i32, columns: i32, depth: i32): void {
  for (let j = 0; j < 4; j++) {
    const source = at(right, min(j, columns - 1) * stride);
    for (let k = 0; k < depth; k++) put(panel, 4 * k + j, get(source, k * step));
  }
}

/**
 * out[i][j] = the measure of row i of `left` and vector j of `right`, whose entry k lies at
 * j·stride + k·step. An entry's rounding does not depend on the shape of the call, so a matrix
 * grown row by row equals one built at once.
 */
export function products(
  measure: i32,
  out: usize,
  left: usize,
  rows: i32,
  depth: i32,
  right: usize,
  columns: i32,
  stride: i32,
  step: i32,
): void {
  memory.fill(out, 0, at(0, rows * columns));
  for (let k = 0; k < depth; k += DEPTH_BLOCK) {
    const span = min(DEPTH_BLOCK, depth - k);
    for (let first = 0; first < rows; first += ROW_BLOCK) {
      for (let j = 0; j < columns; j += 4) {
        const width = min(4, columns - j);
        packPanel(at(right, j * stride + k * step), stride, step, width, span);
        for (let i = first; i < min(first + ROW_BLOCK, rows); i += 4) {
          const height = min(4, rows - i);
          computeTile(measure, at(left, i * depth + k), depth, height, span);
          addTile(at(out, i * columns + j), columns, height, width);
        }
      }
    }
  }
}

function line(constant: f64, slope: f64, x: v128): v128 {
  return multiplyAdd(f64x2.splat(constant), f64x2.splat(slope), x);
}

/** e^r − 1 for |r| ≤ ln(2)/2: Taylor's series to r¹³, paired up to shorten the dependency chain. */
function expm1Reduced(r: v128): v128 {
  const r2 = f64x2.mul(r, r);
  const r4 = f64x2.mul(r2, r2);
  const low = multiplyAdd(line(1.0 / 2, 1.0 / 6, r), r2, line(1.0 / 24, 1.0 / 120, r));
  const middle = multiplyAdd(
    line(1.0 / 720, 1.0 / 5040, r),
    r2,
    line(1.0 / 40320, 1.0 / 362880, r),
  );
  const high = multiplyAdd(
    line(1.0 / 3628800, 1.0 / 39916800, r),
    r2,
    line(1.0 / 479001600, 1.0 / 6227020800.0, r),
  );
  return multiplyAdd(r, r2, multiplyAdd(low, r4, multiplyAdd(middle, r4, high)));
}

/** Replaces each m ≥ 0 by (e^(−gain·m) − less)·factor. It may touch one double past the end. */
export function decay(values: usize, length: i32, gain: f64, less: f64, factor: f64): void {
  // Adding this rounds to an integer, and leaves the biased exponent in the low bits.
  const rounder = f64x2.splat(6755399441055744.0 + 1023.0);
  // Below e^−230 lies nothing that matters, only the slow subnormal numbers of later products.
  const floor = f64x2.splat(-230);
  for (const end = at(values, length); values < end; values += 16) {
    const x = f64x2.pmax(floor, f64x2.mul(v128.load(values), f64x2.splat(-gain)));
    const rounded = multiplyAdd(rounder, x, f64x2.splat(Math.LOG2E));
    const k = f64x2.sub(rounded, rounder);
    const coarse = multiplyAdd(x, k, f64x2.splat(-6.9314718036912382e-1));
    const r = multiplyAdd(coarse, k, f64x2.splat(-1.9082149292705877e-10));
    const power = v128.and(i64x2.shl(rounded, 52), f64x2.gt(x, floor));
    const result = multiplyAdd(f64x2.sub(power, f64x2.splat(less)), power, expm1Reduced(r));
    v128.store(values, f64x2.mul(result, f64x2.splat(factor)));
  }
}
