// One workgroup a pair of blocks: Jacobi on its 32 × 32 diagonal tile in workgroup memory, 16
// disjoint rotations at a time. A matrix of up to 32 rows is solved here in a single dispatch.

// Threads that share the work of one rotation.
const LANES = 2u;

// Only the lower triangle, row after row: half the work, and symmetry to the last bit.
var<workgroup> tile: array<f32, 528>;
var<workgroup> product: array<vec4f, 256>;
// The cosine and sine of each rotation.
var<workgroup> turns: array<vec2f, 16>;
var<workgroup> turned: atomic<u32>;
var<workgroup> anyTurned: u32;

fn places(rows: vec4u, columns: vec4u) -> vec4u {
  let lower = max(rows, columns);
  return ((lower * (lower + 1u)) >> vec4u(1u)) + min(rows, columns);
}

fn entriesAt(at: vec4u) -> vec4f {
  return vec4f(tile[at.x], tile[at.y], tile[at.z], tile[at.w]);
}

fn setEntries(at: vec4u, entries: vec4f) {
  tile[at.x] = entries.x;
  tile[at.y] = entries.y;
  tile[at.z] = entries.z;
  tile[at.w] = entries.w;
}

// The first round of a sweep covers all pairs of rows; later ones, those across the two blocks.
fn rowsOf(step: u32, pair: u32) -> vec2u {
  if (2u * pair >= job.players) { return 2u * pair + vec2u(0u, 1u); }
  if (job.round == 0u) { return opponents(job.players, step, pair); }
  return vec2u(pair, 16u + ((pair + step) & 15u));
}

// Diagonalises the 2 × 2 block of these rows. No trigonometry: WGSL's is good to 11 bits only.
fn turnFor(rows: vec2u) -> vec2f {
  let at = places(rows.xxyy, rows.xyxy);
  let own = entriesAt(at);
  let coupling = own.y;
  if (abs(coupling) <= job.threshold) { return vec2f(1.0, 0.0); }
  atomicStore(&turned, 1u);
  let gap = 0.5 * (own.w - own.x);
  let radius = sqrt(gap * gap + coupling * coupling);
  let tangent = coupling / (gap + select(radius, -radius, gap < 0.0));
  setEntries(at, vec4f(own.x - tangent * coupling, 0.0, 0.0, own.w + tangent * coupling));
  return inverseSqrt(1.0 + tangent * tangent) * vec2f(1.0, tangent);
}

// Each rotation sees to its 2 × 2 blocks with the eight after it, round the circle.
fn applyTurn(step: u32, pair: u32, lane: u32) {
  let rows = rowsOf(step, pair);
  let turn = turns[pair];
  for (var ahead = 1u + lane; ahead <= select(7u, 8u, pair < 8u); ahead += LANES) {
    let other = (pair + ahead) & 15u;
    let at = places(rows.xxyy, rowsOf(step, other).xyxy);
    let entries = entriesAt(at);
    let mixed = turn.x * entries + turn.y * vec4f(-entries.zw, entries.xy);
    let across = turns[other];
    setEntries(at, across.x * mixed + across.y * vec4f(-mixed.y, mixed.x, -mixed.w, mixed.z));
  }
  if (turn.y == 0.0) { return; }
  // Rutishauser's form. A small angle's cosine rounds up to 1, which would make the rows grow.
  let half = turn.y / (1.0 + turn.x);
  for (var quad = lane; quad < 8u; quad += LANES) {
    let a = product[8u * rows.x + quad];
    let b = product[8u * rows.y + quad];
    product[8u * rows.x + quad] = a - turn.y * (b + half * a);
    product[8u * rows.y + quad] = b + turn.y * (a - half * b);
  }
}

@compute @workgroup_size(16u * LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let pair = job.firstPair + group.x;
  let blocks = blocksOf(pair);
  let quad = thread & 7u;
  let columns = 4u * quad + vec4u(0u, 1u, 2u, 3u);
  for (var row = thread >> 3u; row < 32u; row += 2u * LANES) {
    let entries = load(locate(blocks, row, quadOf(blocks, quad)));
    let at = places(vec4u(row), columns);
    for (var i = 0u; i < 4u && columns[i] <= row; i++) { tile[at[i]] = entries[i]; }
    product[8u * row + quad] = vec4f(columns == vec4u(row));
  }
  workgroupBarrier();

  var hasMoved = 0u;
  for (var sweep = 0u; sweep < job.sweeps; sweep++) {
    for (var step = 0u; step < select(16u, job.players - 1u, job.round == 0u); step++) {
      if (thread < 16u) { turns[thread] = turnFor(rowsOf(step, thread)); }
      workgroupBarrier();
      applyTurn(step, thread & 15u, thread >> 4u);
      workgroupBarrier();
    }
    if (thread == 0u) { anyTurned = atomicExchange(&turned, 0u); }
    if (workgroupUniformLoad(&anyTurned) == 0u) { break; }
    hasMoved = 1u;
  }

  if (thread == 0u) { moved[pair] = hasMoved; }
  for (var row = thread >> 3u; row < 32u; row += 2u * LANES) {
    store(locate(blocks, row, quadOf(blocks, quad)), entriesAt(places(vec4u(row), columns)));
    rotations[256u * pair + 8u * row + quad] = product[8u * row + quad];
  }
}
