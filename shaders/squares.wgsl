// Each row's squared norm, a thread for each row.

struct Parameters { rows: u32, columns: u32, offset: u32, stride: u32, outOffset: u32, adds: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= job.rows) { return; }
  let start = job.offset + id.x * job.stride;
  var total = 0.0;
  for (var at = start; at < start + job.columns; at++) { total += source[at] * source[at]; }
  out[job.outOffset + id.x] = total + select(0.0, out[job.outOffset + id.x], job.adds != 0u);
}
