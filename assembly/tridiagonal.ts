// Householder reduction and the implicit QL method, as in EISPACK's tred2 and tql2.
import { at, get, laneSum, multiplyAdd, packedRow, put } from './access';
import { addScaled, clear, copy, dot, scale } from './vectors';

const MAX_ITERATIONS = 80;
/** The matrix comes scaled to entries near 1. Anything smaller than this would underflow. */
const NEGLIGIBLE = 1e-70;

/** Subtracts u·wᵀ + w·uᵀ from a packed matrix and sets y to the result times x, in one pass over it. */
function updateAndMultiply(matrix: usize, size: i32, u: usize, w: usize, x: usize, y: usize): void {
  let i = 0;
  for (; i + 1 < size; i += 2) {
    const upper = packedRow(matrix, i);
    const lower = at(upper, i + 1);
    const u0 = v128.load64_splat(at(u, i));
    const u1 = v128.load64_splat(at(u, i + 1));
    const w0 = v128.load64_splat(at(w, i));
    const w1 = v128.load64_splat(at(w, i + 1));
    const x0 = v128.load64_splat(at(x, i));
    const x1 = v128.load64_splat(at(x, i + 1));
    let s0 = f64x2.splat(0);
    let s1 = s0;
    const end = at(0, i);
    for (let j: usize = 0; j < end; j += 16) {
      const us = v128.load(u + j);
      const ws = v128.load(w + j);
      const a = f64x2.sub(v128.load(upper + j), multiplyAdd(f64x2.mul(u0, ws), w0, us));
      v128.store(upper + j, a);
      const b = f64x2.sub(v128.load(lower + j), multiplyAdd(f64x2.mul(u1, ws), w1, us));
      v128.store(lower + j, b);
      v128.store(y + j, multiplyAdd(multiplyAdd(v128.load(y + j), a, x0), b, x1));
      const xs = v128.load(x + j);
      s0 = multiplyAdd(s0, a, xs);
      s1 = multiplyAdd(s1, b, xs);
    }
    // The two rows' own square, with its upper entry mirrored.
    const us = v128.load(u + end);
    const ws = v128.load(w + end);
    const b = f64x2.sub(v128.load(lower + end), multiplyAdd(f64x2.mul(u1, ws), w1, us));
    const corner = get(upper, i) - 2 * get(u, i) * get(w, i);
    put(upper, i, corner);
    v128.store(lower + end, b);
    put(y, i, laneSum(s0) + corner * get(x, i) + get(lower, i) * get(x, i + 1));
    put(y, i + 1, laneSum(multiplyAdd(s1, b, v128.load(x + end))));
  }
  if (i == size) return;
  const row = updateRow(matrix, i, u, w);
  addScaled(y, row, get(x, i), i);
  put(y, i, dot(row, x, size));
}

function updateRow(matrix: usize, index: i32, u: usize, w: usize): usize {
  const row = packedRow(matrix, index);
  addScaled(row, w, -get(u, index), index + 1);
  addScaled(row, u, -get(w, index), index + 1);
  return row;
}

/**
 * Reduces packed rows `end` − 1 down to `start` of `size`. Row i becomes u, where I − u·uᵀ is its
 * Householder reflection; offDiagonal[i − 1] couples it to the row before. Each reflection is applied
 * to the rows above while the next is prepared, and waits in `work`: 2·size doubles that start as zeros.
 */
export function tridiagonalize(
  matrix: usize,
  size: i32,
  start: i32,
  end: i32,
  diagonal: usize,
  offDiagonal: usize,
  work: usize,
): void {
  for (let i = end - 1; i >= start; i--) {
    const waiting = at(work, (i & 1) * size);
    const next = at(work, (~i & 1) * size);
    const previous = i + 1 < size ? packedRow(matrix, i + 1) : waiting;
    const u = updateRow(matrix, i, previous, waiting);
    put(diagonal, i, get(u, i));
    if (i == 0) return;
    const last = get(u, i - 1);
    const rest = dot(u, u, i - 1);
    if (rest < NEGLIGIBLE * NEGLIGIBLE) {
      put(offDiagonal, i - 1, last);
      clear(u, i);
      clear(next, i);
      if (dot(previous, previous, i) == 0) continue;
    } else {
      const length = copysign(sqrt(rest + last * last), last);
      put(offDiagonal, i - 1, -length);
      put(u, i - 1, last + length);
      scale(u, 1 / sqrt(length * (last + length)), i);
    }
    updateAndMultiply(matrix, i, previous, waiting, u, next);
    addScaled(next, u, -0.5 * dot(u, next, i), i);
  }
}

/** Takes `count` vectors into the coordinates of the tridiagonal matrix. */
export function reflect(matrix: usize, size: i32, vectors: usize, count: i32): void {
  for (let i = size - 1; i > 1; i--) {
    const u = packedRow(matrix, i);
    for (let k = 0, vector = vectors; k < count; k++, vector = at(vector, size))
      inline.always(addScaled(vector, u, -inline.always(dot(u, vector, i)), i));
  }
}

/**
 * The compact WY form (Schreiber and Van Loan) of reflections `first` up to `end`: in turn they take a
 * row x to x + (x·Wᵀ)·Y. The rows of Y and W are `end` long.
 */
export function reflectionPanel(matrix: usize, first: i32, end: i32, y: usize, w: usize): void {
  clear(y, (end - first) * end);
  clear(w, (end - first) * end);
  for (let i = first; i < end; i++) {
    const u = packedRow(matrix, i);
    const own = at(w, (i - first) * end);
    copy(at(y, (i - first) * end), u, i);
    addScaled(own, u, -1, i);
    for (let earlier = first; earlier < i; earlier++) {
      const overlap = dot(packedRow(matrix, earlier), u, earlier);
      addScaled(own, at(w, (earlier - first) * end), -overlap, earlier);
    }
  }
}

/** Writes rows `start` up to `end` of the product of the reflections into zeroed `out`. */
export function formBasis(
  matrix: usize,
  size: i32,
  out: usize,
  stride: i32,
  start: i32,
  end: i32,
): void {
  for (let r = start; r < end; r++) put(out, r * stride + r, 1);
  for (let i = start + 1; i < size; i++) {
    const u = packedRow(matrix, i);
    for (let r = start; r < min(end, i); r++) {
      const row = at(out, r * stride);
      addScaled(row, u, -dot(u, row, i), i);
    }
  }
}

/** Runs one sweep's rotations up eight columns. The row they share stays in registers. */
function rotateStrip(row: usize, strideBytes: usize, rotation: usize, end: usize): void {
  let a = v128.load(row);
  let b = v128.load(row, 16);
  let c = v128.load(row, 32);
  let d = v128.load(row, 48);
  for (; rotation < end; rotation += 16) {
    const cosine = v128.load64_splat(rotation);
    const sine = v128.load64_splat(rotation, 8);
    const above = row - strideBytes;
    let next = v128.load(above);
    v128.store(row, multiplyAdd(f64x2.mul(cosine, a), sine, next));
    a = f64x2.sub(f64x2.mul(cosine, next), f64x2.mul(sine, a));
    next = v128.load(above, 16);
    v128.store(row, multiplyAdd(f64x2.mul(cosine, b), sine, next), 16);
    b = f64x2.sub(f64x2.mul(cosine, next), f64x2.mul(sine, b));
    next = v128.load(above, 32);
    v128.store(row, multiplyAdd(f64x2.mul(cosine, c), sine, next), 32);
    c = f64x2.sub(f64x2.mul(cosine, next), f64x2.mul(sine, c));
    next = v128.load(above, 48);
    v128.store(row, multiplyAdd(f64x2.mul(cosine, d), sine, next), 48);
    d = f64x2.sub(f64x2.mul(cosine, next), f64x2.mul(sine, d));
    row = above;
  }
  v128.store(row, a);
  v128.store(row, b, 16);
  v128.store(row, c, 32);
  v128.store(row, d, 48);
}

/** Applies every logged sweep to one strip of columns at a time, while that strip is in cache. */
function replay(log: usize, logEnd: usize, rows: usize, stride: i32): void {
  for (let column = 0; column < stride; column += 8) {
    for (let sweep = log; sweep < logEnd;) {
      const bottom = load<i32>(sweep);
      const end = at(sweep, 2 + 2 * load<i32>(sweep, 4));
      rotateStrip(at(rows, bottom * stride + column), at(0, stride), sweep + 16, end);
      sweep = end;
    }
  }
}

/** One implicit QL step on rows `top` to `bottom`. Logs its rotations; returns the log's end. */
function chaseBulge(d: usize, e: usize, top: i32, bottom: i32, log: usize): usize {
  const coupling = get(e, top);
  const ratio = (get(d, top + 1) - get(d, top)) / (2 * coupling);
  const shift = get(d, top) - coupling / (ratio + copysign(sqrt(ratio * ratio + 1), ratio));
  let target = get(d, bottom) - shift;
  let cosine: f64 = 1;
  let sine: f64 = 1;
  let moved: f64 = 0;
  let count = 0;
  for (let i = bottom - 1; i >= top; i--) {
    const bulge = sine * get(e, i);
    const kept = cosine * get(e, i);
    const radius = sqrt(bulge * bulge + target * target);
    put(e, i + 1, radius);
    const vanished = radius < NEGLIGIBLE * NEGLIGIBLE;
    sine = vanished ? 0 : bulge / radius;
    cosine = vanished ? 1 : target / radius;
    const lower = get(d, i + 1) - moved;
    const mixed = (get(d, i) - lower) * sine + 2 * cosine * kept;
    moved = sine * mixed;
    put(d, i + 1, lower + moved);
    target = cosine * mixed - kept;
    count++;
    put(log, 2 * count, cosine);
    put(log, 2 * count + 1, sine);
  }
  put(d, top, get(d, top) - moved);
  put(e, top, target);
  put(e, bottom, 0);
  store<i32>(log, bottom);
  store<i32>(log, count, 4);
  return at(log, 2 + 2 * count);
}

/** The diagonal can outgrow the matrix's entries, and no shift resolves a coupling below its rounding. */
function isCoupled(d: usize, e: usize, i: i32, tolerance: f64): bool {
  const rounding = (f64.EPSILON / 2) * (abs(get(d, i)) + abs(get(d, i + 1)));
  return abs(get(e, i)) > max(tolerance, rounding);
}

/**
 * Finds eigenvalues `start` up to `end` of the tridiagonal matrix (d, e) in place, and rotates
 * `rows` (whose stride is a multiple of 8) along. Returns false if one does not converge.
 */
export function diagonalize(
  d: usize,
  e: usize,
  size: i32,
  start: i32,
  end: i32,
  tolerance: f64,
  rows: usize,
  stride: i32,
  log: usize,
  logLength: i32,
): bool {
  let logEnd = log;
  for (let top = start; top < end; top++) {
    for (let iteration = 0; ; iteration++) {
      let bottom = top;
      while (bottom < size - 1 && isCoupled(d, e, bottom, tolerance)) bottom++;
      if (bottom == top) break;
      if (iteration == MAX_ITERATIONS) return false;
      if (at(logEnd, 2 * size) > at(log, logLength)) {
        replay(log, logEnd, rows, stride);
        logEnd = log;
      }
      logEnd = chaseBulge(d, e, top, bottom, logEnd);
    }
  }
  replay(log, logEnd, rows, stride);
  return true;
}
