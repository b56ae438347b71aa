// For the lower Cholesky factor L of a kernel matrix. Everything here is substitution or reflection,
// so each result is exact for a matrix within a few roundings of the given one.
import {
  at,
  firstLanes,
  get,
  laneSums,
  lessProduct,
  multiplyAdd,
  put,
  secondLanes,
} from './access';
import { DOT, multiplyBlock } from './products';
import { copy, dot, scale } from './vectors';

/** Columns that are solved together, between two products. */
const PANEL = 4;

/**
 * Finishes rows `first` up to `end` of L, which are solved as far as column `first` and hold the
 * matrix from there to the diagonal. Returns false at the first pivot that is not above `least`.
 */
export function finishFactor(factor: usize, stride: i32, first: i32, end: i32, least: f64): bool {
  for (let i = first; i < end; i++) {
    const row = at(factor, i * stride);
    for (let j = first; j < i; j++) {
      const earlier = at(factor, j * stride);
      put(row, j, (get(row, j) - dot(row, earlier, j)) / get(earlier, j));
    }
    const pivot = get(row, i) - dot(row, row, i);
    if (!(pivot > least)) return false;
    put(row, i, sqrt(pivot));
  }
  return true;
}

/** Solves L·z = x, or with `isTransposed` Lᵀ·z = x, in place for one run of `height` rows x. */
export function substitutePart(
  part: i32,
  workspace: usize,
  height: i32,
  factor: usize,
  stride: i32,
  size: i32,
  rows: usize,
  rowStride: i32,
  count: i32,
  isTransposed: bool,
): void {
  rows = at(rows, part * height * rowStride);
  count = min(height, count - part * height);
  // Zeros at the start of every row stay zeros.
  let skipped = isTransposed ? 0 : size;
  for (let i = 0; i < count; i++) {
    let zeros = 0;
    while (zeros < skipped && get(rows, i * rowStride + zeros) == 0) zeros++;
    skipped = zeros;
  }
  rows = at(rows, skipped);
  factor = at(factor, skipped * (stride + 1));
  size -= skipped;
  // Products only add, so they add to the negated right-hand side.
  for (let i = 0; i < count; i++) scale(at(rows, i * rowStride), -1, size);
  const across = isTransposed ? 1 : stride;
  const along = isTransposed ? stride : 1;
  for (let done = 0; done < size; done += PANEL) {
    const width = min(PANEL, size - done);
    const first = isTransposed ? size - done - width : done;
    const known = isTransposed ? first + width : 0;
    const panel = at(factor, first * across + known * along);
    // prettier-ignore
    if (done > 0) multiplyBlock(workspace, DOT, at(rows, first), rowStride, true, at(rows, known), rowStride, count, done, panel, across, along, width);
    const step = isTransposed ? -1 : 1;
    const start = isTransposed ? first + width - 1 : first;
    for (let j = start; j != start + step * width; j += step) {
      const entries = at(factor, j * across);
      const reciprocal = -1 / get(entries, j * along);
      for (let i = 0, row = rows; i < count; i++, row = at(row, rowStride)) {
        let total = get(row, j);
        for (let k = start; k != j; k += step) total += get(row, k) * get(entries, k * along);
        put(row, j, total * reciprocal);
      }
    }
  }
}

/** Solves L·z = x in place for one row, for which plain dot products are quicker than panels. */
export function substituteOne(factor: usize, stride: i32, size: i32, row: usize): void {
  for (let j = 0; j < size; j++, factor = at(factor, stride)) {
    put(row, j, (get(row, j) - inline.always(dot(factor, row, j))) / get(factor, j));
  }
}

/** Applies I − u·uᵀ to `length` entries of each of `count` rows, four at a time. */
function reflectRows(rows: usize, stride: i32, count: i32, u: usize, length: i32): void {
  const even = at(0, length & ~1);
  for (; count > 0; count -= 4, rows = at(rows, 4 * stride)) {
    // The last row stands for any that are missing, and is written again with the same numbers.
    const r1 = at(rows, min(1, count - 1) * stride);
    const r2 = at(rows, min(2, count - 1) * stride);
    const r3 = at(rows, min(3, count - 1) * stride);
    let s0 = f64x2.splat(0);
    let s1 = s0;
    let s2 = s0;
    let s3 = s0;
    for (let k: usize = 0; k < even; k += 16) {
      const pair = v128.load(u + k);
      s0 = multiplyAdd(s0, pair, v128.load(rows + k));
      s1 = multiplyAdd(s1, pair, v128.load(r1 + k));
      s2 = multiplyAdd(s2, pair, v128.load(r2 + k));
      s3 = multiplyAdd(s3, pair, v128.load(r3 + k));
    }
    let low = laneSums(s0, s1);
    let high = laneSums(s2, s3);
    if (length & 1) {
      const last = v128.load64_splat(u + even);
      const ofLow = v128.load64_lane(r1 + even, v128.load64_zero(rows + even), 1);
      const ofHigh = v128.load64_lane(r3 + even, v128.load64_zero(r2 + even), 1);
      low = multiplyAdd(low, last, ofLow);
      high = multiplyAdd(high, last, ofHigh);
      v128.store64_lane(rows + even, lessProduct(ofLow, last, low), 0);
      v128.store64_lane(r1 + even, lessProduct(ofLow, last, low), 1);
      v128.store64_lane(r2 + even, lessProduct(ofHigh, last, high), 0);
      v128.store64_lane(r3 + even, lessProduct(ofHigh, last, high), 1);
    }
    s0 = firstLanes(low, low);
    s1 = secondLanes(low, low);
    s2 = firstLanes(high, high);
    s3 = secondLanes(high, high);
    for (let k: usize = 0; k < even; k += 16) {
      const pair = v128.load(u + k);
      const a = lessProduct(v128.load(rows + k), pair, s0);
      const b = lessProduct(v128.load(r1 + k), pair, s1);
      const c = lessProduct(v128.load(r2 + k), pair, s2);
      v128.store(r3 + k, lessProduct(v128.load(r3 + k), pair, s3));
      v128.store(rows + k, a);
      v128.store(r1 + k, b);
      v128.store(r2 + k, c);
    }
  }
}

/** Copies `size` rows of a triangle, and clears `band` entries past the diagonal in all of `capacity`. */
export function copyTriangle(
  target: usize,
  stride: i32,
  capacity: i32,
  band: i32,
  source: usize,
  sourceStride: i32,
  size: i32,
): void {
  for (let i = 0; i < capacity; i++, target = at(target, stride)) {
    if (i < size) copy(target, at(source, i * sourceStride), i + 1);
    for (let j = i + 1; j < min(stride, i + band); j++) put(target, j, 0);
  }
}

/**
 * Makes rows `first` up to `end` of L triangular again, after rows were taken out so that row i reaches
 * `overhangs[i]` past its diagonal. Writes the Householder vector of each row to `reflections`, `width` apart.
 */
export function retriangulate(
  factor: usize,
  stride: i32,
  first: i32,
  end: i32,
  overhangs: usize,
  reflections: usize,
  width: i32,
): void {
  for (let i = first; i < end; i++) {
    const length = 1 + <i32>get(overhangs, i);
    if (length == 1) continue;
    const entries = at(factor, i * stride + i);
    const u = at(reflections, i * width);
    const norm = copysign(sqrt(dot(entries, entries, length)), get(entries, 0));
    put(entries, 0, get(entries, 0) + norm);
    const weight = 1 / sqrt(norm * get(entries, 0));
    for (let j = 0; j < length; j++) {
      put(u, j, weight * get(entries, j));
      put(entries, j, 0);
    }
    put(entries, 0, -norm);
    reflectRows(at(entries, stride), stride, end - i - 1, u, length);
  }
}

/** Applies those reflections to one run of `height` rows. */
export function reflectPart(
  part: i32,
  _workspace: usize,
  height: i32,
  rows: usize,
  stride: i32,
  count: i32,
  first: i32,
  end: i32,
  overhangs: usize,
  reflections: usize,
  width: i32,
): void {
  rows = at(rows, part * height * stride);
  count = min(height, count - part * height);
  for (let i = first; i < end; i++) {
    const length = 1 + <i32>get(overhangs, i);
    if (length > 1) reflectRows(at(rows, i), stride, count, at(reflections, i * width), length);
  }
}
