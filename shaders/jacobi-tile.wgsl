// Jacobi on a symmetric 32 × 32 tile in workgroup memory, 16 disjoint rotations at a time.
// The shader that includes this says, in `rowsOf`, which two rows a rotation takes at each step.

// Threads that share the work of one rotation.
override LANES: u32 = 2u;

// Only the lower triangle, row after row: half the work, and symmetry to the last bit.
var<workgroup> tile: array<f32, 528>;
// The cosine and sine of this step's rotations.
var<workgroup> turns: array<vec2f, 16>;
var<workgroup> turned: atomic<u32>;

fn placeOf(row: u32, column: u32) -> u32 {
  let lower = max(row, column);
  return ((lower * (lower + 1u)) >> 1u) + min(row, column);
}

// The 2 × 2 block of these rows and columns.
fn placesOf(rows: vec2u, columns: vec2u) -> vec4u {
  let lower = max(rows.xxyy, columns.xyxy);
  return ((lower * (lower + 1u)) >> vec4u(1u)) + min(rows.xxyy, columns.xyxy);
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

// Diagonalises the 2 × 2 block of these rows. No trigonometry: WGSL's is good to 11 bits only.
fn turnFor(rows: vec2u) -> vec2f {
  let at = placesOf(rows, rows);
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
    let at = placesOf(rows, rowsOf(step, other));
    let entries = entriesAt(at);
    let mixed = turn.x * entries + turn.y * vec4f(-entries.zw, entries.xy);
    let across = turns[other];
    setEntries(at, across.x * mixed + across.y * vec4f(-mixed.y, mixed.x, -mixed.w, mixed.z));
  }
}
