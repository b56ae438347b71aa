// The next round's rotations, beside this round's update of the eigenvectors in the first band.
// Rotating is a chain of short steps with work for only 128 threads a pair. It does not need the
// eigenvectors, so their update fills the rest of the GPU meanwhile.

const AHEAD = true;

fn updateVectors(strip: u32) {
  let columns = 16u * job.blocks;
  let pair = strip / columns;
  if (pair >= job.blocks / 2u || moved[slotOf(pair, job.round)] == 0u) { return; }
  let column = strip % columns;
  let path = pathOf(blocksOf(pair), 2u * (column >> 5u) + vec2u(0u, 1u), column & 31u, false);
  storeStrip(path, rotated(path, pair));
}

@compute @workgroup_size(16u * LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  // The rotations take longest, so they get the workgroups that start first.
  let pairs = job.blocks / 2u;
  if (group.x < pairs) {
    rotateTile(group.x, thread);
  } else {
    updateVectors(16u * LANES * (group.x - pairs) + thread);
  }
}
