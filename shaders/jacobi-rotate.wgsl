// One workgroup a pair of blocks: Jacobi on its 32 × 32 diagonal tile in workgroup memory, 16
// disjoint rotations at a time. A matrix of up to 32 rows is solved here in a single dispatch.

// The first round of a sweep covers all pairs of rows; later ones, those across the two blocks.
override FIRST_ROUND: bool = true;

// Threads that share the work of one rotation.
const LANES = 2u;

// Only the lower triangle, row after row: half the work, and symmetry to the last bit.
var<workgroup> tile: array<f32, 528>;
var<workgroup> product: array<vec4f, 256>;
// The cosine and sine of each rotation, for 16 steps.
var<workgroup> turns: array<vec2f, 256>;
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

fn rowsOf(step: u32, pair: u32) -> vec2u {
  if (!FIRST_ROUND) { return vec2u(pair, 16u + ((pair + step) & 15u)); }
  if (2u * pair >= job.players) { return 2u * pair + vec2u(0u, 1u); }
  return opponents(job.players, step, pair);
}

fn turnSlot(step: u32, pair: u32) -> u32 {
  return 16u * (step & 15u) + pair;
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
  let turn = turns[turnSlot(step, pair)];
  for (var ahead = 1u + lane; ahead <= select(7u, 8u, pair < 8u); ahead += LANES) {
    let other = (pair + ahead) & 15u;
    let at = places(rows.xxyy, rowsOf(step, other).xyxy);
    let entries = entriesAt(at);
    let mixed = turn.x * entries + turn.y * vec4f(-entries.zw, entries.xy);
    let across = turns[turnSlot(step, other)];
    setEntries(at, across.x * mixed + across.y * vec4f(-mixed.y, mixed.x, -mixed.w, mixed.z));
  }
  if (!FIRST_ROUND || turn.y == 0.0) { return; }
  // Rutishauser's form. A small angle's cosine rounds up to 1, which would make the rows grow.
  let half = turn.y / (1.0 + turn.x);
  for (var quad = lane; quad < 8u; quad += LANES) {
    let a = product[8u * rows.x + quad];
    let b = product[8u * rows.y + quad];
    product[8u * rows.x + quad] = a - turn.y * (b + half * a);
    product[8u * rows.y + quad] = b + turn.y * (a - half * b);
  }
}

// Undoes four rotations, in the same form, on entries `a` and `b` of their pairs of rows.
fn turnBack(slot: u32, a: vec4f, b: vec4f) -> mat2x4f {
  let turn = transpose(mat4x2f(turns[slot], turns[slot + 1u], turns[slot + 2u], turns[slot + 3u]));
  let half = turn[1] / (1.0 + turn[0]);
  return mat2x4f(a + turn[1] * (b - half * a), b - turn[1] * (a + half * b));
}

// A later round's pairing only slides by one a step, so a thread can build a whole row of the
// product in registers, from the last step back.
fn writeProductRow(pair: u32, row: u32) {
  let ones = vec4u(row) - vec4u(0u, 1u, 2u, 3u);
  var p0 = mat2x4f(vec4f(ones == vec4u(0u)), vec4f(ones == vec4u(16u)));
  var p1 = mat2x4f(vec4f(ones == vec4u(4u)), vec4f(ones == vec4u(20u)));
  var p2 = mat2x4f(vec4f(ones == vec4u(8u)), vec4f(ones == vec4u(24u)));
  var p3 = mat2x4f(vec4f(ones == vec4u(12u)), vec4f(ones == vec4u(28u)));
  for (var step = 16u; step > 0u; step--) {
    let slot = turnSlot(step - 1u, 0u);
    let last = p3[1].w;
    p3 = turnBack(slot + 12u, p3[0], vec4f(p2[1].w, p3[1].xyz));
    p2 = turnBack(slot + 8u, p2[0], vec4f(p1[1].w, p2[1].xyz));
    p1 = turnBack(slot + 4u, p1[0], vec4f(p0[1].w, p1[1].xyz));
    p0 = turnBack(slot, p0[0], vec4f(last, p0[1].xyz));
  }
  let quads = array(p0[0], p1[0], p2[0], p3[0], p0[1], p1[1], p2[1], p3[1]);
  for (var quad = 0u; quad < 8u; quad++) { rotations[256u * pair + 8u * row + quad] = quads[quad]; }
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
    if (FIRST_ROUND) { product[8u * row + quad] = vec4f(columns == vec4u(row)); }
  }
  workgroupBarrier();

  var hasMoved = 0u;
  for (var sweep = 0u; sweep < job.sweeps; sweep++) {
    for (var step = 0u; step < select(16u, job.players - 1u, FIRST_ROUND); step++) {
      if (thread < 16u) { turns[turnSlot(step, thread)] = turnFor(rowsOf(step, thread)); }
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
    if (FIRST_ROUND) { rotations[256u * pair + 8u * row + quad] = product[8u * row + quad]; }
  }
  if (!FIRST_ROUND) { writeProductRow(pair, thread); }
}
