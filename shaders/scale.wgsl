// Multiplies each entry by a factor. A step of 0 repeats the factors along that side.

struct Parameters {
  rows: u32,
  columns: u32,
  offset: u32,
  stride: u32,
  factorOffset: u32,
  factorRowStep: u32,
  factorColumnStep: u32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> factors: array<f32>;
@group(0) @binding(2) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(32, 4)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.y >= job.rows || id.x >= job.columns) { return; }
  let factor = factors[job.factorOffset + id.y * job.factorRowStep + id.x * job.factorColumnStep];
  out[job.offset + id.y * job.stride + id.x] *= factor;
}
