// Adds a band of terms to a band of compensated sums, a thread for each entry.

struct Parameters { stride: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> terms: array<f32>;
@group(0) @binding(2) var<storage, read_write> sums: array<f32>;
@group(0) @binding(3) var<storage, read_write> remainders: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let at = id.y * job.stride + id.x;
  if (id.x < job.stride) { accumulate(at, terms[at]); }
}
