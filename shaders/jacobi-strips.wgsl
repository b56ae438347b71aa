// Repeats a round's logged rotations on one side of 32 × 32 tiles. A thread holds a strip of 32
// entries in registers, down the tile for its left side or across it for its right, and needs
// nothing from other threads. This takes the arithmetic of a product with the rotations'
// 32 × 32 matrix, but a quarter of the loads, and that matrix need never be formed.

// Loops test at their end: an adapter that masks lanes runs the body once more for a test at the top.

// Strips side by side that one thread takes: 1 for the most threads, or 4 for the fewest loads.
// With 1, only the x of each vec4 below is ever stored, and the compiler drops the rest.
override WIDTH: u32 = 1u;

// The two rows of each of four rotations.
struct Seats { upper: mat4x4f, lower: mat4x4f }
// At first rotation i has rows i and 31 − i, and so it has again after the last step.
struct Strip { a: Seats, b: Seats, c: Seats, d: Seats }
// Where a strip's two halves start, and the floats to its next entry and to the strip beside it.
struct Path { first: Place, second: Place, along: u32, beside: u32 }

fn pathOf(rows: vec2u, columns: vec2u, line: u32, isAcross: bool) -> Path {
  let starts = select(vec4u(0u, line, 16u, line), vec4u(line, 0u, line, 16u), isAcross);
  return Path(
    locate(rows, columns, starts.x, starts.y), locate(rows, columns, starts.z, starts.w),
    select(job.stride, 1u, isAcross), select(1u, job.stride, isAcross));
}

fn loadEntry(start: Place, path: Path, index: u32) -> vec4f {
  let at = index * path.along;
  if (WIDTH == 1u) { return vec4f(load(start, at), 0.0, 0.0, 0.0); }
  return vec4f(
    load(start, at), load(start, at + path.beside),
    load(start, at + 2u * path.beside), load(start, at + 3u * path.beside));
}

fn storeEntry(start: Place, path: Path, index: u32, entry: vec4f) {
  let at = index * path.along;
  store(start, at, entry.x);
  if (WIDTH == 1u) { return; }
  store(start, at + path.beside, entry.y);
  store(start, at + 2u * path.beside, entry.z);
  store(start, at + 3u * path.beside, entry.w);
}

fn loadSeats(path: Path, i: u32) -> Seats {
  return Seats(
    mat4x4f(
      loadEntry(path.first, path, i), loadEntry(path.first, path, i + 1u),
      loadEntry(path.first, path, i + 2u), loadEntry(path.first, path, i + 3u)),
    mat4x4f(
      loadEntry(path.second, path, 15u - i), loadEntry(path.second, path, 14u - i),
      loadEntry(path.second, path, 13u - i), loadEntry(path.second, path, 12u - i)));
}

fn storeSeats(path: Path, i: u32, seats: Seats) {
  storeEntry(path.first, path, i, seats.upper[0]);
  storeEntry(path.first, path, i + 1u, seats.upper[1]);
  storeEntry(path.first, path, i + 2u, seats.upper[2]);
  storeEntry(path.first, path, i + 3u, seats.upper[3]);
  storeEntry(path.second, path, 15u - i, seats.lower[0]);
  storeEntry(path.second, path, 14u - i, seats.lower[1]);
  storeEntry(path.second, path, 13u - i, seats.lower[2]);
  storeEntry(path.second, path, 12u - i, seats.lower[3]);
}

fn dropFirst(s: Seats, next: Seats) -> Seats {
  return Seats(
    mat4x4f(s.upper[1], s.upper[2], s.upper[3], next.upper[0]),
    mat4x4f(s.lower[1], s.lower[2], s.lower[3], next.lower[0]));
}

fn storeStrip(path: Path, strip: Strip) {
  if (SPLIT) {
    // Each store is then a branch, and SwiftShader cannot compile 32 of them in a row.
    var rest = strip;
    for (var i = 0u; i < 16u; i++) {
      storeEntry(path.first, path, i, rest.a.upper[0]);
      storeEntry(path.second, path, 15u - i, rest.a.lower[0]);
      rest = Strip(
        dropFirst(rest.a, rest.b), dropFirst(rest.b, rest.c),
        dropFirst(rest.c, rest.d), dropFirst(rest.d, rest.d));
    }
    return;
  }
  storeSeats(path, 0u, strip.a);
  storeSeats(path, 4u, strip.b);
  storeSeats(path, 8u, strip.c);
  storeSeats(path, 12u, strip.d);
}

// Rutishauser's form. A small angle's cosine rounds up to 1, which would make the rows grow.
fn turnSeats(seats: Seats, at: u32) -> Seats {
  let h = vec4f(rotations[at], rotations[at + 1u], rotations[at + 2u], rotations[at + 3u]);
  let sine = 2.0 * h / (1.0 + h * h);
  let u = seats.upper;
  let l = seats.lower;
  return Seats(
    mat4x4f(
      u[0] - sine.x * (l[0] + h.x * u[0]), u[1] - sine.y * (l[1] + h.y * u[1]),
      u[2] - sine.z * (l[2] + h.z * u[2]), u[3] - sine.w * (l[3] + h.w * u[3])),
    mat4x4f(
      l[0] + sine.x * (u[0] - h.x * l[0]), l[1] + sine.y * (u[1] - h.y * l[1]),
      l[2] + sine.z * (u[2] - h.z * l[2]), l[3] + sine.w * (u[3] - h.w * l[3])));
}

// Lower rows move on by one seat. In the first round the upper ones move back by one as well.
fn slide(seats: Seats, lowerBefore: vec4f, upperAfter: vec4f) -> Seats {
  let lower = mat4x4f(lowerBefore, seats.lower[0], seats.lower[1], seats.lower[2]);
  if (!FIRST_ROUND) { return Seats(seats.upper, lower); }
  return Seats(mat4x4f(seats.upper[1], seats.upper[2], seats.upper[3], upperAfter), lower);
}

// Rows move to their next rotations, as in `rowsOf`, so that no register needs a varying index.
fn reseat(s: Strip) -> Strip {
  let a = slide(s.a, s.d.lower[3], s.b.upper[0]);
  let b = slide(s.b, s.a.lower[3], s.c.upper[0]);
  let c = slide(s.c, s.b.lower[3], s.d.upper[0]);
  let d = slide(s.d, s.c.lower[3], s.d.lower[3]);
  if (!FIRST_ROUND) { return Strip(a, b, c, d); }
  // The circle method keeps row 31 in its seat.
  return Strip(Seats(a.upper, mat4x4f(s.a.lower[0], s.a.upper[0], a.lower[2], a.lower[3])), b, c, d);
}

fn advance(s: Strip, at: u32) -> Strip {
  return reseat(Strip(
    turnSeats(s.a, at), turnSeats(s.b, at + 4u), turnSeats(s.c, at + 8u), turnSeats(s.d, at + 12u)));
}

fn rotated(path: Path, pair: u32) -> Strip {
  var strip = Strip(loadSeats(path, 0u), loadSeats(path, 4u), loadSeats(path, 8u), loadSeats(path, 12u));
  let slot = slotOf(pair, job.round);
  var step = 0u;
  loop {
    strip = advance(strip, logOf(slot, step));
    // Two steps to a turn of the loop halve the copying of registers.
    if (!FIRST_ROUND) { strip = advance(strip, logOf(slot, step + 1u)); }
    continuing {
      step += select(2u, 1u, FIRST_ROUND);
      break if (step >= select(16u, 31u, FIRST_ROUND));
    }
  }
  return strip;
}
