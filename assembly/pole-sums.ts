// The sums over all poles that each step of roots.ts needs, in single or in double precision.
// There is at least one pole. The loops test at their end, or V8 would repeat their preparation within them.
import { at, firstLanes, multiplyAdd, secondLanes } from './access';

// The rounds in single precision, as types: the compiler then makes a loop for each.
export type First = u8;
export type Second = u16;

export function isFirstRound<Round>(): bool {
  return sizeof<Round>() == sizeof<First>();
}

/** The search for two roots. A root's distance from the nearer pole keeps that from every pole accurate. */
@unmanaged
export class Search {
  /** The nearer pole, the one on the root's other side, their weights and their distance. */
  origin: v128;
  other: v128;
  weight: v128;
  otherWeight: v128;
  gap: v128;
  /** The sign bit, if the root lies below its origin. */
  side: v128;
  distance: v128;
  /** The distance lies between these. */
  inner: v128;
  outer: v128;
  /** All bits, in a lane whose root has been found. */
  isSettled: v128;
  /** The sums of weight/δ, weight/δ² and weight/δ³ over all poles. */
  value: v128;
  slope: v128;
  bend: v128;
}

/** A pole as `sumCoarsely` reads it: in two parts, so that its distance from a near one survives. */
export function writeCoarse(out: usize, pole: f64, weight: f64): void {
  store<f32>(out, <f32>pole);
  store<f32>(out, <f32>(pole - <f64>(<f32>pole)), 4);
  store<f32>(out, <f32>weight, 8);
}

function narrow(first: v128, second: v128): v128 {
  return firstLanes(f32x4.demote_f64x2_zero(first), f32x4.demote_f64x2_zero(second));
}

function firstHalf(values: v128): v128 {
  return f64x2.promote_low_f32x4(values);
}

function secondHalf(values: v128): v128 {
  return f64x2.promote_low_f32x4(secondLanes(values, values));
}

/** The sums of two searches in single precision. They may overflow, and then give no step. The first are far from any pole. */
export function sumCoarsely<Round>(a: Search, b: Search, coarse: usize, count: i32): void {
  const origins = narrow(a.origin, b.origin);
  const rests = narrow(
    f64x2.sub(a.origin, firstHalf(origins)),
    f64x2.sub(b.origin, secondHalf(origins)),
  );
  const offsets = narrow(v128.xor(a.distance, a.side), v128.xor(b.distance, b.side));
  const middles = f32x4.add(origins, offsets);
  const ones = f32x4.splat(1);
  let values = f32x4.splat(0);
  let slopes = values;
  let bends = values;
  const end = at(coarse, 2 * count);
  do {
    let apart = f32x4.sub(v128.load32_splat(coarse), isFirstRound<Round>() ? middles : origins);
    if (!isFirstRound<Round>())
      apart = f32x4.sub(f32x4.add(apart, f32x4.sub(v128.load32_splat(coarse, 4), rests)), offsets);
    const reciprocal = f32x4.div(ones, apart);
    let term = f32x4.mul(v128.load32_splat(coarse, 8), reciprocal);
    values = f32x4.add(values, term);
    slopes = f32x4.add(slopes, (term = f32x4.mul(term, reciprocal)));
    bends = f32x4.add(bends, f32x4.mul(term, reciprocal));
  } while ((coarse += 16) < end);
  a.value = firstHalf(values);
  a.slope = firstHalf(slopes);
  a.bend = firstHalf(bends);
  b.value = secondHalf(values);
  b.slope = secondHalf(slopes);
  b.bend = secondHalf(bends);
}

/** It takes one pole more if their number is odd. Division is slow, so two share one. */
export function sumFinely(search: Search, poles: usize, weights: usize, count: i32): void {
  const origins = search.origin;
  const offsets = v128.xor(search.distance, search.side);
  const ones = f64x2.splat(1);
  let values = f64x2.splat(0);
  let slopes = values;
  let bends = values;
  const end = at(poles, count);
  do {
    const lower = f64x2.sub(f64x2.sub(v128.load64_splat(poles), origins), offsets);
    const upper = f64x2.sub(f64x2.sub(v128.load64_splat(poles, 8), origins), offsets);
    const shared = f64x2.div(ones, f64x2.mul(lower, upper));
    const first = f64x2.mul(shared, upper);
    const second = f64x2.mul(shared, lower);
    let a = f64x2.mul(v128.load64_splat(weights), first);
    let b = f64x2.mul(v128.load64_splat(weights, 8), second);
    values = f64x2.add(values, f64x2.add(a, b));
    a = f64x2.mul(a, first);
    b = f64x2.mul(b, second);
    slopes = f64x2.add(slopes, f64x2.add(a, b));
    bends = f64x2.add(bends, multiplyAdd(f64x2.mul(a, first), b, second));
    weights += 16;
  } while ((poles += 16) < end);
  search.value = values;
  search.slope = slopes;
  search.bend = bends;
}
