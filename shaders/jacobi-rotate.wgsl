// A round's rotations on their own: one workgroup a pair of blocks.

const AHEAD = false;

@compute @workgroup_size(16u * LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  rotateTile(job.firstPair + group.x, thread);
}
