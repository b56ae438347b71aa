// The eigenpairs of a diagonal matrix plus one of rank one, in O(n²): Bunch, Nielsen and Sorensen
// (1978), with the orthogonal eigenvectors of Gu and Eisenstat (1994).
import { at, get, laneSum, multiplyAdd, put } from './access';
import { findRoot } from './roots';
import { dot, scale } from './vectors';

/** Beyond every pole and root, which are scaled to 2 at most. */
const FAR_AWAY: f64 = 8;

function indexAt(list: usize, position: i32): i32 {
  return load<i32>(at(list, position));
}

function setIndex(list: usize, position: i32, index: i32): void {
  store<i32>(at(list, position), index);
}

/** Insertion sort of indices by ascending key. The lists come nearly sorted. */
function sortIndices(list: usize, keys: usize, count: i32): void {
  for (let i = 1; i < count; i++) {
    const index = indexAt(list, i);
    let j = i;
    for (; j > 0 && get(keys, indexAt(list, j - 1)) > get(keys, index); j--) {
      setIndex(list, j, indexAt(list, j - 1));
    }
    setIndex(list, j, index);
  }
}

/**
 * Sets to 0 each entry of z that hardly matters, and one of each two whose poles nearly tie, by a
 * rotation. Logs the rotations as two indices, a cosine and a sine, and returns the log's end.
 */
function deflate(order: usize, d: usize, z: usize, size: i32, log: usize): usize {
  const tolerance = 4 * f64.EPSILON;
  const length = sqrt(dot(z, z, size));
  for (let position = 0, previous = -1; position < size; position++) {
    const j = indexAt(order, position);
    if (abs(get(z, j)) * length <= tolerance) {
      put(z, j, 0);
      continue;
    }
    if (previous >= 0) {
      const a = get(z, previous);
      const b = get(z, j);
      const gap = get(d, j) - get(d, previous);
      if (abs(gap * a * b) <= tolerance * (a * a + b * b)) {
        const radius = sqrt(a * a + b * b);
        const sine = a / radius;
        put(d, previous, get(d, previous) + gap * sine * sine);
        put(d, j, get(d, j) - gap * sine * sine);
        put(z, previous, 0);
        put(z, j, radius);
        store<i32>(log, previous);
        store<i32>(log, j, 4);
        put(log, 1, b / radius);
        put(log, 2, sine);
        log += 24;
      }
    }
    previous = j;
  }
  return log;
}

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

/** The weights of which the computed roots are the exact ones, by Löwner's formula. */
function recomputeWeights(
  weights: usize,
  poles: usize,
  count: i32,
  origins: usize,
  offsets: usize,
): void {
  for (let j = 0; j < count; j++)
    put(weights, j, get(origins, j) - get(poles, j) + get(offsets, j));
  for (let i = 0; i < count; i++) {
    const origin = get(origins, i);
    const offset = get(offsets, i);
    const pole = get(poles, i);
    multiplyRatios(weights, poles, i, origin, offset, pole);
    multiplyRatios(at(weights, i + 1), at(poles, i + 1), count - i - 1, origin, offset, pole);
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

function undoRotations(vector: usize, log: usize, logEnd: usize): void {
  for (let entry = logEnd - 24; entry >= log; entry -= 24) {
    const first = at(vector, load<i32>(entry));
    const second = at(vector, load<i32>(entry, 4));
    const a = get(first, 0);
    const b = get(second, 0);
    put(first, 0, get(entry, 1) * a + get(entry, 2) * b);
    put(second, 0, get(entry, 1) * b - get(entry, 2) * a);
  }
}

/**
 * Replaces `values` by the eigenvalues of diag(values) + weight·z·zᵀ, from the largest down, and
 * writes the first `wanted` eigenvectors as rows. The errors are a few roundings of the matrix's
 * norm. `z` is overwritten, and `work` has room for 11·size + 4 doubles.
 */
export function updateDiagonal(
  values: usize,
  z: usize,
  weight: f64,
  size: i32,
  vectors: usize,
  wanted: i32,
  work: usize,
): void {
  const d = work;
  const order = at(work, size);
  const roots = at(work, 2 * size);
  const poles = at(work, 3 * size);
  const weights = at(work, 4 * size);
  const origins = at(work, 5 * size);
  const offsets = at(work, 6 * size);
  const found = at(work, 7 * size);
  const log = at(work, 8 * size);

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
  const logEnd = deflate(order, d, z, size, log);

  let count = 0;
  let total: f64 = 0;
  for (let position = 0; position < size; position++) {
    const j = indexAt(order, position);
    const square = get(z, j) * get(z, j);
    setIndex(roots, j, square == 0 ? -1 : count);
    if (square == 0) continue;
    put(poles, count, get(d, j));
    put(weights, count++, square);
    total += square;
  }
  if (count == 1) {
    put(origins, 0, get(poles, 0));
    put(offsets, 0, total);
  }
  for (let i = 0; i < count && count > 1; i++) {
    findRoot(i, poles, weights, count, total, origins, offsets, at(work, 11 * size));
  }
  recomputeWeights(weights, poles, count, origins, offsets);

  for (let j = 0; j < size; j++) {
    const root = indexAt(roots, j);
    put(found, j, root < 0 ? get(d, j) : get(origins, root) + get(offsets, root));
    if (root < 0) put(d, j, FAR_AWAY);
    else put(z, j, copysign(sqrt(abs(get(weights, root))), get(z, j)));
  }
  sortIndices(order, found, size);
  for (let i = 0; i < size; i++) {
    const j = indexAt(order, weight < 0 ? i : size - 1 - i);
    put(values, i, get(found, j) * unit);
    if (i >= wanted) continue;
    const vector = at(vectors, i * size);
    const root = indexAt(roots, j);
    if (root >= 0) formVector(vector, d, z, size, get(origins, root), get(offsets, root));
    else {
      memory.fill(vector, 0, at(0, size));
      put(vector, j, 1);
    }
    undoRotations(vector, log, logEnd);
  }
}
