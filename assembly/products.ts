// Matrix products in the manner of Goto and van de Geijn: a packed panel of the right operand stays
// in the first cache while a block of the left one streams from the second.
import { at, get, multiplyAdd, put } from './access';

// The measures, as types: the compiler then makes a loop for each, with no branch in it.
type Dot = u8;
type Squared = u16;
type Absolute = u32;

/** The measures by number, as in MEASURES of src/core/formula.ts. */
export const DOT = 0;
export const SQUARED = 1;

export const DEPTH_BLOCK = 256;
/** Doubles at the start of a workspace that `multiplyBlock` uses: a panel, then one tile. */
export const PRODUCT_WORKSPACE = 4 * DEPTH_BLOCK + 16;

function accumulate<Measure>(total: v128, a: v128, b: v128): v128 {
  if (sizeof<Measure>() == sizeof<Dot>()) return multiplyAdd(total, a, b);
  const difference = f64x2.sub(a, b);
  if (sizeof<Measure>() == sizeof<Absolute>()) return f64x2.add(total, f64x2.abs(difference));
  return multiplyAdd(total, difference, difference);
}

function emit(out: usize, low: v128, high: v128, adds: bool): void {
  v128.store(out, adds ? f64x2.add(v128.load(out), low) : low);
  v128.store(out, adds ? f64x2.add(v128.load(out, 16), high) : high, 16);
}

/**
 * A 3 × 4 tile of three rows and a panel. A fourth row would not fit the registers of x64. Four steps
 * are written out, so that their offsets are constants; the exits keep V8 from loading them all at once.
 */
function fillTile<Measure>(
  out: usize,
  outStride: i32,
  adds: bool,
  r0: usize,
  r1: usize,
  r2: usize,
  panel: usize,
  depth: i32,
): void {
  let s0 = f64x2.splat(0),
    s1 = s0,
    s2 = s0,
    s3 = s0,
    s4 = s0,
    s5 = s0;
  let low: v128, high: v128, entry: v128;
  do {
    low = v128.load(panel, 0);
    high = v128.load(panel, 16);
    entry = v128.load64_splat(r0, 0);
    s0 = accumulate<Measure>(s0, entry, low);
    s1 = accumulate<Measure>(s1, entry, high);
    entry = v128.load64_splat(r1, 0);
    s2 = accumulate<Measure>(s2, entry, low);
    s3 = accumulate<Measure>(s3, entry, high);
    entry = v128.load64_splat(r2, 0);
    s4 = accumulate<Measure>(s4, entry, low);
    s5 = accumulate<Measure>(s5, entry, high);
    if (depth == 1) break;
    low = v128.load(panel, 32);
    high = v128.load(panel, 48);
    entry = v128.load64_splat(r0, 8);
    s0 = accumulate<Measure>(s0, entry, low);
    s1 = accumulate<Measure>(s1, entry, high);
    entry = v128.load64_splat(r1, 8);
    s2 = accumulate<Measure>(s2, entry, low);
    s3 = accumulate<Measure>(s3, entry, high);
    entry = v128.load64_splat(r2, 8);
    s4 = accumulate<Measure>(s4, entry, low);
    s5 = accumulate<Measure>(s5, entry, high);
    if (depth == 2) break;
    low = v128.load(panel, 64);
    high = v128.load(panel, 80);
    entry = v128.load64_splat(r0, 16);
    s0 = accumulate<Measure>(s0, entry, low);
    s1 = accumulate<Measure>(s1, entry, high);
    entry = v128.load64_splat(r1, 16);
    s2 = accumulate<Measure>(s2, entry, low);
    s3 = accumulate<Measure>(s3, entry, high);
    entry = v128.load64_splat(r2, 16);
    s4 = accumulate<Measure>(s4, entry, low);
    s5 = accumulate<Measure>(s5, entry, high);
    if (depth == 3) break;
    low = v128.load(panel, 96);
    high = v128.load(panel, 112);
    entry = v128.load64_splat(r0, 24);
    s0 = accumulate<Measure>(s0, entry, low);
    s1 = accumulate<Measure>(s1, entry, high);
    entry = v128.load64_splat(r1, 24);
    s2 = accumulate<Measure>(s2, entry, low);
    s3 = accumulate<Measure>(s3, entry, high);
    entry = v128.load64_splat(r2, 24);
    s4 = accumulate<Measure>(s4, entry, low);
    s5 = accumulate<Measure>(s5, entry, high);
    r0 += 32;
    r1 += 32;
    r2 += 32;
    panel += 128;
    depth -= 4;
  } while (depth > 0);
  emit(out, s0, s1, adds);
  emit(at(out, outStride), s2, s3, adds);
  emit(at(out, 2 * outStride), s4, s5, adds);
}

/** Interleaves four vectors, so that two loads fetch one entry of each. Missing ones repeat. */
function packPanel(panel: usize, b0: usize, stride: i32, step: i32, count: i32, depth: i32): void {
  const end = at(panel, 4 * depth);
  const advance = at(0, step);
  if (stride == 1 && count == 4) {
    for (; panel < end; panel += 32, b0 += advance)
      emit(panel, v128.load(b0), v128.load(b0, 16), false);
    return;
  }
  let b1 = at(b0, min(1, count - 1) * stride);
  let b2 = at(b0, min(2, count - 1) * stride);
  let b3 = at(b0, min(3, count - 1) * stride);
  for (; panel < end; panel += 32, b0 += advance, b1 += advance, b2 += advance, b3 += advance) {
    v128.store(panel, v128.load64_lane(b1, v128.load64_zero(b0), 1));
    v128.store(panel, v128.load64_lane(b3, v128.load64_zero(b2), 1), 16);
  }
}

/** One left row and four right vectors. With nothing to reuse, packing would not pay. */
function fillRow<Measure>(
  out: usize,
  adds: bool,
  row: usize,
  b0: usize,
  stride: i32,
  step: i32,
  depth: i32,
): void {
  let low = f64x2.splat(0);
  let high = low;
  let b1 = at(b0, stride);
  let b2 = at(b1, stride);
  let b3 = at(b2, stride);
  const advance = at(0, step);
  for (const end = at(row, depth); row < end; row += 8) {
    const entry = v128.load64_splat(row);
    low = accumulate<Measure>(low, entry, v128.load64_lane(b1, v128.load64_zero(b0), 1));
    high = accumulate<Measure>(high, entry, v128.load64_lane(b3, v128.load64_zero(b2), 1));
    b0 += advance;
    b1 += advance;
    b2 += advance;
    b3 += advance;
  }
  emit(out, low, high, adds);
}

function multiplyBy<Measure>(
  panel: usize,
  out: usize,
  outStride: i32,
  adds: bool,
  left: usize,
  leftStride: i32,
  rows: i32,
  depth: i32,
  right: usize,
  stride: i32,
  step: i32,
  columns: i32,
): void {
  const tile = at(panel, 4 * DEPTH_BLOCK);
  for (let k = 0; k < depth; k += DEPTH_BLOCK, adds = true) {
    const span = min(DEPTH_BLOCK, depth - k);
    for (let j = 0; j < columns; j += 4) {
      const width = min(4, columns - j);
      const vectors = at(right, j * stride + k * step);
      if (rows == 1 && width == 4) {
        fillRow<Measure>(at(out, j), adds, at(left, k), vectors, stride, step, span);
        continue;
      }
      packPanel(panel, vectors, stride, step, width, span);
      for (let i = 0; i < rows; i += 3) {
        const height = min(3, rows - i);
        const r0 = at(left, i * leftStride + k);
        const r1 = at(r0, min(1, height - 1) * leftStride);
        const r2 = at(r0, (height - 1) * leftStride);
        const target = at(out, i * outStride + j);
        if (height == 3 && width == 4) {
          inline.always(fillTile<Measure>(target, outStride, adds, r0, r1, r2, panel, span));
          continue;
        }
        fillTile<Measure>(tile, 4, false, r0, r1, r2, panel, span);
        for (let y = 0; y < height; y++) {
          for (let x = 0, row = at(target, y * outStride); x < width; x++) {
            put(row, x, get(tile, 4 * y + x) + (adds ? get(row, x) : 0));
          }
        }
      }
    }
  }
}

/**
 * Sets or adds to out[i][j] the measure of row i of `left` and vector j of `right`, whose entry k
 * lies at j·stride + k·step. The depth must be above 0. An entry's rounding depends on the depth
 * alone, so a matrix grown row by row, or by several threads, equals one built at once.
 */
export function multiplyBlock(
  workspace: usize,
  measure: i32,
  out: usize,
  outStride: i32,
  adds: bool,
  left: usize,
  leftStride: i32,
  rows: i32,
  depth: i32,
  right: usize,
  stride: i32,
  step: i32,
  columns: i32,
): void {
  // prettier-ignore
  if (measure == DOT) multiplyBy<Dot>(workspace, out, outStride, adds, left, leftStride, rows, depth, right, stride, step, columns);
  else if (measure == SQUARED) multiplyBy<Squared>(workspace, out, outStride, adds, left, leftStride, rows, depth, right, stride, step, columns);
  else multiplyBy<Absolute>(workspace, out, outStride, adds, left, leftStride, rows, depth, right, stride, step, columns);
}

/** The shapes by number, as in SHAPES of src/linalg/products.ts. */
const ZERO_PAST_DIAGONAL = 1;
const ZERO_BEFORE_DIAGONAL = 2;
const LOWER_RESULT = 3;

/** One block of `height` × `width` results of a product. See src/linalg/products.ts. */
export function productPart(
  part: i32,
  workspace: usize,
  height: i32,
  width: i32,
  shape: i32,
  out: usize,
  outStride: i32,
  adds: bool,
  left: usize,
  leftStride: i32,
  rows: i32,
  depth: i32,
  right: usize,
  stride: i32,
  step: i32,
  columns: i32,
): void {
  const across = (columns + width - 1) / width;
  const i = (part / across) * height;
  const j = (part % across) * width;
  const bottom = min(rows, i + height);
  const end = min(shape == LOWER_RESULT ? bottom : columns, j + width);
  const top = shape == LOWER_RESULT ? max(i, j) : i;
  if (end <= j) return;
  const from = shape == ZERO_BEFORE_DIAGONAL ? j : 0;
  const to = shape == ZERO_PAST_DIAGONAL ? end : depth;
  const target = at(out, top * outStride + j);
  const a = at(left, top * leftStride + from);
  const b = at(right, j * stride + from * step);
  // prettier-ignore
  multiplyBlock(workspace, DOT, target, outStride, adds, a, leftStride, bottom - top, to - from, b, stride, step, end - j);
}

/** out[j][i] = source[i][j] − origin[j], eight rows at a time so that whole cache lines are written. */
export function transposeShifted(
  out: usize,
  outStride: i32,
  source: usize,
  rows: i32,
  columns: i32,
  origin: usize,
): void {
  for (let first = 0; first < rows; first += 8) {
    const count = min(8, rows - first);
    for (let j = 0; j < columns; j++) {
      const shift = get(origin, j);
      const target = at(out, j * outStride + first);
      const column = at(source, first * columns + j);
      for (let i = 0; i < count; i++) put(target, i, get(column, i * columns) - shift);
    }
  }
}
