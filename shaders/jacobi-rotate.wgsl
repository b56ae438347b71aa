// One workgroup a pair of blocks: it rotates the pair's diagonal tile, and logs the rotations for
// jacobi-apply.wgsl to repeat on everything else.

// `reseat` in jacobi-apply.wgsl follows the same orders.
fn rowsOf(step: u32, pair: u32) -> vec2u {
  if (FIRST_ROUND) { return opponents(32u, step, pair); }
  return vec2u(pair, 31u - ((pair + 16u - step) & 15u));
}

@compute @workgroup_size(16u * LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let pair = job.firstPair + group.x;
  let blocks = blocksOf(pair);
  let column = thread & 31u;
  for (var row = thread >> 5u; row < 32u; row += LANES / 2u) {
    if (column <= row) { tile[placeOf(row, column)] = load(locate(blocks, blocks, row, column), 0u); }
  }
  workgroupBarrier();

  for (var step = 0u; step < select(16u, 31u, FIRST_ROUND); step++) {
    if (thread < 16u) {
      let turn = turnFor(rowsOf(step, thread));
      turns[thread] = turn;
      rotations[logOf(pair, step) + thread] = turn.y / (1.0 + turn.x);
    }
    workgroupBarrier();
    applyTurn(step, thread & 15u, thread >> 4u);
    workgroupBarrier();
  }

  let hasMoved = atomicLoad(&turned);
  if (thread == 0u) { moved[pair] = hasMoved; }
  if (hasMoved == 0u) { return; }
  for (var row = thread >> 5u; row < 32u; row += LANES / 2u) {
    store(locate(blocks, blocks, row, column), 0u, tile[placeOf(row, column)]);
  }
}
