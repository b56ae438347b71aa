// Applies a round's rotations J to 32 × 32 tiles, as small matrix products. A thread holds a
// whole 32 × 4 strip of a tile in registers, so it updates it in place, and
// all threads of a tile read the same entry of J at the same time.

// Jₚ·tile·Jᵩᵀ for the matrix, or just Jₚ·tile for the eigenvectors.
override BOTH_SIDES: bool = false;
// When the matrix is one buffer, only half the tiles are computed, and write their mirror images.
// Otherwise the mirror tile repeats the same arithmetic. Either way symmetry is exact.
override MIRROR: bool = true;

// The rows of one pair of blocks, and the columns of another.
struct Tile { rows: vec2u, columns: vec2u }

// Four rows by four columns, each row a column of the matrix value. `at` counts in fours.
fn loadPatch(tile: Tile, at: vec2u) -> mat4x4f {
  let first = locate(tile.rows, 4u * at.y, quadOf(tile.columns, at.x));
  let down = vec2u(job.stride, 0u);
  return mat4x4f(load(first), load(first + down), load(first + 2u * down), load(first + 3u * down));
}

fn storePatch(tile: Tile, at: vec2u, rows: mat4x4f) {
  let first = locate(tile.rows, 4u * at.y, quadOf(tile.columns, at.x));
  let down = vec2u(job.stride, 0u);
  store(first, rows[0]);
  store(first + down, rows[1]);
  store(first + 2u * down, rows[2]);
  store(first + 3u * down, rows[3]);
}

// Part of a strip that runs down the tile or, if `across`, along four of its rows.
fn loadPart(tile: Tile, strip: u32, part: u32, across: bool) -> mat4x4f {
  if (across) { return transpose(loadPatch(tile, vec2u(part, strip))); }
  return loadPatch(tile, vec2u(strip, part));
}

fn rotateStrip(pair: u32, tile: Tile, strip: u32, across: bool) {
  let p0 = loadPart(tile, strip, 0u, across);
  let p1 = loadPart(tile, strip, 1u, across);
  let p2 = loadPart(tile, strip, 2u, across);
  let p3 = loadPart(tile, strip, 3u, across);
  let p4 = loadPart(tile, strip, 4u, across);
  let p5 = loadPart(tile, strip, 5u, across);
  let p6 = loadPart(tile, strip, 6u, across);
  let p7 = loadPart(tile, strip, 7u, across);
  var latest = mat4x4f();
  for (var line = 0u; line < 32u; line++) {
    let j = 256u * pair + 8u * line;
    let result = p0 * rotations[j] + p1 * rotations[j + 1u] + p2 * rotations[j + 2u]
      + p3 * rotations[j + 3u] + p4 * rotations[j + 4u] + p5 * rotations[j + 5u]
      + p6 * rotations[j + 6u] + p7 * rotations[j + 7u];
    if (!across) {
      store(locate(tile.rows, line, quadOf(tile.columns, strip)), result);
      continue;
    }
    if (MIRROR) { store(locate(tile.columns, line, quadOf(tile.rows, strip)), result); }
    latest = mat4x4f(latest[1], latest[2], latest[3], result);
    if ((line & 3u) == 3u) { storePatch(tile, vec2u(line >> 2u, strip), transpose(latest)); }
  }
}

@compute @workgroup_size(8, 4)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let pairs = job.blocks / 2u;
  let pair = job.firstPair + group.y;
  let index = 4u * group.x + thread.y;
  if (!BOTH_SIDES) {
    let tile = Tile(blocksOf(pair), vec2u(2u * index, 2u * index + 1u));
    if (index < pairs && moved[pair] != 0u) { rotateStrip(pair, tile, thread.x, false); }
    return;
  }
  // With mirroring, each pair takes the half of the others that follow it round a circle.
  let ahead = index + 1u;
  let other = (pair + ahead) % pairs;
  let isOurs = select(ahead < pairs, 2u * ahead + u32(other < pair) <= pairs, MIRROR);
  let isDue = isOurs && (moved[pair] | moved[other]) != 0u;
  let tile = Tile(blocksOf(pair), blocksOf(other));
  // The earlier pair's rotations go first, on whichever side they act.
  let acrossFirst = !MIRROR && other < pair;
  if (isDue) { rotateStrip(select(pair, other, acrossFirst), tile, thread.x, acrossFirst); }
  storageBarrier();
  if (isDue) { rotateStrip(select(other, pair, acrossFirst), tile, thread.x, !acrossFirst); }
}
