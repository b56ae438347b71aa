// Repeats a round's rotations on the eigenvectors, or on one side of every tile off the diagonal.

@compute @workgroup_size(32)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let pairs = job.blocks / 2u;
  let pair = job.firstPair + id.y;
  let index = (WIDTH * id.x) >> 5u;
  let line = (WIDTH * id.x) & 31u;
  let isVectors = job.stage == 0u;
  let isMirrored = job.isMirrored != 0u;

  // With mirroring, each pair takes the half of the others that follow it round a circle.
  // Without, a tile and its mirror image repeat the same arithmetic. Either way symmetry is exact.
  let ahead = index + 1u;
  let other = (pair + ahead) % pairs;
  let isOurs = select(ahead < pairs, 2u * ahead + u32(other < pair) <= pairs, isMirrored);
  if (!select(isOurs, index < pairs, isVectors)) { return; }
  // Without mirroring the earlier pair's rotations go first, on whichever side they act.
  let isAcross = !isVectors && (job.stage == 2u) != (!isMirrored && other < pair);
  let turning = select(pair, other, isAcross);
  let mirrors = isMirrored && job.stage == 2u;
  if (moved[slotOf(turning, job.round)] == 0u && !(mirrors && moved[slotOf(pair, job.round)] != 0u)) { return; }

  let rows = blocksOf(pair);
  let columns = select(blocksOf(other), 2u * index + vec2u(0u, 1u), isVectors);
  var path = pathOf(rows, columns, line, isAcross);
  let strip = rotated(path, turning);
  var copies = 1u + u32(mirrors);
  loop {
    storeStrip(path, strip);
    continuing {
      path = pathOf(columns, rows, line, false);
      copies--;
      break if (copies == 0u);
    }
  }
}
