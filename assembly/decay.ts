import { at, multiplyAdd } from './access';

// In memory, because V8 rebuilds a vector constant from two integers at every use.
// prettier-ignore
const constants = memory.data<f64>([
  // Taylor's series of e^r − 1, from r² on.
  1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880,
  1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800.0,
  // 1/ln 2, and −ln 2 in two parts.
  1.4426950408889634, -0.6931471803691238, -1.9082149292705877e-10,
  // Adding this rounds to an integer, and leaves the biased exponent in the low bits.
  6755399441055744.0 + 1023.0,
  // Below e^−230 lies nothing that matters, only the slow subnormal numbers of later products.
  -230,
]);

function constant(index: i32): v128 {
  return v128.load64_splat(at(constants, index));
}

/** Writes x = −gain·m as k·ln 2 + r, with |r| ≤ ln(2)/2: r in the place of each m, and 2^k to `powers`. */
function reduceRange(values: usize, powers: usize, length: i32, gain: f64): void {
  const gains = f64x2.splat(-gain);
  for (const end = at(values, length); values < end; values += 16, powers += 16) {
    const floor = constant(16);
    const x = f64x2.pmax(floor, f64x2.mul(v128.load(values), gains));
    const rounded = multiplyAdd(constant(15), x, constant(12));
    const k = f64x2.sub(rounded, constant(15));
    v128.store(values, multiplyAdd(multiplyAdd(x, k, constant(13)), k, constant(14)));
    v128.store(powers, v128.and(i64x2.shl(rounded, 52), f64x2.gt(x, floor)));
  }
}

/** Replaces each r by (2^k·e^r − less)·factor. */
function sumSeries(values: usize, powers: usize, length: i32, less: f64, factor: f64): void {
  for (const end = at(values, length); values < end; values += 16, powers += 16) {
    const r = v128.load(values);
    const power = v128.load(powers);
    // The terms are paired up to shorten the chain of dependent steps.
    const r2 = f64x2.mul(r, r);
    const r4 = f64x2.mul(r2, r2);
    const low = multiplyAdd(
      multiplyAdd(constant(0), constant(1), r),
      r2,
      multiplyAdd(constant(2), constant(3), r),
    );
    const middle = multiplyAdd(
      multiplyAdd(constant(4), constant(5), r),
      r2,
      multiplyAdd(constant(6), constant(7), r),
    );
    const high = multiplyAdd(
      multiplyAdd(constant(8), constant(9), r),
      r2,
      multiplyAdd(constant(10), constant(11), r),
    );
    const series = multiplyAdd(r, r2, multiplyAdd(low, r4, multiplyAdd(middle, r4, high)));
    const result = multiplyAdd(f64x2.sub(power, f64x2.splat(less)), power, series);
    v128.store(values, f64x2.mul(result, f64x2.splat(factor)));
  }
}

/** Values that take each of the two stages together. In one loop, the steps would wait for each other. */
const RUN = 256;

/** Replaces each m ≥ 0 by (e^(−gain·m) − less)·factor. It may touch one double past the end. */
export function decay(
  workspace: usize,
  values: usize,
  length: i32,
  gain: f64,
  less: f64,
  factor: f64,
): void {
  for (; length > 0; length -= RUN, values = at(values, RUN)) {
    reduceRange(values, workspace, min(RUN, length), gain);
    sumSeries(values, workspace, min(RUN, length), less, factor);
  }
}
