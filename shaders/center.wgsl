// Copies rows of K less shifts[row] + shifts[column], padded with zeros for the eigensolver.

struct Parameters { firstRow: u32, size: u32, padded: u32, stride: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read> shifts: array<f32>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= job.padded) { return; }
  let row = job.firstRow + id.y;
  let at = id.y * job.stride + id.x;
  var value = 0.0;
  if (row < job.size && id.x < job.size) {
    // Ordered by size, so that both triangles round alike however the compiler groups the sum.
    value = source[at] - max(shifts[row], shifts[id.x]) - min(shifts[row], shifts[id.x]);
  }
  out[at] = value;
}
