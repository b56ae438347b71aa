// The second half of a round: each tile of the eigenvectors becomes Q·V, and each tile of the matrix
// off its diagonal Q·A·Q′ᵀ. A workgroup takes one tile, and a thread four rows of four entries.

// 32 rows of 8 vec4s. The ninth spreads rows over the memory banks.
var<workgroup> tile: array<vec4f, 288>;

fn share(block: mat4x4f, thread: vec2u) {
  let at = 36u * thread.y + thread.x;
  tile[at] = block[0];
  tile[at + 9u] = block[1];
  tile[at + 18u] = block[2];
  tile[at + 27u] = block[3];
}

// This thread's block of Q times the tile.
fn turned(pair: u32, thread: vec2u) -> mat4x4f {
  var change = mat4x4f();
  for (var k = 0u; k < 32u; k += 4u) {
    let q = 256u * pair + 8u * k + thread.y;
    let at = 9u * k + thread.x;
    let rows = mat4x4f(tile[at], tile[at + 9u], tile[at + 18u], tile[at + 27u]);
    change += rows * transpose(mat4x4f(turns[q], turns[q + 8u], turns[q + 16u], turns[q + 24u]));
  }
  let own = 36u * thread.y + thread.x;
  return mat4x4f(tile[own], tile[own + 9u], tile[own + 18u], tile[own + 27u]) + change;
}

fn below(place: Place, rows: u32) -> Place {
  return Place(place.at + rows * job.stride, place.isSecond);
}

fn storeBlock(rows: vec2u, columns: vec2u, thread: vec2u, block: mat4x4f) {
  let top = locate(rows, columns, 4u * thread.y, thread.x);
  for (var i = 0u; i < 4u; i++) { storeMatrix(below(top, i), block[i]); }
}

fn updateVectors(pair: u32, index: u32, thread: vec2u) {
  let top = locate(blocksOf(pair), 2u * index + vec2u(0u, 1u), 4u * thread.y, thread.x);
  share(mat4x4f(
    loadVectors(top), loadVectors(below(top, 1u)),
    loadVectors(below(top, 2u)), loadVectors(below(top, 3u))), thread);
  workgroupBarrier();
  let block = turned(pair, thread);
  for (var i = 0u; i < 4u; i++) { storeVectors(below(top, i), block[i]); }
}

// Without mirroring, a tile and its mirror image repeat the same arithmetic: the earlier pair's
// rotations go first, on whichever side they act. Either way symmetry is exact.
fn updateMatrix(pair: u32, other: u32, thread: vec2u) {
  let rows = blocksOf(pair);
  let columns = blocksOf(other);
  let top = locate(rows, columns, 4u * thread.y, thread.x);
  var block = mat4x4f(
    loadMatrix(top), loadMatrix(below(top, 1u)), loadMatrix(below(top, 2u)), loadMatrix(below(top, 3u)));
  if (other < pair) { share(transpose(block), thread.yx); } else { share(block, thread); }
  workgroupBarrier();
  block = turned(min(pair, other), thread);
  workgroupBarrier();
  share(transpose(block), thread.yx);
  workgroupBarrier();
  block = turned(max(pair, other), thread);
  var at = thread;
  if (other > pair) {
    block = transpose(block);
    at = thread.yx;
  }
  storeBlock(rows, columns, at, block);
  if (job.isMirrored != 0u) { storeBlock(columns, rows, at.yx, transpose(block)); }
}

var<workgroup> isNeeded: u32;

@compute @workgroup_size(8, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let pairs = job.blocks / 2u;
  let pair = job.firstPair + group.y;
  let isVectors = group.x < pairs;
  // With mirroring, each pair takes the half of the others that follow it round a circle.
  let ahead = select(group.x + 1u - pairs, 0u, isVectors);
  let other = (pair + ahead) % pairs;
  if (job.isMirrored != 0u && 2u * ahead + u32(other < pair) > pairs) { return; }
  if (all(thread == vec3u())) { isNeeded = moved[pair] | moved[other]; }
  if (workgroupUniformLoad(&isNeeded) == 0u) { return; }
  if (isVectors) { updateVectors(pair, group.x, thread.xy); } else { updateMatrix(pair, other, thread.xy); }
}
