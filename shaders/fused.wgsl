// What the fused product needs around its generated loop. A workgroup takes some queries and one
// slice of the points, which pass through workgroup memory 32 at a time, each with its weights.

struct Parameters {
  queryCount: u32,
  pointCount: u32,
  weightCount: u32,
  depth: u32,
  slicePoints: u32,
  queryOffset: u32,
  pointOffset: u32,
  pointStride: u32,
  weightOffset: u32,
  weightStride: u32,
  // From one query's results to the next's, and between those of one query.
  outQueryStep: u32,
  outWeightStep: u32,
  gain: f32,
  bias: f32,
}

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> queries: array<f32>;
@group(0) @binding(2) var<storage, read> points: array<f32>;
@group(0) @binding(3) var<storage, read> weights: array<f32>;
@group(0) @binding(4) var<storage, read_write> out: array<f32>;

const STEPS = vec4u(0u, 1u, 2u, 3u);

var<workgroup> pointTile: array<vec4f, 32u * QUADS>;
var<workgroup> weightTile: array<vec4f, 32u * WEIGHT_QUADS>;
var<workgroup> normTile: array<f32, 32>;

fn queryQuad(query: u32, quad: u32) -> vec4f {
  let at = job.queryOffset + query * job.pointStride + 4u * quad;
  let values = vec4f(queries[at], queries[at + 1u], queries[at + 2u], queries[at + 3u]);
  return select(vec4f(), values, 4u * quad + STEPS < vec4u(job.depth));
}

fn queryNorm(query: u32) -> f32 {
  return queries[job.queryOffset + query * job.pointStride + job.depth];
}

// Past the last point, that one is repeated with weights of 0.
fn loadTiles(top: u32, end: u32, thread: u32) {
  for (var i = thread; i < 32u * QUADS; i += THREADS) {
    let k = 4u * (i % QUADS);
    let at = job.pointOffset + min(top + i / QUADS, end - 1u) * job.pointStride + k;
    let values = vec4f(points[at], points[at + 1u], points[at + 2u], points[at + 3u]);
    pointTile[i] = select(vec4f(), values, k + STEPS < vec4u(job.depth));
    if (IS_COMPACT && k == 0u) { normTile[i / QUADS] = points[at + job.depth]; }
  }
  for (var i = thread; i < 32u * WEIGHT_QUADS; i += THREADS) {
    let point = top + (i & 31u);
    let at = job.weightOffset + (4u * (i >> 5u) + STEPS) * job.weightStride + point;
    let values = vec4f(weights[at.x], weights[at.y], weights[at.z], weights[at.w]);
    weightTile[i] = select(vec4f(), values, point < end);
  }
}

fn storeFour(slice: u32, query: u32, first: u32, sums: vec4f) {
  if (query >= job.queryCount) { return; }
  let start = slice * job.queryCount * job.weightCount + query * job.outQueryStep;
  for (var i = first; i < min(first + 4u, job.weightCount); i++) {
    out[start + i * job.outWeightStep] = sums[i - first];
  }
}
