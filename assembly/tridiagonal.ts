// Householder reduction and the implicit QL method, as in EISPACK's tred2 and tql2.
import { at, get, multiplyAdd, packedRow, put } from './access';
import { symmetricProduct } from './symmetric';
import { addScaled, dot } from './vectors';

const MAX_ITERATIONS = 80;
/** The matrix comes scaled to entries near 1. Anything smaller than this would underflow. */
const NEGLIGIBLE = 1e-70;

/** Subtracts u·wᵀ + w·uᵀ from a packed matrix. */
function subtractRankTwo(matrix: usize, size: i32, u: usize, w: usize): void {
  for (let i = 0; i < size; i++) {
    let row = packedRow(matrix, i);
    const ui = f64x2.splat(-get(u, i));
    const wi = f64x2.splat(-get(w, i));
    let us = u;
    let ws = w;
    for (const end = at(row, (i + 1) & ~3); row < end; row += 32, us += 32, ws += 32) {
      const first = multiplyAdd(v128.load(row), ui, v128.load(ws));
      const second = multiplyAdd(v128.load(row, 16), ui, v128.load(ws, 16));
      v128.store(row, multiplyAdd(first, wi, v128.load(us)));
      v128.store(row, multiplyAdd(second, wi, v128.load(us, 16)), 16);
    }
    for (let j = 0; j < ((i + 1) & 3); j++)
      put(row, j, get(row, j) - get(u, i) * get(ws, j) - get(w, i) * get(us, j));
  }
}

/**
 * Reduces packed rows `end` − 1 down to `start`. Row i becomes u, where I − u·uᵀ is its
 * Householder reflection; offDiagonal[i − 1] couples it to the row before.
 */
export function tridiagonalize(
  matrix: usize,
  start: i32,
  end: i32,
  diagonal: usize,
  offDiagonal: usize,
  work: usize,
): void {
  for (let i = end - 1; i >= start; i--) {
    const u = packedRow(matrix, i);
    put(diagonal, i, get(u, i));
    if (i == 0) return;
    const last = get(u, i - 1);
    const rest = dot(u, u, i - 1);
    if (rest < NEGLIGIBLE * NEGLIGIBLE) {
      put(offDiagonal, i - 1, last);
      memory.fill(u, 0, at(0, i));
      continue;
    }
    const length = copysign(sqrt(rest + last * last), last);
    put(offDiagonal, i - 1, -length);
    put(u, i - 1, last + length);
    const factor = 1 / sqrt(length * (last + length));
    for (let j = 0; j < i; j++) put(u, j, get(u, j) * factor);
    symmetricProduct(matrix, 0, i, i, u, work, 1);
    addScaled(work, u, -0.5 * dot(u, work, i), i);
    subtractRankTwo(matrix, i, u, work);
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
  memory.fill(y, 0, at(0, (end - first) * end));
  memory.fill(w, 0, at(0, (end - first) * end));
  for (let i = first; i < end; i++) {
    const u = packedRow(matrix, i);
    const own = at(w, (i - first) * end);
    memory.copy(at(y, (i - first) * end), u, at(0, i));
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
