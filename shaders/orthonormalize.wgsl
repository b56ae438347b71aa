// Row `count` of a small basis, cleared twice of the rows before it (classical Gram-Schmidt) and
// brought to length 1. It becomes 0 if it lay in their span. One workgroup does it all. Each thread
// touches only its own columns of storage: all that they share is in workgroup memory.

struct Parameters { count: u32, columns: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read_write> vectors: array<f32>;

// The products with up to 256 rows, four to an entry.
var<workgroup> parts: array<vec4f, 64>;
// Each thread's share of 16 products.
var<workgroup> shares: array<vec4f, 4u * THREADS>;

// Column `k` of rows 4·quad and the three after it. Past the last row, that one is repeated.
fn fourRows(quad: u32, k: u32) -> vec4f {
  let at = min(4u * quad + vec4u(0u, 1u, 2u, 3u), vec4u(job.count - 1u)) * job.columns + k;
  return vec4f(vectors[at.x], vectors[at.y], vectors[at.z], vectors[at.w]);
}

fn findParts(thread: u32, own: u32, quads: u32) {
  for (var first = 0u; first < quads; first += 4u) {
    let batch = min(4u, quads - first);
    for (var i = 0u; i < batch; i++) {
      var share = vec4f();
      for (var k = thread; k < job.columns; k += THREADS) {
        share += vectors[own + k] * fourRows(first + i, k);
      }
      shares[4u * thread + i] = share;
    }
    workgroupBarrier();
    if (thread < batch) {
      var total = vec4f();
      for (var lane = 0u; lane < THREADS; lane++) { total += shares[4u * lane + thread]; }
      let rows = 4u * (first + thread) + vec4u(0u, 1u, 2u, 3u);
      parts[first + thread] = select(vec4f(), total, rows < vec4u(job.count));
    }
    workgroupBarrier();
  }
}

// Returns this thread's share of the squared norm of what is left.
fn deflate(thread: u32, own: u32) -> f32 {
  let quads = (job.count + 3u) / 4u;
  findParts(thread, own, quads);
  var share = 0.0;
  for (var k = thread; k < job.columns; k += THREADS) {
    var entry = vectors[own + k];
    for (var quad = 0u; quad < quads; quad++) { entry -= dot(fourRows(quad, k), parts[quad]); }
    vectors[own + k] = entry;
    share += entry * entry;
  }
  return share;
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let own = job.count * job.columns;
  // The squared norm after each of the two passes.
  var squares = vec2f();
  for (var turn = 0u; turn < 2u; turn++) { squares = vec2f(squares.y, deflate(thread, own)); }
  shares[thread] = vec4f(squares, 0.0, 0.0);
  workgroupBarrier();
  if (thread == 0u) {
    var total = vec4f();
    for (var lane = 0u; lane < THREADS; lane++) { total += shares[lane]; }
    let isNew = total.y > 0.25 * total.x && total.y > 1e-30;
    parts[0].x = select(0.0, reciprocalRoot(max(total.y, 1e-30)), isNew);
  }
  workgroupBarrier();
  for (var k = thread; k < job.columns; k += THREADS) { vectors[own + k] *= parts[0].x; }
}
