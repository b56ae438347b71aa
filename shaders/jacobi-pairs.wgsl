// What the block Jacobi shaders share. Rows come in blocks of 16, and each round pairs the
// blocks off. A pair's 32 rows may lie in two buffers when the matrix exceeds one binding.

struct Parameters {
  blocks: u32,
  round: u32,
  firstPair: u32,
  // In vec4s.
  stride: u32,
  // The rows at which the two buffers start.
  firstBase: u32,
  secondBase: u32,
  sweeps: u32,
  // Rows in a tile: 32, or an even number below that for a smaller matrix.
  players: u32,
  // Entries up to this size are not worth a rotation.
  threshold: f32,
}

override SPLIT: bool = false;

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read_write> firstBand: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> secondBand: array<vec4f>;
// For each pair, the 32 × 32 product of its rotations, and whether that moves anything.
@group(0) @binding(3) var<storage, read_write> rotations: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> moved: array<u32>;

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

// Where vec4 number `quad` of the 8 in a pair's columns lies in a row.
fn quadOf(blocks: vec2u, quad: u32) -> u32 {
  return 4u * select(blocks.x, blocks.y, quad >= 4u) + (quad & 3u);
}

// An index into a band, and whether that is the second one.
fn locate(blocks: vec2u, row: u32, quad: u32) -> vec2u {
  let line = 16u * select(blocks.x, blocks.y, row >= 16u) + (row & 15u);
  let isSecond = SPLIT && row >= 16u;
  let base = select(job.firstBase, job.secondBase, isSecond);
  return vec2u((line - base) * job.stride + quad, u32(isSecond));
}

fn load(place: vec2u) -> vec4f {
  if (SPLIT && place.y == 1u) { return secondBand[place.x]; }
  return firstBand[place.x];
}

fn store(place: vec2u, value: vec4f) {
  if (SPLIT && place.y == 1u) { secondBand[place.x] = value; } else { firstBand[place.x] = value; }
}
