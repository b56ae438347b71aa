// Every built-in kernel. The constants index MEASURES and FINISHES in src/core/formula.ts.
override MEASURE: u32 = 0u;
override FINISH: u32 = 0u;

// For distances a point is stored as pairs of vec4s, its rounding to f32 and the remainder,
// so that close points far from the origin keep their difference.
fn distanceOf(aHigh: vec4f, aLow: vec4f, bHigh: vec4f, bLow: vec4f) -> f32 {
  // The clamp stops the compiler from regrouping the sum, which would lose the remainders.
  let difference = clamp(aHigh - bHigh, vec4f(-1e15), vec4f(1e15)) + (aLow - bLow);
  if (MEASURE == 1u) { return dot(difference, difference); }
  return dot(abs(difference), vec4f(1.0));
}

fn distancesTo(high: vec4f, low: vec4f, highs: mat4x4f, lows: mat4x4f) -> vec4f {
  return vec4f(
    distanceOf(high, low, highs[0], lows[0]), distanceOf(high, low, highs[1], lows[1]),
    distanceOf(high, low, highs[2], lows[2]), distanceOf(high, low, highs[3], lows[3]));
}

// (1 − e^−x)/x for x ≥ 0, without the cancellation near 0.
fn decayRatio(x: f32) -> f32 {
  if (x > 0.5) { return (1.0 - exp(-min(x, 80.0))) / x; }
  var series = 1.0;
  for (var term = 9.0; term > 1.5; term -= 1.0) { series = 1.0 - x * series / term; }
  return series;
}

// `pow` is undefined for a negative base.
fn integerPower(x: f32, exponent: u32) -> f32 {
  var result = 1.0;
  var base = x;
  for (var bits = exponent; bits > 0u; bits >>= 1u) {
    if ((bits & 1u) == 1u) { result *= base; }
    if (bits > 1u) { base *= base; }
  }
  return result;
}

// The built-in `tanh` overflows on Metal and is coarse near 0.
fn safeTanh(x: f32) -> f32 {
  let doubled = 2.0 * min(abs(x), 20.0);
  let fall = doubled * decayRatio(doubled);
  return sign(x) * fall / (2.0 - fall);
}

fn finish(measured: f32) -> f32 {
  let x = job.gain * measured;
  switch (FINISH) {
    case 1u: { return integerPower(x + job.bias, job.degree); }
    case 2u: { return safeTanh(x + job.bias); }
    case 3u: { return select(exp(-min(x, 80.0)), 0.0, x > 80.0); }
    case 4u: { return -measured * decayRatio(x); }
    default: { return measured; }
  }
}
