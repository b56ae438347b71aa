// Cyclic Jacobi on a matrix of up to 32 rows, with its eigenvectors, in a single workgroup.

struct Parameters {
  stride: u32,
  sweeps: u32,
  // The rows that are not padding, rounded up to an even number.
  players: u32,
  // Entries up to this size are not worth a rotation.
  threshold: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read_write> entries: array<f32>;
@group(0) @binding(2) var<storage, read_write> vectors: array<vec4f>;

var<workgroup> basis: array<vec4f, 256>;
var<workgroup> anyTurned: u32;

fn rowsOf(step: u32, pair: u32) -> vec2u {
  if (2u * pair >= job.players) { return 2u * pair + vec2u(0u, 1u); }
  return opponents(job.players, step, pair);
}

// Rutishauser's form. A small angle's cosine rounds up to 1, which would make the rows grow.
fn turnBasis(step: u32, pair: u32, lane: u32) {
  let turn = turns[pair];
  if (turn.y == 0.0) { return; }
  let rows = rowsOf(step, pair);
  let halfTangent = turn.y / (1.0 + turn.x);
  for (var quad = lane; quad < 8u; quad += LANES) {
    let a = basis[8u * rows.x + quad];
    let b = basis[8u * rows.y + quad];
    basis[8u * rows.x + quad] = a - turn.y * (b + halfTangent * a);
    basis[8u * rows.y + quad] = b + turn.y * (a - halfTangent * b);
  }
}

@compute @workgroup_size(16u * LANES)
fn main(@builtin(local_invocation_index) thread: u32) {
  let column = thread & 31u;
  for (var row = thread >> 5u; row < 32u; row += LANES / 2u) {
    if (column <= row) { tile[placeOf(row, column)] = entries[row * job.stride + column]; }
  }
  for (var at = thread; at < 256u; at += 16u * LANES) {
    basis[at] = vectors[(at >> 3u) * (job.stride >> 2u) + (at & 7u)];
  }
  workgroupBarrier();

  for (var sweep = 0u; sweep < job.sweeps; sweep++) {
    for (var step = 0u; step < job.players - 1u; step++) {
      if (thread < 16u) { turns[thread] = turnFor(rowsOf(step, thread)); }
      workgroupBarrier();
      applyTurn(step, thread & 15u, thread >> 4u);
      turnBasis(step, thread & 15u, thread >> 4u);
      workgroupBarrier();
    }
    if (thread == 0u) { anyTurned = atomicExchange(&turned, 0u); }
    if (workgroupUniformLoad(&anyTurned) == 0u) { break; }
  }

  for (var row = thread >> 5u; row < 32u; row += LANES / 2u) {
    entries[row * job.stride + column] = tile[placeOf(row, column)];
  }
  for (var at = thread; at < 256u; at += 16u * LANES) {
    vectors[(at >> 3u) * (job.stride >> 2u) + (at & 7u)] = basis[at];
  }
}
