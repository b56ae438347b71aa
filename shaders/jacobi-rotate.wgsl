// The first half of a round: a workgroup rotates a pair's 32 × 32 diagonal tile in workgroup memory,
// 16 disjoint rotations at a time, and multiplies them together. LANES threads share each rotation.

// Only the lower triangle, row after row: half the work, and symmetry to the last bit.
var<workgroup> tile: array<f32, 528>;
// Q − I, in rows of 8 vec4s. The ninth spreads rows over the memory banks.
var<workgroup> product: array<vec4f, 288>;
// The cosine and sine of this step's rotations.
var<workgroup> angles: array<vec2f, 16>;
var<workgroup> turned: atomic<u32>;
var<workgroup> anyTurned: u32;

// The first round of a sweep covers all pairs of a tile's rows. Later rounds cover those across its
// two blocks.
fn rowsOf(step: u32, pair: u32) -> vec2u {
  if (job.round > 0u) { return vec2u(pair, 16u + ((pair + step) & 15u)); }
  if (2u * pair >= job.players) { return 2u * pair + vec2u(0u, 1u); }
  return opponents(job.players, step, pair);
}

fn placesOf(rows: vec4u, columns: vec4u) -> vec4u {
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

fn columnsOf(quad: u32) -> vec4u {
  return 4u * quad + vec4u(0u, 1u, 2u, 3u);
}

// Diagonalises the 2 × 2 block of these rows. No trigonometry: WGSL's is good to 11 bits only.
fn angleFor(rows: vec2u) -> vec2f {
  let at = placesOf(rows.xxyy, rows.xyxy);
  let own = entriesAt(at);
  let coupling = own.y;
  if (abs(coupling) <= job.threshold) { return vec2f(1.0, 0.0); }
  atomicStore(&turned, 1u);
  let gap = 0.5 * (own.w - own.x);
  let radius = sqrt(gap * gap + coupling * coupling);
  let tangent = coupling / (gap + select(radius, -radius, gap < 0.0));
  setEntries(at, vec4f(own.x - tangent * coupling, 0.0, 0.0, own.w + tangent * coupling));
  return reciprocalRoot(1.0 + tangent * tangent) * vec2f(1.0, tangent);
}

// Each rotation sees to its 2 × 2 blocks with the eight after it, round the circle.
fn turnTile(step: u32, pair: u32, lane: u32) {
  let rows = rowsOf(step, pair);
  let turn = angles[pair];
  for (var ahead = 1u + lane; ahead <= select(7u, 8u, pair < 8u); ahead += LANES) {
    let other = (pair + ahead) & 15u;
    let at = placesOf(rows.xxyy, rowsOf(step, other).xyxy);
    let entries = entriesAt(at);
    let mixed = turn.x * entries + turn.y * vec4f(-entries.zw, entries.xy);
    let across = angles[other];
    setEntries(at, across.x * mixed + across.y * vec4f(-mixed.y, mixed.x, -mixed.w, mixed.z));
  }
}

// Rutishauser's form, which only adds to each row.
fn turnProduct(step: u32, pair: u32, lane: u32) {
  let turn = angles[pair];
  if (turn.y == 0.0) { return; }
  let rows = rowsOf(step, pair);
  let halfTangent = turn.y / (1.0 + turn.x);
  for (var quad = lane; quad < 8u; quad += LANES) {
    let upper = product[9u * rows.x + quad];
    let lower = product[9u * rows.y + quad];
    let a = upper + vec4f(columnsOf(quad) == vec4u(rows.x));
    let b = lower + vec4f(columnsOf(quad) == vec4u(rows.y));
    product[9u * rows.x + quad] = upper - turn.y * (b + halfTangent * a);
    product[9u * rows.y + quad] = lower + turn.y * (a - halfTangent * b);
  }
}

@compute @workgroup_size(16u * LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
  let pair = job.firstPair + group.x;
  let blocks = blocksOf(pair);
  for (var i = thread; i < 256u; i += 16u * LANES) {
    let row = i >> 3u;
    let values = loadMatrix(locate(blocks, blocks, row, i & 7u));
    for (var column = 4u * (i & 7u); column < min(4u * (i & 7u) + 4u, row + 1u); column++) {
      tile[row * (row + 1u) / 2u + column] = values[column & 3u];
    }
  }
  workgroupBarrier();

  var hasMoved = 0u;
  for (var sweep = 0u; sweep < job.sweeps; sweep++) {
    for (var step = 0u; step < select(16u, job.players - 1u, job.round == 0u); step++) {
      if (thread < 16u) { angles[thread] = angleFor(rowsOf(step, thread)); }
      workgroupBarrier();
      turnTile(step, thread & 15u, thread >> 4u);
      turnProduct(step, thread & 15u, thread >> 4u);
      workgroupBarrier();
    }
    if (thread == 0u) { anyTurned = atomicExchange(&turned, 0u); }
    if (workgroupUniformLoad(&anyTurned) == 0u) { break; }
    hasMoved = 1u;
  }

  if (thread == 0u) { moved[pair] = hasMoved; }
  for (var i = thread; i < 256u; i += 16u * LANES) {
    let row = i >> 3u;
    let columns = columnsOf(i & 7u);
    storeMatrix(locate(blocks, blocks, row, i & 7u), entriesAt(placesOf(vec4u(row), columns)));
    let at = 9u * columns + (row >> 2u);
    let lane = row & 3u;
    turns[256u * pair + i] =
      vec4f(product[at.x][lane], product[at.y][lane], product[at.z][lane], product[at.w][lane]);
  }
}
