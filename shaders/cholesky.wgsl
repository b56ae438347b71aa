// One pass of block Gram-Schmidt with Cholesky QR, for up to 16 new rows X after the orthonormal
// rows V. From [C G] = X·[V; X]ᵀ it factors G − C·Cᵀ = L·Lᵀ, and writes L⁻¹·[−C I], which turns
// [V; X] into the new rows. Each of X counts as a unit vector.

struct Parameters {
  count: u32,
  known: u32,
  // Added to the diagonal, so that rounding cannot make it indefinite.
  shift: f32,
  // A row with a smaller pivot becomes 0.
  leastPivot: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> dots: array<f32>;
@group(0) @binding(2) var<storage, read_write> out: array<f32>;

const THREADS = 128u;

// Column k of L, times its own diagonal entry.
var<workgroup> factor: array<f32, 256>;
var<workgroup> scales: array<f32, 16>;

fn inverseDiagonal(k: u32) -> f32 {
  let pivot = factor[17u * k];
  return select(0.0, reciprocalRoot(max(pivot, job.leastPivot)), pivot > job.leastPivot);
}

@compute @workgroup_size(THREADS)
fn main(@builtin(local_invocation_index) thread: u32) {
  let width = job.known + job.count;
  if (thread < job.count) {
    let square = dots[thread * (width + 1u) + job.known];
    scales[thread] = select(0.0, inverseSqrt(max(square, 1e-30)), square > 1e-30);
  }
  workgroupBarrier();
  for (var entry = thread; entry < 16u * job.count; entry += THREADS) {
    let i = entry >> 4u;
    let j = entry & 15u;
    if (j > i) { continue; }
    var along = 0.0;
    for (var k = 0u; k < job.known; k++) { along += dots[i * width + k] * dots[j * width + k]; }
    let rest = (dots[i * width + job.known + j] - along) * scales[i] * scales[j];
    factor[entry] = rest + select(0.0, job.shift, i == j);
  }
  for (var k = 0u; k < job.count; k++) {
    workgroupBarrier();
    let inverse = inverseDiagonal(k);
    for (var entry = thread; entry < 16u * job.count; entry += THREADS) {
      let i = entry >> 4u;
      let j = entry & 15u;
      if (j > k && j <= i) {
        factor[entry] -= (factor[16u * i + k] * inverse) * (factor[16u * j + k] * inverse);
      }
    }
  }
  workgroupBarrier();
  for (var column = thread; column < width; column += THREADS) {
    var solved: array<f32, 16>;
    for (var i = 0u; i < job.count; i++) {
      let own = f32(column == job.known + i);
      var value = scales[i] * select(own, -dots[i * width + column], column < job.known);
      for (var k = 0u; k < i; k++) { value -= factor[16u * i + k] * solved[k]; }
      let inverse = inverseDiagonal(i);
      out[i * width + column] = value * inverse;
      solved[i] = value * inverse * inverse;
    }
  }
}
