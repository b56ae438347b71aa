// Many left rows against very few right rows: a new row of K, or K times a vector.
// Eight threads read four rows side by side, then add up their shares.

var<workgroup> shares: array<vec4f, 64>;

fn leftRows(starts: vec4u) -> mat4x4f {
  return mat4x4f(left[starts.x], left[starts.y], left[starts.z], left[starts.w]);
}

@compute @workgroup_size(8, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let top = 32u * group.y + 4u * thread.y;
  let a = job.leftOffset + min(top + vec4u(0u, 1u, 2u, 3u), vec4u(job.rows - 1u)) * job.leftStride;
  let b = job.rightOffset + group.x * job.rightStride;
  var share = vec4f();
  if (MEASURE == 0u) {
    for (var k = thread.x; k < job.depth; k += 8u) { share += right[b + k] * leftRows(a + k); }
  } else {
    for (var k = 2u * thread.x; k < job.depth; k += 16u) {
      share += distancesTo(right[b + k], right[b + k + 1u], leftRows(a + k), leftRows(a + k + 1u));
    }
  }
  shares[8u * thread.y + thread.x] = share;
  workgroupBarrier();
  if (thread.x < 4u) {
    var total = 0.0;
    for (var lane = 0u; lane < 8u; lane++) { total += shares[8u * thread.y + lane][thread.x]; }
    storeEntry(top + thread.x, group.x, total);
  }
}
