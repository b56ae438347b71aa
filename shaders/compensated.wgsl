// The shader that includes this binds `sums`, and `remainders` for what rounding takes from them.

// Kahan's summation. The clamps stop the compiler from regrouping it into nothing.
fn accumulate(at: u32, term: f32) {
  let before = sums[at];
  let owed = clamp(term + remainders[at], -3e38, 3e38);
  let after = before + owed;
  remainders[at] = owed - clamp(clamp(after, -3e38, 3e38) - before, -3e38, 3e38);
  sums[at] = select(term, after, abs(term) < 3e38);
}
