// One Lanczos vector: a row of `sources`, cleared twice of the first `count` rows of `vectors`,
// becomes row `count`. It is 0 if it lay in their span. One workgroup, so a run needs no readback.

struct Parameters { count: u32, source: u32, stride: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> sources: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> vectors: array<vec4f>;

const THREADS = 64u;
var<workgroup> parts: array<f32, 256>;
var<workgroup> shares: array<f32, THREADS>;

// Returns the squared norm of what is left.
fn deflate(thread: u32, own: u32) -> f32 {
  storageBarrier();
  for (var i = thread; i < job.count; i += THREADS) {
    var part = vec4f();
    for (var k = 0u; k < job.stride; k++) { part += vectors[i * job.stride + k] * vectors[own + k]; }
    parts[i] = dot(part, vec4f(1.0));
  }
  storageBarrier();
  workgroupBarrier();
  var share = 0.0;
  for (var k = thread; k < job.stride; k += THREADS) {
    var entries = vectors[own + k];
    for (var i = 0u; i < job.count; i++) { entries -= parts[i] * vectors[i * job.stride + k]; }
    vectors[own + k] = entries;
    share += dot(entries, entries);
  }
  shares[thread] = share;
  workgroupBarrier();
  var total = 0.0;
  for (var i = 0u; i < THREADS; i++) { total += shares[i]; }
  return total;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let own = job.count * job.stride;
  for (var k = thread; k < job.stride; k += THREADS) {
    vectors[own + k] = sources[job.source * job.stride + k];
  }
  let before = deflate(thread, own);
  let after = deflate(thread, own);
  let factor = select(0.0, inverseSqrt(max(after, 1e-30)), after > 0.25 * before && after > 1e-30);
  for (var k = thread; k < job.stride; k += THREADS) { vectors[own + k] *= factor; }
}
