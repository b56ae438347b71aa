// For each row of a band: its diagonal entry, and the norm of the rest, which is that
// eigenpair's residual. The host reads these to decide whether to sweep again.

struct Parameters { firstRow: u32, quads: u32, stride: u32 }

@group(0) @binding(0) var<uniform> job: Parameters;
@group(0) @binding(1) var<storage, read> band: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> out: array<vec2f>;

var<workgroup> shares: array<f32, 64>;

@compute @workgroup_size(8, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let line = 8u * group.x + thread.y;
  let row = job.firstRow + line;
  var share = 0.0;
  for (var k = thread.x; k < job.quads; k += 8u) {
    let onDiagonal = vec4u(0u, 1u, 2u, 3u) + 4u * k == vec4u(row);
    let entries = select(band[line * job.stride + k], vec4f(), onDiagonal);
    share += dot(entries, entries);
  }
  shares[8u * thread.y + thread.x] = share;
  workgroupBarrier();
  if (thread.x == 0u) {
    var total = 0.0;
    for (var lane = 0u; lane < 8u; lane++) { total += shares[8u * thread.y + lane]; }
    out[row] = vec2f(band[line * job.stride + row / 4u][row % 4u], sqrt(total));
  }
}
