import { at, get, multiplyAdd, put } from './access';

// The measures, as types: the compiler then makes a loop for each, with no branch in it.
type Dot = u8;
type Squared = u16;
type Absolute = u32;

const DEPTH_BLOCK = 256;
const ROW_BLOCK = 129;

/** Four rows of the right operand, interleaved so that two loads fetch a column of them. */
const panel = memory.data(DEPTH_BLOCK * 32, 16);
const tile = memory.data(128, 16);

function accumulate<Measure>(total: v128, a: v128, b: v128): v128 {
  if (sizeof<Measure>() == sizeof<Dot>()) return multiplyAdd(total, a, b);
  const difference = f64x2.sub(a, b);
  if (sizeof<Measure>() == sizeof<Absolute>()) return f64x2.add(total, f64x2.abs(difference));
  return multiplyAdd(total, difference, difference);
}

/** A 3 × 4 tile: a fourth row would not fit the registers of x64. Rows past `rows` repeat. */
function fillTile<Measure>(r0: usize, stride: i32, rows: i32, depth: i32): void {
  let r1 = at(r0, min(1, rows - 1) * stride);
  let r2 = at(r0, min(2, rows - 1) * stride);
  let s0 = f64x2.splat(0),
    s1 = s0,
    s2 = s0,
    s3 = s0,
    s4 = s0,
    s5 = s0;
  let column = panel;
  const end = at(panel, 4 * depth);
  do {
    const low = v128.load(column);
    const high = v128.load(column, 16);
    let entry = v128.load64_splat(r0);
    s0 = accumulate<Measure>(s0, entry, low);
    s1 = accumulate<Measure>(s1, entry, high);
    entry = v128.load64_splat(r1);
    s2 = accumulate<Measure>(s2, entry, low);
    s3 = accumulate<Measure>(s3, entry, high);
    entry = v128.load64_splat(r2);
    s4 = accumulate<Measure>(s4, entry, low);
    s5 = accumulate<Measure>(s5, entry, high);
    r0 += 8;
    r1 += 8;
    r2 += 8;
    column += 32;
  } while (column < end);
  v128.store(tile, s0);
  v128.store(tile, s1, 16);
  v128.store(tile, s2, 32);
  v128.store(tile, s3, 48);
  v128.store(tile, s4, 64);
  v128.store(tile, s5, 80);
}

/** `measure` indexes MEASURES in src/core/formula.ts. */
function computeTile(measure: i32, left: usize, stride: i32, rows: i32, depth: i32): void {
  if (measure == 1) fillTile<Squared>(left, stride, rows, depth);
  else if (measure == 2) fillTile<Absolute>(left, stride, rows, depth);
  else fillTile<Dot>(left, stride, rows, depth);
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
        for (let i = first; i < min(first + ROW_BLOCK, rows); i += 3) {
          const height = min(3, rows - i);
          computeTile(measure, at(left, i * depth + k), depth, height, span);
          addTile(at(out, i * columns + j), columns, height, width);
        }
      }
    }
  }
}
