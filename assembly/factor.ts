// For the lower Cholesky factor L of a kernel matrix. Everything here is substitution or reflection,
// so each result is exact for a matrix within a few roundings of the given one.
import { at, get, put } from './access';
import { DOT, multiplyBlock } from './products';
import { addScaled, dot, scale } from './vectors';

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

/** Solves L·z = x in place for one row, which is too few to repay the packing of panels. */
export function substituteOne(factor: usize, stride: i32, size: i32, row: usize): void {
  for (let j = 0; j < size; j++, factor = at(factor, stride)) {
    put(row, j, (get(row, j) - inline.always(dot(factor, row, j))) / get(factor, j));
  }
}

/** Applies I − u·uᵀ to `length` entries of each of `count` rows. */
function reflectRows(rows: usize, stride: i32, count: i32, u: usize, length: i32): void {
  for (let i = 0; i < count; i++, rows = at(rows, stride)) {
    inline.always(addScaled(rows, u, -inline.always(dot(rows, u, length)), length));
  }
}

/**
 * Makes L triangular again after rows were taken out, so that row i reaches `overhangs[i]` past its
 * diagonal. Writes the Householder vector of each row to `reflections`, `width` apart.
 */
export function retriangulate(
  factor: usize,
  stride: i32,
  size: i32,
  overhangs: usize,
  reflections: usize,
  width: i32,
): void {
  for (let i = 0; i < size; i++) {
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
    reflectRows(at(entries, stride), stride, size - i - 1, u, length);
  }
}

/** Applies the reflections of `retriangulate` to one run of `height` rows. */
export function reflectPart(
  part: i32,
  _workspace: usize,
  height: i32,
  rows: usize,
  stride: i32,
  count: i32,
  size: i32,
  overhangs: usize,
  reflections: usize,
  width: i32,
): void {
  rows = at(rows, part * height * stride);
  count = min(height, count - part * height);
  for (let i = 0; i < size; i++) {
    const length = 1 + <i32>get(overhangs, i);
    if (length > 1) reflectRows(at(rows, i), stride, count, at(reflections, i * width), length);
  }
}
