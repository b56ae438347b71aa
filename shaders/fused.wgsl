// sums[v][j] += Σᵢ vectors[v][i] · kernel(left row i, right row j), with the kernel never stored.
// A workgroup takes 32 right rows. It makes their kernel with 32 left rows at a time in workgroup
// memory, and each thread multiplies that into four results of up to 16 vectors.

struct Parameters {
  rows: u32,
  columns: u32,
  // Of the points, in vec4s.
  depth: u32,
  leftOffset: u32,
  leftStride: u32,
  rightOffset: u32,
  rightStride: u32,
  // At most 128.
  vectorCount: u32,
  // In vec4s. The sums have the same stride.
  vectorOffset: u32,
  vectorStride: u32,
  // In floats.
  sumOffset: u32,
  degree: u32,
  gain: f32,
  bias: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> left: array<vec4f>;
@group(0) @binding(2) var<storage, read> right: array<vec4f>;
@group(0) @binding(3) var<storage, read> vectors: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> sums: array<f32>;
@group(0) @binding(5) var<storage, read_write> remainders: array<f32>;

// For each of 32 left rows, 8 vec4s: its kernel with right rows x, x + 8, x + 16 and x + 24.
var<workgroup> kernelTile: array<vec4f, 256>;

// The tile's product with four vectors from `first` on.
fn tileProduct(top: u32, x: u32, first: u32) -> mat4x4f {
  let chosen = min(first + vec4u(0u, 1u, 2u, 3u), vec4u(job.vectorCount - 1u));
  let starts = job.vectorOffset + chosen * job.vectorStride + top / 4u;
  var product = mat4x4f();
  for (var quad = 0u; quad < min(8u, (job.rows - top + 3u) / 4u); quad++) {
    let at = 32u * quad + x;
    let v = starts + quad;
    product += mat4x4f(kernelTile[at], kernelTile[at + 8u], kernelTile[at + 16u], kernelTile[at + 24u])
      * mat4x4f(vectors[v.x], vectors[v.y], vectors[v.z], vectors[v.w]);
  }
  return product;
}

@compute @workgroup_size(8, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let side = 32u * group.x;
  let first = 4u * thread.y;
  var sums0 = mat4x4f();
  var sums1 = mat4x4f();
  var sums2 = mat4x4f();
  var sums3 = mat4x4f();
  for (var top = 0u; top < job.rows; top += 32u) {
    var measured = measureTile(top, side, thread.xy);
    for (var i = 0u; i < 4u; i++) {
      // Past the last row the vectors are 0, so any finite value does there.
      let m = measured[i];
      kernelTile[8u * (thread.y + 8u * i) + thread.x] =
        vec4f(finish(m.x), finish(m.y), finish(m.z), finish(m.w));
    }
    workgroupBarrier();
    if (first < job.vectorCount) { sums0 += tileProduct(top, thread.x, first); }
    if (first + 32u < job.vectorCount) { sums1 += tileProduct(top, thread.x, first + 32u); }
    if (first + 64u < job.vectorCount) { sums2 += tileProduct(top, thread.x, first + 64u); }
    if (first + 96u < job.vectorCount) { sums3 += tileProduct(top, thread.x, first + 96u); }
  }
  for (var start = first; start < job.vectorCount; start += 32u) {
    for (var i = 0u; i < 16u; i++) {
      let vector = start + (i >> 2u);
      let column = side + thread.x + 8u * (i & 3u);
      if (vector < job.vectorCount && column < job.columns) {
        accumulate(job.sumOffset + 4u * vector * job.vectorStride + column, sums0[i >> 2u][i & 3u]);
      }
    }
    sums0 = sums1;
    sums1 = sums2;
    sums2 = sums3;
  }
}
