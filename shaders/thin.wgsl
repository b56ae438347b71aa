// Many left rows against one right row at a time: a new row of K, or K times a vector.
// A team of threads reads four left rows side by side, and then adds up its shares.

var<workgroup> shares: array<vec4f, 64>;

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let lane = thread % job.lanes;
  let top = 4u * ((64u * group.y + thread) / job.lanes);
  let a = leftStarts(top);
  let b = job.rightOffset + group.x * job.rightStride;
  var share = vec4f();
  if (MEASURE == 0u) {
    for (var k = lane; k < job.depth; k += job.lanes) { share += right[b + k] * leftQuads(a + k); }
  } else {
    for (var k = 2u * lane; k < job.depth; k += 2u * job.lanes) {
      share += distancesTo(right[b + k], right[b + k + 1u], leftQuads(a + k), leftQuads(a + k + 1u));
    }
  }
  shares[thread] = share;
  workgroupBarrier();
  if (lane < 4u) {
    var total = 0.0;
    for (var i = 0u; i < job.lanes; i++) { total += shares[thread - lane + i][lane]; }
    storeEntry(top + lane, group.x, total);
  }
}
