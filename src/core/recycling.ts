// A new typed array costs microseconds, and a large one a page fault for every 4 kB: together more
// than the arithmetic of a small job. So some hot paths hand back the arrays that they are done with. That makes
// `OnlinePCA` 1.3 to 1.4 times as fast row by row, and more than halves the collector's time on a stream of batches.

/** Past this, all that waits is left to the collector. */
const MOST_BYTES = 32e6;
/** Or arrays that are handed back but never asked for would pile up over a long stream. */
const MOST_OF_A_LENGTH = 160;

/** By length. */
const spares = new Map<number, Float64Array[]>();
let spareBytes = 0;
/** One that is too large to wait with them. The collector may take it at any time. */
let largeSpare: WeakRef<Float64Array> | undefined;

function takeSpare(length: number): Float64Array | undefined {
  if (8 * length > MOST_BYTES / 2) {
    const large = largeSpare?.deref();
    largeSpare = undefined;
    return large?.length === length ? large : undefined;
  }
  const spare = spares.get(length)?.pop();
  if (spare) spareBytes -= 8 * length;
  return spare;
}

/** An array of zeros, with a buffer of its own. */
export function allocate(length: number): Float64Array {
  return takeSpare(length)?.fill(0) ?? new Float64Array(length);
}

/** Takes back the whole buffer of each array. Nothing may use any part of it afterwards. */
export function recycle(...arrays: Float64Array[]): void {
  for (const array of arrays) {
    // Shorter ones live among JavaScript's own objects, and are cheap.
    if (array.length <= 8) continue;
    const { buffer } = array;
    const whole = buffer.byteLength === array.byteLength ? array : new Float64Array(buffer);
    if (whole.byteLength > MOST_BYTES / 2) {
      largeSpare = new WeakRef(whole);
      continue;
    }
    if (spareBytes + whole.byteLength > MOST_BYTES) dropSpares();
    const list = spares.get(whole.length) ?? [];
    if (list.length === MOST_OF_A_LENGTH) continue;
    if (list.push(whole) === 1) spares.set(whole.length, list);
    spareBytes += whole.byteLength;
  }
}

export function dropSpares(): void {
  spares.clear();
  spareBytes = 0;
}

export function allocateCopy(values: Float64Array): Float64Array {
  const copy = takeSpare(values.length) ?? new Float64Array(values.length);
  copy.set(values);
  return copy;
}

/** The same of floats, whose buffer holds a whole number of doubles. */
export function allocateFloatCopy(values: Float32Array): Float32Array {
  const length = Math.ceil(values.length / 2);
  const { buffer } = takeSpare(length) ?? new Float64Array(length);
  const copy = new Float32Array(buffer, 0, values.length);
  copy.set(values);
  return copy;
}
