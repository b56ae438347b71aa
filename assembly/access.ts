export function at(base: usize, index: i32): usize {
  return base + ((<usize>index) << 3);
}

export function get(base: usize, index: i32): f64 {
  return load<f64>(base + ((<usize>index) << 3));
}

export function put(base: usize, index: i32, value: f64): void {
  store<f64>(base + ((<usize>index) << 3), value);
}

/** The address of a row of a lower triangle that is packed row after row. */
export function packedRow(base: usize, row: i32): usize {
  return base + ((<usize>row * <usize>(row + 1)) << 2);
}

export function multiplyAdd(total: v128, a: v128, b: v128): v128 {
  return f64x2.add(total, f64x2.mul(a, b));
}

export function lessProduct(total: v128, a: v128, b: v128): v128 {
  return f64x2.sub(total, f64x2.mul(a, b));
}

export function laneSum(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

export function firstLanes(a: v128, b: v128): v128 {
  return f64x2.shuffle(a, b, 0, 2);
}

export function secondLanes(a: v128, b: v128): v128 {
  return f64x2.shuffle(a, b, 1, 3);
}

/** The sum of each one's two lanes. */
export function laneSums(a: v128, b: v128): v128 {
  return f64x2.add(firstLanes(a, b), secondLanes(a, b));
}
