// Copies the rows at some positions, bit for bit.

struct Parameters { rows: u32, columns: u32, sourceOffset: u32, outOffset: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> source: array<u32>;
@group(0) @binding(2) var<storage, read> positions: array<u32>;
@group(0) @binding(3) var<storage, read_write> out: array<u32>;

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.y >= job.rows || id.x >= job.columns) { return; }
  let value = source[job.sourceOffset + positions[id.y] * job.columns + id.x];
  out[job.outOffset + id.y * job.columns + id.x] = value;
}
