// Matrix products in the manner of Goto and van de Geijn: four vectors of the right operand stay in the
// first cache while a block of the left one streams from the second. The two lanes run along the
// depth, so vectors that are rows are read where they lie, and only columns are packed.
import { at, firstLanes, get, laneSums, multiplyAdd, put, secondLanes } from './access';

// The measures, as types: the compiler then makes a loop for each, with no branch in it.
type Dot = u8;
type Squared = u16;
type Absolute = u32;
// The same for the height of a tile.
type OneRow = u8;
type TwoRows = u16;

/** The measures by number, as in MEASURES of src/core/formula.ts. */
export const DOT = 0;
export const SQUARED = 1;

const DEPTH_BLOCK = 256;
const PANEL_STRIDE = DEPTH_BLOCK + 2;
const EDGE_ROWS = 32;
/** Doubles at the start of a workspace that `multiplyBlock` uses: a panel, then results at the edge. */
export const PRODUCT_WORKSPACE = 4 * (PANEL_STRIDE + EDGE_ROWS);

function accumulate<Measure>(total: v128, a: v128, b: v128): v128 {
  if (sizeof<Measure>() == sizeof<Dot>()) return multiplyAdd(total, a, b);
  const difference = f64x2.sub(a, b);
  if (sizeof<Measure>() == sizeof<Absolute>()) return f64x2.add(total, f64x2.abs(difference));
  return multiplyAdd(total, difference, difference);
}

function isPair<Rows>(): bool {
  return sizeof<Rows>() == sizeof<TwoRows>();
}

function emit(out: usize, low: v128, high: v128, adds: bool): void {
  if (adds) {
    low = f64x2.add(low, v128.load(out));
    high = f64x2.add(high, v128.load(out, 16));
  }
  v128.store(out, low);
  v128.store(out, high, 16);
}

/**
 * The measures of one or two rows with four vectors. More would not fit the registers of x64. Four steps
 * are written out, so that their offsets are constants; the exits keep V8 from loading them all at once.
 */
function fillTile<Measure, Rows>(
  out0: usize,
  out1: usize,
  adds: bool,
  r0: usize,
  r1: usize,
  b0: usize,
  b1: usize,
  b2: usize,
  b3: usize,
  depth: i32,
): void {
  let s0 = f64x2.splat(0),
    s1 = s0,
    s2 = s0,
    s3 = s0,
    t0 = s0,
    t1 = s0,
    t2 = s0,
    t3 = s0;
  let a0: v128,
    a1 = s0,
    entries: v128;
  if (depth & 1) {
    a0 = v128.load64_zero(r0, 0);
    if (isPair<Rows>()) a1 = v128.load64_zero(r1, 0);
    entries = v128.load64_zero(b0, 0);
    s0 = accumulate<Measure>(s0, a0, entries);
    if (isPair<Rows>()) t0 = accumulate<Measure>(t0, a1, entries);
    entries = v128.load64_zero(b1, 0);
    s1 = accumulate<Measure>(s1, a0, entries);
    if (isPair<Rows>()) t1 = accumulate<Measure>(t1, a1, entries);
    entries = v128.load64_zero(b2, 0);
    s2 = accumulate<Measure>(s2, a0, entries);
    if (isPair<Rows>()) t2 = accumulate<Measure>(t2, a1, entries);
    entries = v128.load64_zero(b3, 0);
    s3 = accumulate<Measure>(s3, a0, entries);
    if (isPair<Rows>()) t3 = accumulate<Measure>(t3, a1, entries);

    r0 += 8;
    r1 += 8;
    b0 += 8;
    b1 += 8;
    b2 += 8;
    b3 += 8;
  }
  for (let pairs = depth >> 1; pairs > 0; pairs -= 4) {
    a0 = v128.load(r0, 0);
    if (isPair<Rows>()) a1 = v128.load(r1, 0);
    entries = v128.load(b0, 0);
    s0 = accumulate<Measure>(s0, a0, entries);
    if (isPair<Rows>()) t0 = accumulate<Measure>(t0, a1, entries);
    entries = v128.load(b1, 0);
    s1 = accumulate<Measure>(s1, a0, entries);
    if (isPair<Rows>()) t1 = accumulate<Measure>(t1, a1, entries);
    entries = v128.load(b2, 0);
    s2 = accumulate<Measure>(s2, a0, entries);
    if (isPair<Rows>()) t2 = accumulate<Measure>(t2, a1, entries);
    entries = v128.load(b3, 0);
    s3 = accumulate<Measure>(s3, a0, entries);
    if (isPair<Rows>()) t3 = accumulate<Measure>(t3, a1, entries);
    if (pairs == 1) break;
    a0 = v128.load(r0, 16);
    if (isPair<Rows>()) a1 = v128.load(r1, 16);
    entries = v128.load(b0, 16);
    s0 = accumulate<Measure>(s0, a0, entries);
    if (isPair<Rows>()) t0 = accumulate<Measure>(t0, a1, entries);
    entries = v128.load(b1, 16);
    s1 = accumulate<Measure>(s1, a0, entries);
    if (isPair<Rows>()) t1 = accumulate<Measure>(t1, a1, entries);
    entries = v128.load(b2, 16);
    s2 = accumulate<Measure>(s2, a0, entries);
    if (isPair<Rows>()) t2 = accumulate<Measure>(t2, a1, entries);
    entries = v128.load(b3, 16);
    s3 = accumulate<Measure>(s3, a0, entries);
    if (isPair<Rows>()) t3 = accumulate<Measure>(t3, a1, entries);
    if (pairs == 2) break;
    a0 = v128.load(r0, 32);
    if (isPair<Rows>()) a1 = v128.load(r1, 32);
    entries = v128.load(b0, 32);
    s0 = accumulate<Measure>(s0, a0, entries);
    if (isPair<Rows>()) t0 = accumulate<Measure>(t0, a1, entries);
    entries = v128.load(b1, 32);
    s1 = accumulate<Measure>(s1, a0, entries);
    if (isPair<Rows>()) t1 = accumulate<Measure>(t1, a1, entries);
    entries = v128.load(b2, 32);
    s2 = accumulate<Measure>(s2, a0, entries);
    if (isPair<Rows>()) t2 = accumulate<Measure>(t2, a1, entries);
    entries = v128.load(b3, 32);
    s3 = accumulate<Measure>(s3, a0, entries);
    if (isPair<Rows>()) t3 = accumulate<Measure>(t3, a1, entries);
    if (pairs == 3) break;
    a0 = v128.load(r0, 48);
    if (isPair<Rows>()) a1 = v128.load(r1, 48);
    entries = v128.load(b0, 48);
    s0 = accumulate<Measure>(s0, a0, entries);
    if (isPair<Rows>()) t0 = accumulate<Measure>(t0, a1, entries);
    entries = v128.load(b1, 48);
    s1 = accumulate<Measure>(s1, a0, entries);
    if (isPair<Rows>()) t1 = accumulate<Measure>(t1, a1, entries);
    entries = v128.load(b2, 48);
    s2 = accumulate<Measure>(s2, a0, entries);
    if (isPair<Rows>()) t2 = accumulate<Measure>(t2, a1, entries);
    entries = v128.load(b3, 48);
    s3 = accumulate<Measure>(s3, a0, entries);
    if (isPair<Rows>()) t3 = accumulate<Measure>(t3, a1, entries);

    r0 += 64;
    r1 += 64;
    b0 += 64;
    b1 += 64;
    b2 += 64;
    b3 += 64;
  }
  inline.always(emit(out0, laneSums(s0, s1), laneSums(s2, s3), adds));
  if (isPair<Rows>()) inline.always(emit(out1, laneSums(t0, t1), laneSums(t2, t3), adds));
}

/** Copies `count` columns, whose entries are `step` apart, to the rows of a panel. */
function packPanel(panel: usize, source: usize, step: i32, count: i32, depth: i32): void {
  for (; count == 4 && depth > 1; depth -= 2, panel += 16, source = at(source, 2 * step)) {
    const a = v128.load(source);
    const b = v128.load(at(source, step));
    const c = v128.load(source, 16);
    const d = v128.load(at(source, step), 16);
    v128.store(panel, firstLanes(a, b));
    v128.store(panel, secondLanes(a, b), 8 * PANEL_STRIDE);
    v128.store(panel, firstLanes(c, d), 16 * PANEL_STRIDE);
    v128.store(panel, secondLanes(c, d), 24 * PANEL_STRIDE);
  }
  for (; depth > 0; depth--, panel += 8, source = at(source, step)) {
    for (let j = 0; j < count; j++) put(panel, j * PANEL_STRIDE, get(source, j));
  }
}

/** Four columns of results. If there are fewer vectors, the last stands for the missing ones. */
function fillStrip<Measure>(
  out: usize,
  outStride: i32,
  adds: bool,
  left: usize,
  leftStride: i32,
  rows: i32,
  depth: i32,
  b0: usize,
  stride: i32,
  count: i32,
): void {
  const b1 = at(b0, min(1, count - 1) * stride);
  const b2 = at(b0, min(2, count - 1) * stride);
  const b3 = at(b0, (count - 1) * stride);
  // The other measures do more with each load, so one row keeps them busy.
  if (sizeof<Measure>() == sizeof<Dot>()) {
    for (; rows > 1; rows -= 2, out = at(out, 2 * outStride), left = at(left, 2 * leftStride)) {
      // prettier-ignore
      inline.always(fillTile<Measure, TwoRows>(out, at(out, outStride), adds, left, at(left, leftStride), b0, b1, b2, b3, depth));
    }
  }
  for (; rows > 0; rows--, out = at(out, outStride), left = at(left, leftStride))
    fillTile<Measure, OneRow>(out, 0, adds, left, 0, b0, b1, b2, b3, depth);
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
  const edge = at(panel, 4 * PANEL_STRIDE);
  const apart = step == 1 ? stride : PANEL_STRIDE;
  for (let k = 0; k < depth; k += DEPTH_BLOCK, adds = true) {
    const span = min(DEPTH_BLOCK, depth - k);
    for (let j = 0; j < columns; j += 4) {
      const width = min(4, columns - j);
      let vectors = at(right, j * stride + k * step);
      if (step != 1) {
        packPanel(panel, vectors, step, width, span);
        vectors = panel;
      }
      if (width == 4) {
        // prettier-ignore
        fillStrip<Measure>(at(out, j), outStride, adds, at(left, k), leftStride, rows, span, vectors, apart, 4);
        continue;
      }
      for (let i = 0; i < rows; i += EDGE_ROWS) {
        const height = min(EDGE_ROWS, rows - i);
        // prettier-ignore
        fillStrip<Measure>(edge, 4, false, at(left, i * leftStride + k), leftStride, height, span, vectors, apart, width);
        for (let y = 0; y < height; y++) {
          for (let x = 0, row = at(out, (i + y) * outStride + j); x < width; x++) {
            put(row, x, get(edge, 4 * y + x) + (adds ? get(row, x) : 0));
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

/** out[j][i] = source[i][j], eight rows at a time so that whole cache lines are written. */
export function transpose(
  out: usize,
  outStride: i32,
  source: usize,
  rows: i32,
  columns: i32,
): void {
  for (let first = 0; first < rows; first += 8) {
    const count = min(8, rows - first);
    for (let j = 0; j < columns; j++) {
      const target = at(out, j * outStride + first);
      const column = at(source, first * columns + j);
      for (let i = 0; i < count; i++) put(target, i, get(column, i * columns));
    }
  }
}
