// A workgroup rotates a pair's diagonal tile, and logs the rotations for jacobi-strips.wgsl to
// repeat on everything else. The shader that includes this sets AHEAD if it is to rotate for the
// round after the job's. The matrix is then all in the second band.

// `reseat` in jacobi-strips.wgsl follows the same orders.
fn rowsOf(step: u32, pair: u32) -> vec2u {
  if (FIRST_ROUND && !AHEAD) { return opponents(32u, step, pair); }
  return vec2u(pair, 31u - ((pair + 16u - step) & 15u));
}

fn loadDiagonal(place: Place) -> f32 {
  if (AHEAD) { return secondBand[place.at]; }
  return load(place, 0u);
}

fn storeDiagonal(place: Place, value: f32) {
  if (AHEAD) { secondBand[place.at] = value; } else { store(place, 0u, value); }
}

fn rotateTile(pair: u32, thread: u32) {
  let round = job.round + u32(AHEAD);
  let blocks = opponents(job.blocks, round, pair);
  let slot = slotOf(pair, round);
  let column = thread & 31u;
  for (var row = thread >> 5u; row < 32u; row += LANES / 2u) {
    if (column <= row) { tile[placeOf(row, column)] = loadDiagonal(locate(blocks, blocks, row, column)); }
  }
  workgroupBarrier();

  for (var step = 0u; step < select(16u, 31u, FIRST_ROUND && !AHEAD); step++) {
    if (thread < 16u) {
      let turn = turnFor(rowsOf(step, thread));
      turns[thread] = turn;
      rotations[logOf(slot, step) + thread] = turn.y / (1.0 + turn.x);
    }
    workgroupBarrier();
    applyTurn(step, thread & 15u, thread >> 4u);
    workgroupBarrier();
  }

  let hasMoved = atomicLoad(&turned);
  if (thread == 0u) { moved[slot] = hasMoved; }
  if (hasMoved == 0u) { return; }
  for (var row = thread >> 5u; row < 32u; row += LANES / 2u) {
    storeDiagonal(locate(blocks, blocks, row, column), tile[placeOf(row, column)]);
  }
}
