// What the products share. Workgroups of one z take one slice of the sum, and write a result of their
// own. A read past a matrix's edge is safe in WebGPU, and feeds only results that are never stored.

struct Parameters {
  rows: u32,
  columns: u32,
  depth: u32,
  sliceDepth: u32,
  leftOffset: u32,
  leftStride: u32,
  rightOffset: u32,
  rightStride: u32,
  outOffset: u32,
  outStride: u32,
  // From one slice's result to the next.
  outStep: u32,
  // Row 0 meets the diagonal in this column. Tiles wholly past the diagonal are left out.
  diagonal: i32,
  // Long rows are measured over several dispatches; only the last one applies the kernel.
  isLast: u32,
  gain: f32,
  bias: f32,
  // out = keep · out + factor · sum
  keep: f32,
  factor: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> left: array<f32>;
@group(0) @binding(2) var<storage, read> right: array<f32>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;

// Four results of one row, whose columns are `apart`.
fn storeFour(slice: u32, row: u32, column: u32, apart: u32, sums: vec4f) {
  if (row >= job.rows || column >= job.columns) { return; }
  let columns = column + apart * vec4u(0u, 1u, 2u, 3u);
  let at = job.outOffset + slice * job.outStep + row * job.outStride + columns;
  var values = job.factor * sums;
  if (job.keep != 0.0) { values += job.keep * vec4f(out[at.x], out[at.y], out[at.z], out[at.w]); }
  if (job.isLast != 0u) {
    if (IS_COMPACT) {
      // A point's squared norm follows its values.
      let b = job.rightOffset + columns * job.rightStride + job.depth;
      let norms = vec4f(right[b.x], right[b.y], right[b.z], right[b.w]);
      let own = left[job.leftOffset + row * job.leftStride + job.depth];
      values = max(vec4f(), (own + norms) - 2.0 * values);
    }
    values = finish(values);
  }
  out[at.x] = values.x;
  if (columns.y < job.columns) { out[at.y] = values.y; }
  if (columns.z < job.columns) { out[at.z] = values.z; }
  if (columns.w < job.columns) { out[at.w] = values.w; }
}
