// The measure of 32 left rows with 32 right rows. A workgroup of 8 × 8 threads loads them through
// workgroup memory, and each thread keeps 4 × 4 results in registers.

// The right operand's vectors are its columns.
override TRANSPOSED: bool = false;

// 32 rows of 8 vec4s each. The ninth spreads rows over the memory banks.
const PITCH = 9u;
var<workgroup> leftTile: array<vec4f, 288>;
var<workgroup> rightTile: array<vec4f, 288>;

fn fetchLeft(row: u32, k: u32) -> vec4f {
  if (row >= job.rows || k >= job.depth) { return vec4f(); }
  return left[job.leftOffset + row * job.leftStride + k];
}

fn fetchRight(column: u32, k: u32) -> vec4f {
  if (column >= job.columns || k >= job.depth) { return vec4f(); }
  if (!TRANSPOSED) { return right[job.rightOffset + column * job.rightStride + k]; }
  let step = job.rightStride;
  let at = (job.rightOffset + column) / 4u + 4u * k * step;
  let lane = column % 4u;
  return vec4f(
    right[at][lane], right[at + step][lane], right[at + 2u * step][lane], right[at + 3u * step][lane]);
}

// A thread's rows lie 8 apart, so that neighbouring threads write neighbouring entries.
fn leftRows(at: u32) -> mat4x4f {
  return mat4x4f(leftTile[at], leftTile[at + 72u], leftTile[at + 144u], leftTile[at + 216u]);
}

fn rightRows(at: u32) -> mat4x4f {
  return mat4x4f(rightTile[at], rightTile[at + 72u], rightTile[at + 144u], rightTile[at + 216u]);
}

// Entry [i][j] is of left row top + thread.y + 8i and right row side + thread.x + 8j.
fn measureTile(top: u32, side: u32, thread: vec2u) -> mat4x4f {
  var totals = mat4x4f();
  for (var start = 0u; start < job.depth; start += 8u) {
    for (var line = thread.y; line < 32u; line += 8u) {
      leftTile[line * PITCH + thread.x] = fetchLeft(top + line, start + thread.x);
      rightTile[line * PITCH + thread.x] = fetchRight(side + line, start + thread.x);
    }
    workgroupBarrier();
    let span = min(8u, job.depth - start);
    for (var k = 0u; k < span; k += select(2u, 1u, MEASURE == 0u)) {
      let a = leftRows(thread.y * PITCH + k);
      let b = rightRows(thread.x * PITCH + k);
      if (MEASURE == 0u) {
        totals += mat4x4f(a[0] * b, a[1] * b, a[2] * b, a[3] * b);
      } else {
        let aLow = leftRows(thread.y * PITCH + k + 1u);
        let bLow = rightRows(thread.x * PITCH + k + 1u);
        totals += mat4x4f(
          distancesTo(a[0], aLow[0], b, bLow), distancesTo(a[1], aLow[1], b, bLow),
          distancesTo(a[2], aLow[2], b, bLow), distancesTo(a[3], aLow[3], b, bLow));
      }
    }
    workgroupBarrier();
  }
  return totals;
}
