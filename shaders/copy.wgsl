// Copies a block bit for bit, perhaps transposed. Squares of 8 × 8 keep both sides' accesses together.
// The shader that includes this says, in `fetch`, whether the source is the target's own buffer.

struct Parameters {
  rows: u32,
  columns: u32,
  sourceOffset: u32,
  sourceStride: u32,
  outOffset: u32,
  outRowStep: u32,
  outColumnStep: u32,
  // Row 0 is copied as far as this column, and each later row one further.
  diagonal: i32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read_write> out: array<u32>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.y >= job.rows || id.x >= job.columns || i32(id.x) > i32(id.y) + job.diagonal) { return; }
  let value = fetch(job.sourceOffset + id.y * job.sourceStride + id.x);
  out[job.outOffset + id.y * job.outRowStep + id.x * job.outColumnStep] = value;
}
