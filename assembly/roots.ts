// The roots of the secular equation 1 + Σ weights[j]/(poles[j] − λ) = 0, by the rational
// interpolation of R.-C. Li, "Solving secular equations stably and efficiently" (1993).
// A step is one long chain of divisions, so many roots take their steps together and the chains overlap.
import { at, get, laneSum, multiplyAdd, put } from './access';

const MAX_ITERATIONS = 200;
/** Terms are added four at a time, so the poles have so many distant ones of weight 0 at each end. */
export const PADDING = 3;
/** Roots that are sought together. */
const BATCH = 64;
/** Doubles at the start of a workspace that their searches take. */
export const SEARCH_WORKSPACE = 12 * BATCH;

/** The search for one root. Its distance from the nearer pole keeps that from every pole accurate. */
@unmanaged
class Search {
  /** Of the two poles that model the function: those around the root, or for the last root the last two. */
  above: i32;
  isLast: bool;
  isFixedWeight: bool;
  origin: f64;
  offset: f64;
  /** The offset lies between these. */
  low: f64;
  high: f64;
  previous: f64;
  /** The sums of weight/δ and of weight/δ² over the poles before `above`, and over the rest. */
  lowSum: f64;
  lowSlope: f64;
  highSum: f64;
  highSlope: f64;
}

/** Writes to `out` the sum of weight/δ over the poles up to `end`, and then that of weight/δ². */
function sumTerms(
  out: usize,
  poles: usize,
  end: usize,
  weights: usize,
  search: Search,
  hasSlope: bool,
): void {
  const origins = f64x2.splat(search.origin);
  const offsets = f64x2.splat(search.offset);
  const ones = f64x2.splat(1);
  let values = f64x2.splat(0);
  let slopes = values;
  do {
    // Division is slow, so two terms are brought to one denominator.
    const a = f64x2.sub(f64x2.sub(v128.load(poles), origins), offsets);
    const b = f64x2.sub(f64x2.sub(v128.load(poles, 16), origins), offsets);
    const first = f64x2.mul(v128.load(weights), b);
    const second = f64x2.mul(v128.load(weights, 16), a);
    if (hasSlope) {
      const shared = f64x2.div(ones, f64x2.mul(a, b));
      values = multiplyAdd(values, f64x2.add(first, second), shared);
      const numerator = multiplyAdd(f64x2.mul(first, b), second, a);
      slopes = multiplyAdd(slopes, numerator, f64x2.mul(shared, shared));
    } else values = f64x2.add(values, f64x2.div(f64x2.add(first, second), f64x2.mul(a, b)));
    poles += 32;
    weights += 32;
  } while (poles < end);
  put(out, 0, laneSum(values));
  put(out, 1, laneSum(slopes));
}

function evaluate(search: Search, poles: usize, weights: usize, count: i32, hasSlope: bool): void {
  const above = search.above;
  const start = -(-above & 3);
  const split = at(poles, above);
  const sums = changetype<usize>(search) + offsetof<Search>('lowSum');
  inline.always(sumTerms(sums, at(poles, start), split, at(weights, start), search, hasSlope));
  inline.always(sumTerms(sums + 16, split, at(poles, count), at(weights, above), search, hasSlope));
}

/** A root of c·x² − a·x + b, without cancellation: the one between two poles, or past both. */
function quadraticRoot(a: f64, b: f64, c: f64, isPastBoth: bool): f64 {
  const radical = (isPastBoth ? 1 : -1) * sqrt(abs(a * a - 4 * b * c));
  return a * radical >= 0 ? (a + radical) / (2 * c) : (2 * b) / (a - radical);
}

/** Moves the offset on from where it was evaluated. Returns whether it must be evaluated again. */
function step(search: Search, poles: usize, weights: usize, isFirst: bool): bool {
  const above = search.above;
  const lowPole = get(poles, above - 1);
  const highPole = get(poles, above);
  const value = 1 + search.lowSum + search.highSum;
  if (isFirst && !search.isLast && value < 0) {
    search.origin = highPole;
    search.low = -search.high;
    search.high = 0;
    search.offset = -search.offset;
  }
  const origin = search.origin;
  const offset = search.offset;
  if (abs(value) <= f64.EPSILON * (1 + abs(search.lowSum) + abs(search.highSum))) return false;
  if (value < 0) search.low = offset;
  else search.high = offset;
  if (value * search.previous > 0 && abs(value) > 0.1 * abs(search.previous))
    search.isFixedWeight = !search.isFixedWeight;
  search.previous = value;

  // The function is modelled by a constant and the two nearest poles, which share its slope.
  const toLow = lowPole - origin - offset;
  const toHigh = highPole - origin - offset;
  const ownLow = get(weights, above - 1) / (toLow * toLow);
  const ownHigh = get(weights, above) / (toHigh * toHigh);
  const slope = isFirst ? ownLow + ownHigh : search.lowSlope + search.highSlope;
  const others = max(0, slope - ownLow - ownHigh);
  let lowSlope = isFirst ? ownLow : search.lowSlope;
  let highSlope = isFirst ? ownHigh : search.highSlope;
  if (search.isFixedWeight && !search.isLast) {
    lowSlope = ownLow + (origin == lowPole ? 0 : others);
    highSlope = ownHigh + (origin == lowPole ? others : 0);
  }
  const c = value - toLow * lowSlope - toHigh * highSlope;
  // Solved for the offset itself, which may be far smaller than the last.
  const lowWeight = lowSlope * toLow * toLow;
  const highWeight = highSlope * toHigh * toHigh;
  const gap = lowPole - origin + (highPole - origin);
  const nearWeight = origin == lowPole ? lowWeight : highWeight;
  const next = quadraticRoot(c * gap + lowWeight + highWeight, nearWeight * gap, c, search.isLast);
  const low = search.low;
  const high = search.high;
  const isInside = next > low && next < high;
  // Convergence is quadratic, and only the other poles' share of the slope is modelled wrongly.
  const missed = others + 1e-6 * slope;
  const moved = next - offset;
  const isLastStep =
    !isFirst && 4 * moved * moved * missed <= f64.EPSILON * offset * offset * slope;
  search.offset = isInside ? next : isLastStep ? offset : low + (high - low) / 2;
  return !isLastStep && high - low > 4 * f64.EPSILON * abs(search.offset);
}

function searchAt(workspace: usize, index: i32): Search {
  return changetype<Search>(workspace + 4 * BATCH + index * offsetof<Search>());
}

/**
 * Finds the roots from `first` up to `end`, for at least two poles that ascend strictly, with weights
 * above 0 whose sum is `total`. Writes each one's nearer pole to `origins`, and its distance from that
 * to `offsets`. No bit of a root depends on the others that are sought.
 */
export function findRoots(
  first: i32,
  end: i32,
  poles: usize,
  weights: usize,
  count: i32,
  total: f64,
  origins: usize,
  offsets: usize,
  workspace: usize,
): void {
  for (; first < end; first += BATCH) {
    const size = min(BATCH, end - first);
    // The workspace starts with a list of the searches that are open.
    for (let i = 0; i < size; i++) {
      const search = searchAt(workspace, i);
      search.isLast = first + i == count - 1;
      search.isFixedWeight = true;
      search.above = min(first + i + 1, count - 1);
      search.origin = get(poles, first + i);
      const gap = get(poles, search.above) - search.origin;
      search.high = search.isLast ? total * (1 + 8 * f64.EPSILON) : gap;
      search.offset = search.high / 2;
      search.low = search.previous = 0;
      inline.always(evaluate(search, poles, weights, count, false));
      store<Search>(workspace + 4 * i, search);
    }
    for (let iteration = 0, open = size; open > 0 && iteration < MAX_ITERATIONS; iteration++) {
      let left = 0;
      for (let i = 0; i < open; i++) {
        const search = load<Search>(workspace + 4 * i);
        store<Search>(workspace + 4 * left, search);
        left += <i32>inline.always(step(search, poles, weights, iteration == 0));
      }
      open = left;
      for (let i = 0; i < open; i++)
        inline.always(evaluate(load<Search>(workspace + 4 * i), poles, weights, count, true));
    }
    for (let i = 0; i < size; i++) {
      put(origins, first + i, searchAt(workspace, i).origin);
      put(offsets, first + i, searchAt(workspace, i).offset);
    }
  }
}
