// out = keep · out + the sum of the slices' results, by Kahan's summation. A thread takes one entry.

struct Parameters { columns: u32, entries: u32, slices: u32, outOffset: u32, outStride: u32, keep: f32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> parts: array<f32>;
@group(0) @binding(2) var<storage, read_write> out: array<f32>;

@compute @workgroup_size(128)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= job.entries) { return; }
  let at = job.outOffset + (id.x / job.columns) * job.outStride + id.x % job.columns;
  var total = 0.0;
  if (job.keep != 0.0) { total = job.keep * out[at]; }
  var owed = 0.0;
  for (var slice = 0u; slice < job.slices; slice++) {
    let term = kept(parts[slice * job.entries + id.x] + owed);
    let before = total;
    total = kept(before + term);
    owed = term - kept(total - before);
  }
  out[at] = total + owed;
}
