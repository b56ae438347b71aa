// Checks, shifts and scales raw rows into points, a thread for each row. The verdict is the largest
// squared norm, or infinity if a value is not finite.

struct Parameters {
  rows: u32,
  columns: u32,
  sourceOffset: u32,
  outOffset: u32,
  outStride: u32,
  // What follows normalising.
  scale: f32,
}

// Doubles as sums of floats. The factor's first two parts have 12 bits each.
struct Column { factor: vec3f, originAfter: f32, origin: vec2f }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> source: array<u32>;
@group(0) @binding(2) var<storage, read> columns: array<Column>;
@group(0) @binding(3) var<storage, read_write> out: array<f32>;
@group(0) @binding(4) var<storage, read_write> verdict: atomic<u32>;

const INFINITY = 0x7f800000u;
// Past any engine's range, and its square is still finite.
const LARGEST = 1e15;

fn mapped(value: f32, j: u32) -> f32 {
  let column = columns[j];
  let shifted = kept(value - column.origin.x) - column.origin.y;
  return clamp(shifted * (column.factor.x + column.factor.y), -LARGEST, LARGEST);
}

// What rounding took from `mapped`, by Knuth's exact sum and Dekker's exact product.
fn remainder(value: f32, j: u32, rounded: f32) -> f32 {
  let origin = columns[j].origin;
  let factor = columns[j].factor;
  let difference = kept(value - origin.x);
  let taken = kept(difference - value);
  let lost = kept(value - kept(difference - taken)) - kept(origin.x + taken);
  let high = bitcast<f32>(bitcast<u32>(difference) & 0xfffff000u);
  let low = difference - high;
  var rest = kept(high * factor.x - rounded);
  rest = kept(kept(rest + high * factor.y) + low * factor.x) + low * factor.y;
  return kept(rest) + difference * factor.z + (kept(lost) - origin.y) * (factor.x + factor.y);
}

// The largest magnitude in a row, and its length over that.
fn lengthOf(start: u32) -> vec2f {
  var largest = 1e-37;
  for (var j = 0u; j < job.columns; j++) {
    largest = max(largest, abs(mapped(bitcast<f32>(source[start + j]), j)));
  }
  var squares = 0.0;
  for (var j = 0u; j < job.columns; j++) {
    let share = mapped(bitcast<f32>(source[start + j]), j) / largest;
    squares += share * share;
  }
  return vec2f(largest, select(1.0, sqrt(squares), squares > 0.0));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= job.rows) { return; }
  let start = job.sourceOffset + id.x * job.columns;
  let to = job.outOffset + id.x * job.outStride;
  var size = vec2f(1.0);
  if (NORMALIZES) { size = lengthOf(start); }
  var square = 0.0;
  var largestBits = 0u;
  for (var j = 0u; j < job.columns; j++) {
    let bits = source[start + j];
    largestBits = max(largestBits, bits & 0x7fffffffu);
    var value = mapped(bitcast<f32>(bits), j);
    if (NORMALIZES) { value = (kept(value / size.x) / size.y - columns[j].originAfter) * job.scale; }
    square += value * value;
    if (IS_SPLIT) {
      out[to + 2u * j] = value;
      out[to + 2u * j + 1u] = remainder(bitcast<f32>(bits), j, value);
    } else {
      out[to + j] = value;
    }
  }
  if (IS_COMPACT) { out[to + job.columns] = square; }
  // A row that was clamped, or that may have been flushed to 0, cannot be normalised here.
  let isLost = NORMALIZES && (size.x >= LARGEST || (size.x < 1e-25 && largestBits > 0u));
  let found = select(bitcast<u32>(square), INFINITY, largestBits >= INFINITY || isLost);
  if (found > atomicLoad(&verdict)) { atomicMax(&verdict, found); }
}
