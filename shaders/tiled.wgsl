// Many left rows against many right rows: a workgroup for each 32 × 32 tile of the result.

@compute @workgroup_size(8, 8)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_id) thread: vec3u) {
  let top = 32u * group.y;
  let side = 32u * group.x;
  if (isAboveDiagonal(top + 31u, side)) { return; }
  var results = measureTile(top, side, thread.xy);
  for (var i = 0u; i < 4u; i++) {
    let values = results[i];
    for (var j = 0u; j < 4u; j++) {
      storeEntry(top + thread.y + 8u * i, side + thread.x + 8u * j, values[j]);
    }
  }
}
