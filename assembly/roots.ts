// The roots of the secular equation 1 + Σ weights[j]/(poles[j] − λ) = 0, by the rational
// interpolation of R.-C. Li, "Solving secular equations stably and efficiently" (1993).
import { at, get, laneSum, multiplyAdd, put } from './access';

const MAX_ITERATIONS = 200;
/** Convergence is quadratic, so a step this small relative to the offset is the last that counts. */
const LAST_STEP = 2e-9;

/**
 * Writes to `out` the sum of weight/δ and that of weight/δ² over `count` poles, where δ is a
 * pole's distance from origin + offset. Division is slow, so four reciprocals share two.
 */
function sumTerms(
  out: usize,
  poles: usize,
  weights: usize,
  count: i32,
  origin: f64,
  offset: f64,
): void {
  const origins = f64x2.splat(origin);
  const offsets = f64x2.splat(offset);
  const ones = f64x2.splat(1);
  let values = f64x2.splat(0);
  let slopes = values;
  for (const end = at(poles, count & ~3); poles < end; poles += 32, weights += 32) {
    const a = f64x2.sub(f64x2.sub(v128.load(poles), origins), offsets);
    const b = f64x2.sub(f64x2.sub(v128.load(poles, 16), origins), offsets);
    const shared = f64x2.div(ones, f64x2.mul(a, b));
    const overA = f64x2.mul(shared, b);
    const overB = f64x2.mul(shared, a);
    const first = f64x2.mul(v128.load(weights), overA);
    const second = f64x2.mul(v128.load(weights, 16), overB);
    values = f64x2.add(values, f64x2.add(first, second));
    slopes = f64x2.add(slopes, multiplyAdd(f64x2.mul(first, overA), second, overB));
  }
  let value = laneSum(values);
  let slope = laneSum(slopes);
  for (let j = 0; j < (count & 3); j++) {
    const reciprocal = 1 / (get(poles, j) - origin - offset);
    const term = get(weights, j) * reciprocal;
    value += term;
    slope += term * reciprocal;
  }
  put(out, 0, value);
  put(out, 1, slope);
}

/** A root of c·x² − a·x + b, without cancellation: the one between two poles, or past both. */
function quadraticRoot(a: f64, b: f64, c: f64, isPastBoth: bool): f64 {
  const radical = (isPastBoth ? 1 : -1) * sqrt(abs(a * a - 4 * b * c));
  return a * radical >= 0 ? (a + radical) / (2 * c) : (2 * b) / (a - radical);
}

/**
 * Finds root `index` for at least two poles that ascend strictly, with weights above 0 whose sum is
 * `total`. Writes its nearer pole to `origins` and its distance from that to `offsets`: in this form
 * its distance from every pole is accurate. `sums` is room for four doubles.
 */
export function findRoot(
  index: i32,
  poles: usize,
  weights: usize,
  count: i32,
  total: f64,
  origins: usize,
  offsets: usize,
  sums: usize,
): void {
  const isLast = index == count - 1;
  const above = isLast ? index : index + 1;
  const lowPole = get(poles, above - 1);
  const highPole = get(poles, above);
  let origin = get(poles, index);
  let low: f64 = 0;
  let high = isLast ? total * (1 + 8 * f64.EPSILON) : highPole - lowPole;
  let offset = high / 2;
  let previous: f64 = 0;
  let isFixedWeight = true;

  for (let iteration = 0; iteration < MAX_ITERATIONS; iteration++) {
    // Inlined, as V8 unrolls only a deeply nested loop.
    inline.always(sumTerms(sums, poles, weights, above, origin, offset));
    inline.always(
      sumTerms(sums + 16, at(poles, above), at(weights, above), count - above, origin, offset),
    );
    const value = 1 + get(sums, 0) + get(sums, 2);
    if (iteration == 0 && !isLast && value < 0) {
      origin = highPole;
      low = -high;
      high = 0;
      offset = -offset;
    }
    if (abs(value) <= f64.EPSILON * (1 + abs(get(sums, 0)) + abs(get(sums, 2)))) break;
    if (value < 0) low = offset;
    else high = offset;
    if (value * previous > 0 && abs(value) > 0.1 * abs(previous)) isFixedWeight = !isFixedWeight;
    previous = value;

    // The function is modelled by a constant and the two nearest poles, which share its slope.
    const toLow = lowPole - origin - offset;
    const toHigh = highPole - origin - offset;
    let lowSlope = get(sums, 1);
    let highSlope = get(sums, 3);
    const slope = lowSlope + highSlope;
    const ownLow = get(weights, above - 1) / (toLow * toLow);
    const ownHigh = get(weights, above) / (toHigh * toHigh);
    if (iteration == 0) {
      lowSlope = ownLow;
      highSlope = ownHigh;
    } else if (isFixedWeight && !isLast) {
      lowSlope = origin == lowPole ? ownLow : slope - ownHigh;
      highSlope = origin == lowPole ? slope - ownLow : ownHigh;
    }
    const c = value - toLow * lowSlope - toHigh * highSlope;
    // Solved for the offset itself, which may be far smaller than the last.
    const lowWeight = lowSlope * toLow * toLow;
    const highWeight = highSlope * toHigh * toHigh;
    const gap = lowPole - origin + (highPole - origin);
    const nearWeight = origin == lowPole ? lowWeight : highWeight;
    const next = quadraticRoot(c * gap + lowWeight + highWeight, nearWeight * gap, c, isLast);
    const isInside = next > low && next < high;
    if (iteration > 0 && abs(next - offset) <= LAST_STEP * abs(offset)) {
      if (isInside) offset = next;
      break;
    }
    offset = isInside ? next : low + (high - low) / 2;
    if (high - low <= 4 * f64.EPSILON * abs(offset)) break;
  }
  put(origins, index, origin);
  put(offsets, index, offset);
}
