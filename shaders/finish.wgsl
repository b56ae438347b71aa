// The functions that turn a measure into a kernel value. `Values` is f32 or vec4f, and
// src/backend/webgpu/shaders/formula.ts picks among them.

// (e^(−gain·m) − 1)/gain, by its series where the difference would cancel.
fn decayLessOne(m: Values, gain: f32) -> Values {
  let x = min(gain * m, Values(80.0));
  let tail = 1.0 / 120 - x * (1.0 / 720 - x * (1.0 / 5040 - x * (1.0 / 40320)));
  let series = 1.0 - x * (0.5 - x * (1.0 / 6 - x * (1.0 / 24 - x * tail)));
  return select(-m * series, (exp(-x) - 1.0) * (1.0 / max(gain, 1e-30)), x > Values(0.5));
}

fn decay(x: Values) -> Values {
  return select(exp(-min(x, Values(80.0))), Values(), x > Values(80.0));
}

// The built-in `tanh` overflows on Metal and is coarse near 0.
fn safeTanh(x: Values) -> Values {
  let fall = -decayLessOne(2.0 * min(abs(x), Values(20.0)), 1.0);
  return sign(x) * fall / (2.0 - fall);
}
