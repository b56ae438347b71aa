// Writes results in their true units to a caller's buffer. The verdict is 1 if one does not fit a float.

struct Parameters { columns: u32, entries: u32, sourceOffset: u32, sourceStride: u32, outOffset: u32 }

// `limit` is the largest value that fits once it is mapped.
struct Column { factor: f32, offset: f32, limit: f32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> source: array<f32>;
@group(0) @binding(2) var<storage, read> columns: array<Column>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;
@group(0) @binding(4) var<storage, read_write> verdict: atomic<u32>;

@compute @workgroup_size(128)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= job.entries) { return; }
  let j = id.x % job.columns;
  let column = columns[j];
  let at = job.sourceOffset + (id.x / job.columns) * job.sourceStride + j;
  let value = select(0.0, source[at], column.factor != 0.0);
  let fits = abs(value) <= column.limit;
  if (!fits) { atomicMax(&verdict, bitcast<u32>(1.0f)); }
  out[job.outOffset + id.x] = select(0.0, value * column.factor - column.offset, fits);
}
