// Writes the ones of an identity matrix into a zeroed band of rows.

struct Parameters { firstRow: u32, rows: u32, stride: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x < job.rows) { out[id.x * job.stride + job.firstRow + id.x] = 1.0; }
}
