// Products with a symmetric matrix of which the lower triangle is packed row after row.
import { at, get, laneSum, multiplyAdd, packedRow, put } from './access';
import { addScaled, copy } from './vectors';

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

/** What rows `start` up to `end`, and their mirror images, give to the products with `count` vectors. */
function symmetricProduct(
  matrix: usize,
  start: i32,
  end: i32,
  size: i32,
  xs: usize,
  ys: usize,
  count: i32,
): void {
  memory.fill(ys, 0, at(0, count * size));
  for (let first = start; first < end; first += 4) {
    const whole = first + 4 <= end;
    for (let v = 0; v < count; v++) {
      const x = at(xs, v * size);
      const y = at(ys, v * size);
      if (whole) addPanel(matrix, first, x, y);
      for (let i = first; i < min(first + 4, end); i++) {
        addRowTail(packedRow(matrix, i), i, whole ? first : 0, x, y);
      }
    }
  }
}

/** Where a strip starts, so that all hold about as many entries. */
function stripStart(strip: i32, strips: i32, size: i32): i32 {
  return strip == strips ? size : (<i32>(<f64>size * sqrt(<f64>strip / <f64>strips))) & ~3;
}

/** One strip's share of the products, written to that strip's own block of `shares`. */
export function symmetricPart(
  strip: i32,
  _workspace: usize,
  strips: i32,
  matrix: usize,
  size: i32,
  xs: usize,
  shares: usize,
  count: i32,
): void {
  const start = stripStart(strip, strips, size);
  const end = stripStart(strip + 1, strips, size);
  symmetricProduct(matrix, start, end, size, xs, at(shares, strip * count * size), count);
}

/** Adds up the strips' shares, always in the same order. */
export function sumStrips(out: usize, shares: usize, strips: i32, length: i32): void {
  copy(out, shares, length);
  for (let strip = 1; strip < strips; strip++)
    addScaled(out, at(shares, strip * length), 1, length);
}

/** Packs the lower triangle of a square matrix. */
export function packLower(out: usize, matrix: usize, stride: i32, size: i32): void {
  for (let i = 0; i < size; i++) copy(packedRow(out, i), at(matrix, i * stride), i + 1);
}
