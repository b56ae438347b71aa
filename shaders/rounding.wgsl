// A compiler may regroup sums, and so cancel a rounding error that is being measured. It cannot
// see through a clamp.
fn kept(x: f32) -> f32 {
  return clamp(x, -3e38, 3e38);
}

// `inverseSqrt` may be off by two units in the last place, always the same way. Newton's step mends that.
fn reciprocalRoot(x: f32) -> f32 {
  let guess = inverseSqrt(x);
  return guess + 0.5 * guess * (1.0 - kept(x * guess) * guess);
}
