// For each run of rows, the five lines that `SurveySum` in src/core/survey.ts takes. A thread has one
// column of one run. The extremes are found on the bits, so NaN and subnormal numbers come through.

struct Parameters { rows: u32, columns: u32, offset: u32, stride: u32, runRows: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> source: array<i32>;
@group(0) @binding(2) var<storage, read_write> out: array<i32>;

// Integers that are ordered as the floats are. It is its own inverse.
fn ordered(bits: i32) -> i32 {
  return bits ^ ((bits >> 31u) & 0x7fffffff);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  let run = id.x / job.columns;
  let column = id.x % job.columns;
  if (run * job.runRows >= job.rows) { return; }
  let count = min(job.runRows, job.rows - run * job.runRows);
  let top = job.offset + run * job.runRows * job.stride + column;
  let first = bitcast<f32>(source[top]);
  var least = ordered(source[top]);
  var most = least;
  var total = 0.0;
  for (var i = 0u; i < count; i++) {
    let bits = source[top + i * job.stride];
    least = min(least, ordered(bits));
    most = max(most, ordered(bits));
    total += kept(bitcast<f32>(bits) - first);
  }
  // The second pass also takes the rounding out of the mean.
  let rough = total / f32(count);
  let span = max(bitcast<f32>(ordered(most)) - bitcast<f32>(ordered(least)), 1e-37);
  var moments = vec2f();
  for (var i = 0u; i < count; i++) {
    let gap = (kept(bitcast<f32>(source[top + i * job.stride]) - first) - rough) / span;
    moments += vec2f(gap, gap * gap);
  }
  moments /= f32(count);
  let at = 5u * run * job.columns + column;
  out[at] = ordered(least);
  out[at + job.columns] = ordered(most);
  out[at + 2u * job.columns] = source[top];
  out[at + 3u * job.columns] = bitcast<i32>(rough + span * moments.x);
  out[at + 4u * job.columns] = bitcast<i32>(span * sqrt(moments.y));
}
