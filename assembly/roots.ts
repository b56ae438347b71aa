// The roots of the secular equation 1 + Σ weights[j]/(poles[j] − λ) = 0.
//
// A step keeps the term of the nearer pole as it is, and models the rest by a constant and one free
// pole, which match its value, slope and curvature. That converges cubically, so two steps in single
// precision give a guess that one in double precision nearly always finishes. Those alone are trusted:
// they keep a bracket, and bisect it when a step would leave it.
//
// Each lane of a vector has a root of its own. A step is one long chain of divisions, so many pairs
// take their steps together and the chains overlap.
import { at, multiplyAdd } from './access';
import { First, isFirstRound, Search, Second, sumCoarsely, sumFinely } from './pole-sums';

/** Steps can swing between the two sides of a root. After so many, every other one halves the bracket's logarithm. */
const FREE_ITERATIONS = 4;
/** Then 63 halvings pin any root down, as no distance is below `LEAST_DISTANCE`. */
const MAX_ITERATIONS = 200;
const LEAST_DISTANCE = 1e-100;
/** Pairs of roots that are sought together. */
const BATCH = 32;
/** Doubles at the start of a workspace that the searches take, with the list of the open ones. */
export const SEARCH_WORKSPACE = (<i32>offsetof<Search>() / 8 + 1) * BATCH;

function searchAt(workspace: usize, index: i32): Search {
  return changetype<Search>(workspace + index * offsetof<Search>());
}

function pairOf(values: usize, first: i32, second: i32): v128 {
  return v128.load64_lane(at(values, second), v128.load64_zero(at(values, first)), 1);
}

/** Starts roots `first` and `first` + 1 in the middle of their intervals. The last stands for any past it. */
function start(
  search: Search,
  first: i32,
  poles: usize,
  weights: usize,
  count: i32,
  total: f64,
): void {
  const a = min(first, count - 1);
  const b = min(first + 1, count - 1);
  search.origin = pairOf(poles, a, b);
  search.other = pairOf(poles, a + 1, b + 1);
  search.weight = pairOf(weights, a, b);
  search.otherWeight = pairOf(weights, a + 1, b + 1);
  search.gap = f64x2.sub(search.other, search.origin);
  search.side = search.inner = search.isSettled = f64x2.splat(0);
  // The last root has only the padding above it, and lies within the total weight of its pole.
  const isLast = f64x2.eq(search.otherWeight, search.inner);
  search.outer = v128.bitselect(f64x2.splat(total * (1 + 8 * f64.EPSILON)), search.gap, isLast);
  search.distance = f64x2.mul(search.outer, f64x2.splat(0.5));
}

/** The function's value, with the sign that makes it rise with the distance. */
function valueOf(search: Search): v128 {
  return v128.xor(f64x2.add(search.value, f64x2.splat(1)), search.side);
}

/** Measures the roots of some lanes from their other pole. */
function turnAround(search: Search, lanes: v128): void {
  const poles = v128.and(v128.xor(search.origin, search.other), lanes);
  const weights = v128.and(v128.xor(search.weight, search.otherWeight), lanes);
  search.origin = v128.xor(search.origin, poles);
  search.other = v128.xor(search.other, poles);
  search.weight = v128.xor(search.weight, weights);
  search.otherWeight = v128.xor(search.otherWeight, weights);
  search.side = v128.xor(search.side, i64x2.shl(lanes, 63));
  const gap = search.gap;
  const rounding = f64x2.mul(gap, f64x2.splat(f64.EPSILON));
  const inner = f64x2.pmax(f64x2.sub(f64x2.sub(gap, search.outer), rounding), f64x2.splat(0));
  const outer = f64x2.pmin(f64x2.add(f64x2.sub(gap, search.inner), rounding), gap);
  search.distance = v128.bitselect(f64x2.sub(gap, search.distance), search.distance, lanes);
  search.inner = v128.bitselect(inner, search.inner, lanes);
  search.outer = v128.bitselect(outer, search.outer, lanes);
}

/** The model and the test of convergence hold only where no pole is much nearer than the origin. */
function turnIfFar(search: Search): void {
  const isFar = f64x2.gt(search.distance, f64x2.mul(search.gap, f64x2.splat(0.75)));
  if (v128.any_true(isFar)) turnAround(search, isFar);
}

/** The other poles' slope, times the square of the distance. */
function restOfSlope(search: Search): v128 {
  const all = f64x2.mul(search.slope, f64x2.mul(search.distance, search.distance));
  return f64x2.pmax(f64x2.sub(all, search.weight), f64x2.splat(0));
}

/** The distance of the model's root, as a multiple of the present one. `noise` is well above the sums' rounding. */
function solveModel(search: Search, noise: f64): v128 {
  const weight = search.weight;
  const distance = search.distance;
  // The other poles' sums, in powers of the distance.
  const value = multiplyAdd(weight, valueOf(search), distance);
  const slope = restOfSlope(search);
  const cube = f64x2.mul(f64x2.mul(distance, distance), distance);
  const bend = multiplyAdd(weight, v128.xor(search.bend, search.side), cube);
  // How near the free pole is. Only rounding could put it outside these bounds.
  const ratio = f64x2.div(bend, multiplyAdd(slope, weight, f64x2.splat(noise)));
  const nearness = f64x2.pmin(f64x2.pmax(ratio, f64x2.splat(-1)), f64x2.splat(3));
  // The least positive root of a·x² + b·x − c, without cancellation.
  const a = f64x2.sub(slope, f64x2.mul(value, nearness));
  const b = multiplyAdd(f64x2.sub(value, a), weight, nearness);
  const c = multiplyAdd(weight, weight, nearness);
  const twiceA = f64x2.add(a, a);
  const twiceC = f64x2.add(c, c);
  const sum = f64x2.add(f64x2.sqrt(multiplyAdd(f64x2.mul(b, b), twiceA, twiceC)), f64x2.abs(b));
  const rises = f64x2.gt(b, f64x2.splat(0));
  return f64x2.div(v128.bitselect(twiceC, sum, rises), v128.bitselect(sum, twiceA, rises));
}

function isInside(search: Search, distance: v128): v128 {
  return v128.and(f64x2.gt(distance, search.inner), f64x2.lt(distance, search.outer));
}

function stepCoarsely<Round>(search: Search): void {
  const zero = f64x2.splat(0);
  if (isFirstRound<Round>())
    turnAround(
      search,
      v128.and(f64x2.lt(valueOf(search), zero), f64x2.gt(search.otherWeight, zero)),
    );
  const next = f64x2.mul(search.distance, solveModel(search, 1e-5));
  search.distance = v128.bitselect(next, search.distance, isInside(search, next));
  turnIfFar(search);
}

function guess<Round>(workspace: usize, pairs: i32, coarse: usize, count: i32): void {
  for (let i = 0; i < pairs; i += 2)
    sumCoarsely<Round>(searchAt(workspace, i), searchAt(workspace, i + 1), coarse, count);
  for (let i = 0; i < pairs; i++) stepCoarsely<Round>(searchAt(workspace, i));
}

/** Returns whether the search must go on. */
function stepFinely(search: Search, mustHalve: bool): bool {
  const distance = search.distance;
  const isShort = f64x2.lt(valueOf(search), f64x2.splat(0));
  search.inner = v128.bitselect(distance, search.inner, isShort);
  search.outer = v128.bitselect(search.outer, distance, isShort);
  const factor = solveModel(search, 1e-12);
  const next = f64x2.mul(distance, factor);
  // The model misses the cube of the step, times the other poles' share of the slope.
  const rest = restOfSlope(search);
  const slope = f64x2.add(rest, search.weight);
  const moved = f64x2.abs(f64x2.sub(factor, f64x2.splat(1)));
  const missed = f64x2.mul(f64x2.mul(moved, moved), multiplyAdd(rest, slope, f64x2.splat(1e-6)));
  const isFound = f64x2.le(
    f64x2.mul(missed, moved),
    f64x2.mul(slope, f64x2.splat(f64.EPSILON / 8)),
  );
  const room = f64x2.sub(search.outer, search.inner);
  let safe = multiplyAdd(search.inner, room, f64x2.splat(0.5));
  if (mustHalve) {
    const inner = f64x2.pmax(search.inner, f64x2.splat(LEAST_DISTANCE));
    safe = f64x2.sqrt(f64x2.mul(inner, search.outer));
  } else safe = v128.bitselect(next, safe, isInside(search, next));
  search.distance = v128.bitselect(distance, v128.bitselect(next, safe, isFound), search.isSettled);
  turnIfFar(search);
  const isPinned = f64x2.le(room, f64x2.mul(distance, f64x2.splat(4 * f64.EPSILON)));
  search.isSettled = v128.or(search.isSettled, v128.or(isFound, isPinned));
  return !i64x2.all_true(search.isSettled);
}

/**
 * Finds the roots from `first`, which is even, up to `end`. The poles ascend strictly, and a distant one
 * of weight 0 follows them. Their weights are above 0 and add up to `total`. Writes each root's nearer
 * pole to `origins`, and its distance from that to `offsets`, and a spare after an odd number. No bit depends
 * on how the roots are cut up.
 */
export function findRoots(
  first: i32,
  end: i32,
  poles: usize,
  weights: usize,
  coarse: usize,
  count: i32,
  total: f64,
  origins: usize,
  offsets: usize,
  workspace: usize,
): void {
  const list = changetype<usize>(searchAt(workspace, BATCH));
  for (; first < end; first += 2 * BATCH) {
    const size = min(2 * BATCH, end - first);
    const pairs = (size + 1) >> 1;
    for (let i = 0; i < pairs + (pairs & 1); i++) {
      inline.always(start(searchAt(workspace, i), first + 2 * i, poles, weights, count, total));
      store<Search>(list + 4 * i, searchAt(workspace, i));
    }
    guess<First>(workspace, pairs, coarse, count);
    guess<Second>(workspace, pairs, coarse, count);
    for (let iteration = 0, open = pairs; open > 0 && iteration < MAX_ITERATIONS; iteration++) {
      for (let i = 0; i < open; i++) sumFinely(load<Search>(list + 4 * i), poles, weights, count);
      let left = 0;
      for (let i = 0; i < open; i++) {
        const search = load<Search>(list + 4 * i);
        store<Search>(list + 4 * left, search);
        left += <i32>stepFinely(search, iteration >= FREE_ITERATIONS && iteration % 2 == 0);
      }
      open = left;
    }
    for (let i = 0; i < size; i += 2) {
      const search = searchAt(workspace, i >> 1);
      const signed = v128.xor(search.distance, search.side);
      v128.store(at(origins, first + i), search.origin);
      v128.store(at(offsets, first + i), signed);
    }
  }
}
