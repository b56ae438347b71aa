// The eigenpairs of a diagonal matrix plus one of rank one, in O(n²): Bunch, Nielsen and Sorensen
// (1978), with the orthogonal eigenvectors of Gu and Eisenstat (1994).
import { at, get, laneSum, multiplyAdd, put } from './access';
import { deflate, indexAt, setIndex, sortIndices, undoRotations } from './deflation';
import { findRoot } from './roots';
import { dot, scale } from './vectors';

/** Beyond every pole and root, which are scaled to 2 at most. */
const FAR_AWAY: f64 = 8;

/** Multiplies each of `count` products by (root − pole)/(other − pole). */
function multiplyRatios(
  products: usize,
  poles: usize,
  count: i32,
  origin: f64,
  offset: f64,
  other: f64,
): void {
  const origins = f64x2.splat(origin);
  const offsets = f64x2.splat(offset);
  const others = f64x2.splat(other);
  for (const end = at(poles, count & ~1); poles < end; poles += 16, products += 16) {
    const pair = v128.load(poles);
    const ratio = f64x2.div(f64x2.add(f64x2.sub(origins, pair), offsets), f64x2.sub(others, pair));
    v128.store(products, f64x2.mul(v128.load(products), ratio));
  }
  if (count & 1) {
    const pole = get(poles, 0);
    put(products, 0, (get(products, 0) * (origin - pole + offset)) / (other - pole));
  }
}

/** The unit vector along z/(d − root). */
function formVector(out: usize, d: usize, z: usize, size: i32, origin: f64, offset: f64): void {
  const origins = f64x2.splat(origin);
  const offsets = f64x2.splat(offset);
  let squares = f64x2.splat(0);
  let target = out;
  for (const end = at(d, size & ~1); d < end; d += 16, z += 16, target += 16) {
    const pair = f64x2.div(v128.load(z), f64x2.sub(f64x2.sub(v128.load(d), origins), offsets));
    squares = multiplyAdd(squares, pair, pair);
    v128.store(target, pair);
  }
  let total = laneSum(squares);
  if (size & 1) {
    put(target, 0, get(z, 0) / (get(d, 0) - origin - offset));
    total += get(target, 0) * get(target, 0);
  }
  scale(out, 1 / sqrt(total), size);
}

/** The arrays of an update, which lie one after the other in `work`. The last is three long. */
const DIAGONAL = 0;
const ORDER = 1;
const ROOT_NUMBERS = 2;
const POLES = 3;
const WEIGHTS = 4;
const ORIGINS = 5;
const OFFSETS = 6;
const FOUND = 7;
const LOG = 8;

/** Before them stand the matrix's unit, the sum of the weights and the end of the log. */
function arrayOf(work: usize, size: i32, name: i32): usize {
  return at(work, 4 + name * size);
}

/**
 * Scales and deflates diag(values) + weight·z·zᵀ, and returns how many roots there are to find. `z` is
 * overwritten, and `work` has room for 11·size + 4 doubles. src/linalg/rank-one.ts has the next steps.
 */
export function beginUpdate(work: usize, size: i32, values: usize, z: usize, weight: f64): i32 {
  const d = arrayOf(work, size, DIAGONAL);
  const order = arrayOf(work, size, ORDER);
  // A negative weight is a positive one on the negated matrix.
  let largest = abs(weight) * dot(z, z, size);
  for (let j = 0; j < size; j++) largest = max(largest, abs(get(values, j)));
  const power = reinterpret<f64>(reinterpret<u64>(max(largest, 1e-300)) & 0x7ff0000000000000);
  const unit = weight < 0 ? -2 * power : 2 * power;
  scale(z, sqrt(weight / unit), size);
  for (let j = 0; j < size; j++) {
    put(d, j, get(values, j) / unit);
    setIndex(order, j, weight < 0 ? j : size - 1 - j);
  }
  sortIndices(order, d, size);
  store<usize>(work, deflate(order, d, z, size, arrayOf(work, size, LOG)), 16);

  let count = 0;
  let total: f64 = 0;
  for (let position = 0; position < size; position++) {
    const j = indexAt(order, position);
    const square = get(z, j) * get(z, j);
    setIndex(arrayOf(work, size, ROOT_NUMBERS), j, square == 0 ? -1 : count);
    if (square == 0) continue;
    put(arrayOf(work, size, POLES), count, get(d, j));
    put(arrayOf(work, size, WEIGHTS), count++, square);
    total += square;
  }
  put(work, 0, unit);
  put(work, 1, total);
  return count;
}

/** Finds one run of the `count` roots. */
export function rootsPart(
  part: i32,
  workspace: usize,
  run: i32,
  work: usize,
  size: i32,
  count: i32,
): void {
  const poles = arrayOf(work, size, POLES);
  const weights = arrayOf(work, size, WEIGHTS);
  const origins = arrayOf(work, size, ORIGINS);
  const offsets = arrayOf(work, size, OFFSETS);
  if (count == 1) {
    put(origins, 0, get(poles, 0));
    put(offsets, 0, get(work, 1));
    return;
  }
  for (let i = part * run; i < min(count, (part + 1) * run); i++) {
    findRoot(i, poles, weights, count, get(work, 1), origins, offsets, workspace);
  }
}

/** One run of the weights of which the computed roots are the exact ones, by Löwner's formula. */
export function weightsPart(
  part: i32,
  workspace: usize,
  run: i32,
  work: usize,
  size: i32,
  count: i32,
): void {
  const first = part * run;
  const length = min(run, count - first);
  const poles = arrayOf(work, size, POLES);
  const origins = arrayOf(work, size, ORIGINS);
  const offsets = arrayOf(work, size, OFFSETS);
  const own = at(poles, first);
  // They grow in the workspace, as threads that share a cache line would slow each other.
  for (let j = 0; j < length; j++) {
    put(workspace, j, get(origins, first + j) - get(own, j) + get(offsets, first + j));
  }
  for (let i = 0; i < count; i++) {
    const origin = get(origins, i);
    const offset = get(offsets, i);
    const pole = get(poles, i);
    const skipped = i >= first ? min(length, i - first) : length;
    multiplyRatios(workspace, own, skipped, origin, offset, pole);
    if (skipped == length) continue;
    const next = skipped + 1;
    multiplyRatios(at(workspace, next), at(own, next), length - next, origin, offset, pole);
  }
  memory.copy(at(arrayOf(work, size, WEIGHTS), first), workspace, at(0, length));
}

function indexOfRank(work: usize, size: i32, rank: i32): i32 {
  return indexAt(arrayOf(work, size, ORDER), get(work, 0) < 0 ? rank : size - 1 - rank);
}

/** Writes the eigenvalues from the largest down, and makes z the vector of the new weights. */
export function sortUpdate(work: usize, size: i32, values: usize, z: usize): void {
  const d = arrayOf(work, size, DIAGONAL);
  const found = arrayOf(work, size, FOUND);
  for (let j = 0; j < size; j++) {
    const root = indexAt(arrayOf(work, size, ROOT_NUMBERS), j);
    if (root < 0) {
      put(found, j, get(d, j));
      put(d, j, FAR_AWAY);
      continue;
    }
    put(
      found,
      j,
      get(arrayOf(work, size, ORIGINS), root) + get(arrayOf(work, size, OFFSETS), root),
    );
    put(z, j, copysign(sqrt(abs(get(arrayOf(work, size, WEIGHTS), root))), get(z, j)));
  }
  sortIndices(arrayOf(work, size, ORDER), found, size);
  for (let i = 0; i < size; i++)
    put(values, i, get(found, indexOfRank(work, size, i)) * get(work, 0));
}

/** Writes one run of the first `wanted` eigenvectors, as rows that are `stride` apart. */
export function vectorsPart(
  part: i32,
  _workspace: usize,
  run: i32,
  work: usize,
  size: i32,
  wanted: i32,
  z: usize,
  vectors: usize,
  stride: i32,
): void {
  for (let i = part * run; i < min(wanted, (part + 1) * run); i++) {
    const j = indexOfRank(work, size, i);
    const vector = at(vectors, i * stride);
    const root = indexAt(arrayOf(work, size, ROOT_NUMBERS), j);
    if (root < 0) {
      memory.fill(vector, 0, at(0, size));
      put(vector, j, 1);
    } else {
      const origin = get(arrayOf(work, size, ORIGINS), root);
      const offset = get(arrayOf(work, size, OFFSETS), root);
      formVector(vector, arrayOf(work, size, DIAGONAL), z, size, origin, offset);
    }
    undoRotations(vector, arrayOf(work, size, LOG), load<usize>(work, 16));
  }
}
