// The products of many left rows with up to 16 right rows: K times a block of vectors.
// A team of threads reads four left rows side by side, once, and then adds up its shares.

// The right rows, in fours.
override FOURS: u32 = 4u;

var<workgroup> shares: array<vec4f, 256>;

// Four right rows from `first` on, against four floats of four left rows.
fn products(rows: mat4x4f, first: u32, k: u32) -> mat4x4f {
  let columns = min(first + vec4u(0u, 1u, 2u, 3u), vec4u(job.columns - 1u));
  let b = job.rightOffset + columns * job.rightStride + k;
  return mat4x4f(right[b.x] * rows, right[b.y] * rows, right[b.z] * rows, right[b.w] * rows);
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let lane = thread % job.lanes;
  let top = 4u * ((64u * group.y + thread) / job.lanes);
  let a = leftStarts(top);
  var sums0 = mat4x4f();
  var sums1 = mat4x4f();
  var sums2 = mat4x4f();
  var sums3 = mat4x4f();
  for (var k = lane; k < job.depth; k += job.lanes) {
    let rows = leftQuads(a + k);
    sums0 += products(rows, 0u, k);
    if (FOURS > 1u) { sums1 += products(rows, 4u, k); }
    if (FOURS > 2u) { sums2 += products(rows, 8u, k); }
    if (FOURS > 3u) { sums3 += products(rows, 12u, k); }
  }
  for (var first = 0u; first < job.columns; first += 4u) {
    shares[thread] = sums0[0];
    shares[thread + 64u] = sums0[1];
    shares[thread + 128u] = sums0[2];
    shares[thread + 192u] = sums0[3];
    sums0 = sums1;
    sums1 = sums2;
    sums2 = sums3;
    workgroupBarrier();
    if (lane < 4u) {
      var total = vec4f();
      for (var i = 0u; i < job.lanes; i++) { total += shares[64u * lane + thread - lane + i]; }
      for (var i = 0u; i < 4u; i++) { storeEntry(top + i, first + lane, total[i]); }
    }
    workgroupBarrier();
  }
}
