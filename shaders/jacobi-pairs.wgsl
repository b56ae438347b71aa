// What the block Jacobi shaders share. Rows come in blocks of 16, and each round pairs the
// blocks off. A pair's 32 rows may lie in two buffers when the matrix exceeds one binding.

struct Parameters {
  blocks: u32,
  round: u32,
  firstPair: u32,
  stride: u32,
  // The rows at which the two buffers start.
  firstBase: u32,
  secondBase: u32,
  // Indexes STAGES in src/backend/webgpu/sweep.ts.
  stage: u32,
  // Whether the matrix is one buffer, so that a tile can write its own mirror image.
  isMirrored: u32,
  // Entries up to this size are not worth a rotation.
  threshold: f32,
}

override SPLIT: bool = false;
// The first round of a sweep covers all pairs of a tile's rows, in 31 steps. Later rounds cover
// the pairs across its two blocks, in 16.
override FIRST_ROUND: bool = true;

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read_write> firstBand: array<f32>;
@group(0) @binding(2) var<storage, read_write> secondBand: array<f32>;
// For each slot and step, the tangents of half the angles of 16 rotations.
@group(0) @binding(3) var<storage, read_write> rotations: array<f32>;
// For each slot, whether any of its rotations moves anything.
@group(0) @binding(4) var<storage, read_write> moved: array<u32>;

// An index into a band, and whether that is the second one.
struct Place { at: u32, isSecond: bool }

fn blocksOf(pair: u32) -> vec2u {
  return opponents(job.blocks, job.round, pair);
}

// Rounds take turns between two slots, so that one can be logged while the last is still read.
fn slotOf(pair: u32, round: u32) -> u32 {
  return 2u * pair + (round & 1u);
}

fn logOf(slot: u32, turn: u32) -> u32 {
  return 512u * slot + 16u * turn;
}

// The row or column of the matrix that is number `index` of the 32 in these blocks.
fn lineOf(blocks: vec2u, index: u32) -> u32 {
  return 16u * select(blocks.x, blocks.y, index >= 16u) + (index & 15u);
}

// An entry of the tile with the rows of one pair of blocks and the columns of another.
fn locate(rows: vec2u, columns: vec2u, row: u32, column: u32) -> Place {
  let isSecond = SPLIT && row >= 16u;
  let base = select(job.firstBase, job.secondBase, isSecond);
  return Place((lineOf(rows, row) - base) * job.stride + lineOf(columns, column), isSecond);
}

fn load(place: Place, ahead: u32) -> f32 {
  let at = place.at + ahead;
  if (!SPLIT) { return firstBand[at]; }
  // No branch: a strip's worth of them takes SwiftShader minutes to compile.
  let second = at * u32(place.isSecond);
  return select(firstBand[at - second], secondBand[second], place.isSecond);
}

fn store(place: Place, ahead: u32, value: f32) {
  if (SPLIT && place.isSecond) {
    secondBand[place.at + ahead] = value;
  } else {
    firstBand[place.at + ahead] = value;
  }
}
