// What the two halves of a round of block Jacobi share. Rows come in blocks of 16, and each round
// pairs the blocks off. A pair's 32 rows may lie in two buffers when the matrix exceeds one binding:
// src/backend/webgpu/sweep.ts declares those, with `loadMatrix`, `storeMatrix` and the like.

struct Parameters {
  blocks: u32,
  round: u32,
  firstPair: u32,
  // In vec4s.
  stride: u32,
  // The rows at which the two buffers start.
  firstBase: u32,
  secondBase: u32,
  // Whether the matrix is one buffer, so that a tile can write its own mirror image.
  isMirrored: u32,
  // A matrix of one tile is swept many times at once, and its padding is passed over.
  sweeps: u32,
  players: u32,
  // Entries up to this size are not worth a rotation.
  threshold: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
// For each pair, the product Q of its rotations, as (Q − I)ᵀ. A cosine near 1 would round, and the
// rows would grow with every round.
@group(0) @binding(1) var<storage, read_write> turns: array<vec4f>;
// For each pair, whether any of its rotations moves anything.
@group(0) @binding(2) var<storage, read_write> moved: array<u32>;

// An index into a band, and whether that is the second one.
struct Place { at: u32, isSecond: bool }

// The circle method: over `players` − 1 rounds everyone meets everyone once.
fn opponents(players: u32, round: u32, pair: u32) -> vec2u {
  let seats = players - 1u;
  let ahead = vec2u(round + pair, round + seats - pair);
  let seated = select(ahead, ahead - seats, ahead >= vec2u(seats));
  return vec2u(seated.x, select(seated.y, seats, pair == 0u));
}

fn blocksOf(pair: u32) -> vec2u {
  return opponents(job.blocks, job.round, pair);
}

// Four entries of the tile with the rows of one pair of blocks and the columns of another.
fn locate(rows: vec2u, columns: vec2u, row: u32, quad: u32) -> Place {
  let isSecond = row >= 16u;
  let line = 16u * select(rows.x, rows.y, isSecond) + (row & 15u);
  let base = select(job.firstBase, job.secondBase, isSecond);
  let column = 4u * select(columns.x, columns.y, quad >= 4u) + (quad & 3u);
  return Place((line - base) * job.stride + column, isSecond);
}
