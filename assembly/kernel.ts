// Kernel values, a tile at a time. `formula` points to six doubles: the numbers of the measure and
// the finish, gain, bias and degree as in src/core/formula.ts, and the number of columns.
import { at, get, packedRow, put } from './access';
import { decay } from './decay';
import { DOT, multiplyBlock, PRODUCT_WORKSPACE, SQUARED } from './products';
import { copy, dot, squaredDistance } from './vectors';

/** As TILE_ROWS and TILE_COLUMNS in src/linalg/points.ts. */
const TILE_ROWS = 96;
const TILE_COLUMNS = 256;
/** Not a power of two, or the rows of a tile would evict each other from the cache. */
const TILE_STRIDE = TILE_COLUMNS + 8;

const POWER = 1;
const TANH = 2;
const EXP = 3;
const EXPM1 = 4;

/** On narrower rows, differences are as quick as norms and a dot product. */
const WIDE_COLUMNS = 12;
/** A distance below this share of the two squared norms has lost too much to cancellation. */
export const NEAR_SHARE = 1.0 / 512;

/** Writes each row's squared norm, which the other routines take beside the rows. */
export function rowNorms(out: usize, rows: usize, count: i32, columns: i32, stride: i32): void {
  for (let i = 0; i < count; i++, rows = at(rows, stride)) put(out, i, dot(rows, rows, columns));
}

/** Turns a·b into ‖a − b‖² = ‖a‖² + ‖b‖² − 2a·b, and measures near pairs by their differences. */
function toDistances(
  values: usize,
  count: i32,
  a: usize,
  ownNorm: f64,
  others: usize,
  norms: usize,
  depth: i32,
): void {
  const own = f64x2.splat(ownNorm);
  const share = f64x2.splat(NEAR_SHARE);
  for (let j = 0; j < count; j += 2) {
    const products = v128.load(at(values, j));
    const both = f64x2.add(own, v128.load(at(norms, j)));
    const distances = f64x2.sub(both, f64x2.add(products, products));
    v128.store(at(values, j), distances);
    const near = i64x2.bitmask(f64x2.lt(distances, f64x2.mul(both, share)));
    if (near == 0) continue;
    if (near & 1) put(values, j, squaredDistance(a, at(others, j * depth), depth));
    if (near & 2 && j + 1 < count) {
      put(values, j + 1, squaredDistance(a, at(others, (j + 1) * depth), depth));
    }
  }
}

/** Replaces each of `count` kernel values v by v·unit − its entry of `anchors` − shift. */
export function takeAboutAnchor(
  values: usize,
  anchors: usize,
  count: i32,
  unit: f64,
  shift: f64,
): void {
  const units = f64x2.splat(unit);
  const shifts = f64x2.splat(shift);
  for (const end = at(values, count & ~1); values < end; values += 16, anchors += 16) {
    const plain = f64x2.mul(v128.load(values), units);
    v128.store(values, f64x2.sub(f64x2.sub(plain, v128.load(anchors)), shifts));
  }
  if (count & 1) put(values, 0, get(values, 0) * unit - get(anchors, 0) - shift);
}

/** Repeated squaring: several times faster than `pow` for the small degrees in use. */
function raise(values: usize, count: i32, gain: f64, bias: f64, degree: i32): void {
  for (let j = 0; j < count; j++) {
    let base = gain * get(values, j) + bias;
    let power: f64 = 1;
    for (let bits = degree; bits > 0; bits >>= 1, base *= base) if (bits & 1) power *= base;
    put(values, j, power);
  }
}

/** Turns measures into kernel values. It may touch one value past the last, and uses the start of the workspace. */
export function finish(workspace: usize, formula: usize, values: usize, count: i32): void {
  const kind = <i32>get(formula, 1);
  const gain = get(formula, 2);
  const bias = get(formula, 3);
  if (kind == EXP) decay(workspace, values, count, gain, 0, 1);
  else if (kind == EXPM1) decay(workspace, values, count, gain, 1, 1 / gain);
  else if (kind == POWER) raise(values, count, gain, bias, <i32>get(formula, 4));
  else if (kind == TANH) {
    for (let j = 0; j < count; j++) put(values, j, Math.tanh(gain * get(values, j) + bias));
  }
}

/** The kernel of `height` queries from `i` on with `width` points from `j` on. Returns the tile. */
function computeTile(
  workspace: usize,
  formula: usize,
  queries: usize,
  queryNorms: usize,
  i: i32,
  height: i32,
  points: usize,
  norms: usize,
  j: i32,
  width: i32,
): usize {
  const tile = at(workspace, PRODUCT_WORKSPACE);
  const depth = <i32>get(formula, 5);
  const byNorms = <i32>get(formula, 0) == SQUARED && depth >= WIDE_COLUMNS;
  const measure = byNorms ? DOT : <i32>get(formula, 0);
  const left = at(queries, i * depth);
  const right = at(points, j * depth);
  // prettier-ignore
  multiplyBlock(workspace, measure, tile, TILE_STRIDE, false, left, depth, height, depth, right, depth, 1, width);
  for (let y = 0; y < height; y++) {
    const values = at(tile, y * TILE_STRIDE);
    // The loops take two values at a time, and what lies past the last could be slow to compute.
    put(values, width, 0);
    if (byNorms) {
      const ownNorm = get(queryNorms, i + y);
      toDistances(values, width, at(left, y * depth), ownNorm, right, at(norms, j), depth);
    }
    finish(workspace, formula, values, width);
  }
  return tile;
}

/** One tile of the `rows` × `count` kernel values of queries and points. */
export function kernelPart(
  part: i32,
  workspace: usize,
  formula: usize,
  points: usize,
  norms: usize,
  count: i32,
  queries: usize,
  queryNorms: usize,
  rows: i32,
  out: usize,
  outStride: i32,
  tileWidth: i32,
): void {
  const across = (count + tileWidth - 1) / tileWidth;
  const i = (part / across) * TILE_ROWS;
  const j = (part % across) * tileWidth;
  const height = min(TILE_ROWS, rows - i);
  const width = min(tileWidth, count - j);
  // prettier-ignore
  const tile = computeTile(workspace, formula, queries, queryNorms, i, height, points, norms, j, width);
  for (let y = 0; y < height; y++) {
    copy(at(out, (i + y) * outStride + j), at(tile, y * TILE_STRIDE), width);
  }
}

/** The same values times `weights`ᵀ, for one band of queries. The values are never stored. */
export function weightedKernelPart(
  part: i32,
  workspace: usize,
  formula: usize,
  points: usize,
  norms: usize,
  count: i32,
  queries: usize,
  queryNorms: usize,
  rows: i32,
  out: usize,
  weights: usize,
  weightRows: i32,
): void {
  const i = part * TILE_ROWS;
  const height = min(TILE_ROWS, rows - i);
  const target = at(out, i * weightRows);
  for (let j = 0; j < count; j += TILE_COLUMNS) {
    const width = min(TILE_COLUMNS, count - j);
    // prettier-ignore
    const tile = computeTile(workspace, formula, queries, queryNorms, i, height, points, norms, j, width);
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, weightRows, j > 0, tile, TILE_STRIDE, height, width, at(weights, j), count, 1, weightRows);
  }
}

/** One tile of rows `start` up to `end` of the points' own kernel matrix, as a packed triangle. */
export function packedKernelPart(
  part: i32,
  workspace: usize,
  formula: usize,
  points: usize,
  norms: usize,
  start: i32,
  end: i32,
  matrix: usize,
): void {
  const across = (end + TILE_COLUMNS - 1) / TILE_COLUMNS;
  const i = start + (part / across) * TILE_ROWS;
  const j = (part % across) * TILE_COLUMNS;
  const height = min(TILE_ROWS, end - i);
  const width = min(TILE_COLUMNS, i + height - j);
  if (width <= 0) return;
  const tile = computeTile(workspace, formula, points, norms, i, height, points, norms, j, width);
  for (let y = max(0, j - i); y < height; y++) {
    const length = min(width, i + y + 1 - j);
    copy(at(packedRow(matrix, i + y), j), at(tile, y * TILE_STRIDE), length);
  }
}

/**
 * Adds to `images` the product of `count` vectors with one square block of the points' kernel
 * matrix, and with its mirror image. A round has the blocks whose two indices add up to its number,
 * modulo the blocks on a side. No two of them share an index, so threads never write to one place.
 */
export function implicitPart(
  part: i32,
  workspace: usize,
  formula: usize,
  points: usize,
  norms: usize,
  size: i32,
  side: i32,
  round: i32,
  firstBlock: i32,
  vectors: usize,
  images: usize,
  count: i32,
): void {
  const blocks = (size + side - 1) / side;
  const row = firstBlock + part;
  const column = (round + blocks - row) % blocks;
  if (column > row) return;
  const j = column * side;
  const width = min(side, size - j);
  const end = min(size, (row + 1) * side);
  for (let i = row * side; i < end; i += TILE_ROWS) {
    const height = min(TILE_ROWS, end - i);
    const tile = computeTile(workspace, formula, points, norms, i, height, points, norms, j, width);
    // prettier-ignore
    multiplyBlock(workspace, DOT, at(images, i), size, true, at(vectors, j), size, count, width, tile, TILE_STRIDE, 1, height);
    if (column == row) continue;
    // prettier-ignore
    multiplyBlock(workspace, DOT, at(images, j), size, true, at(vectors, i), size, count, height, tile, 1, TILE_STRIDE, width);
  }
}
