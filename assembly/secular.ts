// The eigenpairs of a diagonal matrix plus one of rank one, in O(n²): Bunch, Nielsen and Sorensen
// (1978), with the orthogonal eigenvectors of Gu and Eisenstat (1994).
import { at, get, laneSum, multiplyAdd, put } from './access';
import { deflate, indexAt, setIndex, sortIndices, undoRotations } from './deflation';
import { writeCoarse } from './pole-sums';
import { findRoots, SEARCH_WORKSPACE } from './roots';
import { clear, dot, scale } from './vectors';

/** Beyond every pole and root, which are scaled to 2 at most. */
const FAR_AWAY: f64 = 8;
/** Factors are taken four at a time, so the poles start and end with so many distant ones of weight 0. */
const PADDING = 3;
/** So many distances can be multiplied without underflow, and then share a division. */
const FACTORS = 32;
/** Each rotation of a vector waits for the last, so several vectors take them in turn. */
const ROTATED_TOGETHER = 8;

/**
 * The product of 1 + offset/distance over `count` poles, which are taken four at a time, `step` bytes apart.
 * Each offset lies `apart` bytes after its pole, and has the sign of its distance, so nothing cancels.
 */
function stretchOf(pole: f64, poles: usize, apart: usize, count: i32, step: i32): v128 {
  const own = f64x2.splat(pole);
  let product = f64x2.splat(1);
  while (count > 0) {
    let above = f64x2.splat(1);
    let below = above;
    const end = max(0, count - FACTORS);
    do {
      const a = f64x2.sub(v128.load(poles), own);
      const b = f64x2.sub(v128.load(poles, 16), own);
      const c = f64x2.add(a, v128.load(poles + apart));
      above = f64x2.mul(above, f64x2.mul(c, f64x2.add(b, v128.load(poles + apart, 16))));
      below = f64x2.mul(below, f64x2.mul(a, b));
      poles += step;
    } while ((count -= 4) > end);
    product = f64x2.mul(product, f64x2.div(above, below));
  }
  return product;
}

/** The unit vector along z/(d − root). */
function formVector(out: usize, d: usize, z: usize, size: i32, origin: f64, offset: f64): void {
  const origins = f64x2.splat(origin);
  const offsets = f64x2.splat(offset);
  const ones = f64x2.splat(1);
  let squares = f64x2.splat(0);
  let target = out;
  const end = at(d, size & ~3);
  // Tested at the end, as in pole-sums.ts.
  if (d < end)
    do {
      const a = f64x2.sub(f64x2.sub(v128.load(d), origins), offsets);
      const b = f64x2.sub(f64x2.sub(v128.load(d, 16), origins), offsets);
      const shared = f64x2.div(ones, f64x2.mul(a, b));
      const first = f64x2.mul(f64x2.mul(v128.load(z), b), shared);
      const second = f64x2.mul(f64x2.mul(v128.load(z, 16), a), shared);
      squares = f64x2.add(squares, multiplyAdd(f64x2.mul(first, first), second, second));
      v128.store(target, first);
      v128.store(target, second, 16);
      z += 32;
      target += 32;
    } while ((d += 32) < end);
  let total = laneSum(squares);
  for (let j = 0; j < (size & 3); j++) {
    const entry = get(z, j) / (get(d, j) - origin - offset);
    put(target, j, entry);
    total += entry * entry;
  }
  scale(out, 1 / sqrt(total), size);
}

/** The arrays of an update, which lie one after the other in `work`. The last two are two and three long. */
const DIAGONAL = 0;
const ORDER = 1;
const ROOT_NUMBERS = 2;
const POLES = 3;
const WEIGHTS = 4;
const ORIGINS = 5;
const OFFSETS = 6;
/** From each pole to the root above it, and to the one below. The first array later takes the eigenvalues. */
const UPWARD = 7;
const DOWNWARD = 8;
const COARSE = 9;
const LOG = 11;

/** Before them stand the matrix's unit, the sum of the weights and the end of the log. */
function arrayOf(work: usize, size: i32, name: i32): usize {
  return at(work, 4 + name * (size + PADDING));
}

/**
 * Scales and deflates diag(values) + weight·z·zᵀ, and returns how many roots there are to find. `z` is
 * overwritten, and `work` has room for 14·size + 48 doubles. src/linalg/rank-one.ts has the next steps.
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
    writeCoarse(at(arrayOf(work, size, COARSE), 2 * count), get(d, j), square);
    put(arrayOf(work, size, POLES), count, get(d, j));
    put(arrayOf(work, size, WEIGHTS), count++, square);
    total += square;
  }
  for (let i = 0; i < PADDING; i++) {
    put(arrayOf(work, size, POLES), count + i, FAR_AWAY);
    put(arrayOf(work, size, WEIGHTS), count + i, 0);
    put(arrayOf(work, size, UPWARD), count + i, 0);
    put(arrayOf(work, size, POLES), ~i, FAR_AWAY);
  }
  clear(at(arrayOf(work, size, DOWNWARD), -PADDING), PADDING + 1);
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
  const coarse = arrayOf(work, size, COARSE);
  const end = min(count, (part + 1) * run);
  findRoots(
    part * run,
    end,
    poles,
    weights,
    coarse,
    count,
    get(work, 1),
    origins,
    offsets,
    workspace,
  );
  for (let i = part * run; i < end; i++) {
    put(arrayOf(work, size, UPWARD), i, get(origins, i) - get(poles, i) + get(offsets, i));
    put(
      arrayOf(work, size, DOWNWARD),
      i + 1,
      get(origins, i) - get(poles, i + 1) + get(offsets, i),
    );
  }
}

/**
 * One run of the weights of which the computed roots are the exact ones. Löwner's formula is the product
 * of the roots' distances from a pole, over that of the other poles'. Each root is paired with a pole beside it.
 */
export function weightsPart(
  part: i32,
  _workspace: usize,
  run: i32,
  work: usize,
  size: i32,
  count: i32,
): void {
  const poles = arrayOf(work, size, POLES);
  const upward = arrayOf(work, size, UPWARD);
  const downward = arrayOf(work, size, DOWNWARD);
  for (let j = part * run; j < min(count, (part + 1) * run); j++) {
    const pole = get(poles, j);
    const both = f64x2.mul(
      inline.always(stretchOf(pole, at(poles, j + 1), upward - poles, count - j - 1, 32)),
      inline.always(stretchOf(pole, at(poles, j - 4), downward - poles, j, -32)),
    );
    const nearest = get(upward, j) * (j > 0 ? get(downward, j) / (get(poles, 0) - pole) : 1);
    const weight = f64x2.extract_lane(both, 0) * f64x2.extract_lane(both, 1) * nearest;
    put(arrayOf(work, size, WEIGHTS), j, weight);
  }
}

function indexOfRank(work: usize, size: i32, rank: i32): i32 {
  return indexAt(arrayOf(work, size, ORDER), get(work, 0) < 0 ? rank : size - 1 - rank);
}

/** Writes the eigenvalues from the largest down, and makes z the vector of the new weights. */
export function sortUpdate(work: usize, size: i32, values: usize, z: usize): void {
  const d = arrayOf(work, size, DIAGONAL);
  const found = arrayOf(work, size, UPWARD);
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
  const end = min(wanted, (part + 1) * run);
  for (let i = part * run; i < end; i++) {
    const j = indexOfRank(work, size, i);
    const vector = at(vectors, i * stride);
    const root = indexAt(arrayOf(work, size, ROOT_NUMBERS), j);
    if (root < 0) {
      clear(vector, size);
      put(vector, j, 1);
    } else {
      const origin = get(arrayOf(work, size, ORIGINS), root);
      const offset = get(arrayOf(work, size, OFFSETS), root);
      formVector(vector, arrayOf(work, size, DIAGONAL), z, size, origin, offset);
    }
  }
  const log = arrayOf(work, size, LOG);
  for (let i = part * run; i < end; i += ROTATED_TOGETHER) {
    const count = min(ROTATED_TOGETHER, end - i);
    undoRotations(at(vectors, i * stride), stride, count, log, load<usize>(work, 16));
  }
}

/** All of those steps on one thread, which has room for `work` in its workspace. */
export function solveUpdate(
  workspace: usize,
  size: i32,
  values: usize,
  z: usize,
  weight: f64,
  wanted: i32,
  vectors: usize,
  stride: i32,
): void {
  const work = at(workspace, SEARCH_WORKSPACE);
  const roots = beginUpdate(work, size, values, z, weight);
  rootsPart(0, workspace, roots, work, size, roots);
  weightsPart(0, workspace, roots, work, size, roots);
  sortUpdate(work, size, values, z);
  vectorsPart(0, workspace, size, work, size, wanted, z, vectors, stride);
}
