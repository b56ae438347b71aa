// What the tiled and the thin shader share: out[i][j] = finish(measure(left row i, right row j)).
// With a dot product and no finish, that is a matrix product.

struct Parameters {
  rows: u32,
  columns: u32,
  // Of the inputs, in vec4s. A transposed right operand counts its offset in floats.
  depth: u32,
  leftOffset: u32,
  leftStride: u32,
  rightOffset: u32,
  rightStride: u32,
  // Of the output, in floats.
  outOffset: u32,
  outRowStep: u32,
  outColumnStep: u32,
  // Long rows are measured over several dispatches; only the last one applies the finish.
  isLast: u32,
  degree: u32,
  gain: f32,
  bias: f32,
  // out = keep · out + factor · measure
  keep: f32,
  factor: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> left: array<vec4f>;
@group(0) @binding(2) var<storage, read> right: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;

fn storeEntry(row: u32, column: u32, measured: f32) {
  if (row >= job.rows || column >= job.columns) { return; }
  let at = job.outOffset + row * job.outRowStep + column * job.outColumnStep;
  var value = job.factor * measured;
  if (job.keep != 0.0) { value += job.keep * out[at]; }
  if (job.isLast != 0u) { value = finish(value); }
  out[at] = value;
}
