// What the tiled, narrow and thin shaders share: out[i][j] = finish(measure(left row i, right row j)).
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
  // For a symmetric result: entries are computed up to the diagonal, and mirrored. Row 0 meets the
  // diagonal in column `diagonal`, and the mirror image of its first entry is at `mirrorOffset`.
  isMirrored: u32,
  diagonal: i32,
  mirrorOffset: u32,
  // Threads in a team of the narrow and thin shaders: 8, 16 or 32.
  lanes: u32,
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

// Where four left rows from `top` on start. Past the last row, that one is repeated.
fn leftStarts(top: u32) -> vec4u {
  return job.leftOffset + min(top + vec4u(0u, 1u, 2u, 3u), vec4u(job.rows - 1u)) * job.leftStride;
}

fn leftQuads(at: vec4u) -> mat4x4f {
  return mat4x4f(left[at.x], left[at.y], left[at.z], left[at.w]);
}

fn isAboveDiagonal(row: u32, column: u32) -> bool {
  return job.isMirrored != 0u && i32(column) > i32(row) + job.diagonal;
}

fn storeEntry(row: u32, column: u32, measured: f32) {
  if (row >= job.rows || column >= job.columns || isAboveDiagonal(row, column)) { return; }
  let at = job.outOffset + row * job.outRowStep + column * job.outColumnStep;
  var value = job.factor * measured;
  if (job.keep != 0.0) { value += job.keep * out[at]; }
  if (job.isLast != 0u) { value = finish(value); }
  out[at] = value;
  if (job.isMirrored != 0u) { out[job.mirrorOffset + column * job.outRowStep + row] = value; }
}
