/** The dot product over the length of `a`. */
export function dot(a: Float64Array, b: Float64Array): number {
  // Two sums, so that an addition need not wait for the last.
  let even = a.length % 2 ? a[a.length - 1] * b[a.length - 1] : 0;
  let odd = 0;
  for (let i = 1; i < a.length; i += 2) {
    even += a[i - 1] * b[i - 1];
    odd += a[i] * b[i];
  }
  return even + odd;
}

export function rowsAreEqual(a: Float64Array, b: Float64Array): boolean {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return a.length === b.length;
}

export function sum(values: Float64Array): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

export function norm(values: Float64Array): number {
  return Math.sqrt(dot(values, values));
}

/** The 2-norm, without overflow or underflow in the squares. */
export function safeNorm(row: Float64Array): number {
  const squared = dot(row, row);
  if (squared > 1e-280 && squared < Infinity) return Math.sqrt(squared);
  const largest = largestMagnitude(row);
  if (largest === 0 || !Number.isFinite(largest)) return largest;
  const ratios = row.map((value) => value / largest);
  return largest * Math.sqrt(dot(ratios, ratios));
}

/** Brings a row to length 1 in place. A zero row stays zero, as in scikit-learn. */
export function normalizeRow(row: Float64Array): void {
  const length = safeNorm(row) || 1;
  for (let j = 0; j < row.length; j++) row[j] /= length;
}

export function largestMagnitude(values: Float64Array): number {
  let largest = 0;
  for (let i = 0; i < values.length; i++) {
    // Quicker than Math.max, and a NaN still comes through.
    const magnitude = Math.abs(values[i]);
    if (!(magnitude <= largest)) {
      if (Number.isNaN(magnitude)) return NaN;
      largest = magnitude;
    }
  }
  return largest;
}

export function indexOfLargest(values: Float64Array): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

/** target += factor · source, over the length of `source`. */
export function addScaled(target: Float64Array, source: Float64Array, factor: number): void {
  for (let i = 0; i < source.length; i++) target[i] += factor * source[i];
}

export function scale(target: Float64Array, factor: number): Float64Array {
  for (let i = 0; i < target.length; i++) target[i] *= factor;
  return target;
}

export function subtractMean(target: Float64Array): void {
  const mean = sum(target) / target.length;
  for (let i = 0; i < target.length; i++) target[i] -= mean;
}

/** A copy cut or zero-padded to `length`. */
export function padded(values: Float64Array, length: number): Float64Array {
  const copy = new Float64Array(length);
  copy.set(values.subarray(0, length));
  return copy;
}

/** A power of two near `magnitude` whose reciprocal is finite. Scaling by it rounds nothing. */
export function powerOfTwoNear(magnitude: number): number {
  if (magnitude === 0) return 1;
  return 2 ** Math.min(1023, Math.max(-1022, Math.round(Math.log2(magnitude))));
}

/** Entries closer than this share tie: single precision could put them in either order. */
export const NEAR_TIE = 2e-4;

/** The sign that makes the largest entry positive. Near ties go to the first, on any backend. */
export function signOfLargest(values: Float64Array): number {
  const floor = largestMagnitude(values) * (1 - NEAR_TIE);
  return (values.find((value) => Math.abs(value) >= floor) ?? 0) < 0 ? -1 : 1;
}

export function range(length: number): number[] {
  const indices: number[] = [];
  for (let index = 0; index < length; index++) indices.push(index);
  return indices;
}

/** Indices from the largest value down; ties keep their order. */
export function descendingOrder(values: Float64Array): number[] {
  const order: number[] = [];
  // Values that ascend, or nearly, are common, and a sort with a callback is slow.
  let moves = 16 * values.length;
  for (let end = values.length, start = end - 1; end > 0; end = start--) {
    while (start > 0 && values[start - 1] === values[start]) start--;
    const tied = end - start;
    let at = order.length;
    for (let i = start; i < end; i++) order.push(i);
    for (; at > 0 && !(values[order[at - 1]] > values[start]); at--, moves--)
      order[at - 1 + tied] = order[at - 1];
    for (let i = start; i < end; i++) order[at++] = i;
    if (moves < 0) return range(values.length).sort((a, b) => values[b] - values[a]);
  }
  return order;
}

export function pick(values: Float64Array, indices: readonly number[]): Float64Array {
  const picked = new Float64Array(indices.length);
  for (let i = 0; i < picked.length; i++) picked[i] = values[indices[i]];
  return picked;
}
