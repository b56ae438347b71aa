// While a promise of Dawn's is pending, Dawn polls on every turn of the event loop, which takes a whole
// core from the program and from a software adapter. Short naps between the turns give it back.

/** A nap is this share of the wait so far, so that it adds little to a short readback. */
const NAP_SHARE = 1 / 8;
const NAP_MILLISECONDS = { least: 0.05, most: 1 };

let waiting = 0;
let since = 0;
let lastTurn = 0;
let bed: Int32Array | undefined;
let isNapping = false;

function nap(): void {
  isNapping = waiting > 0;
  if (!isNapping) return;
  const length = Math.min(NAP_MILLISECONDS.most, NAP_SHARE * (performance.now() - since));
  // A program that keeps the loop busy by itself is not held up.
  const isOnlyPolling = performance.now() - lastTurn < NAP_MILLISECONDS.least * 4;
  if (length >= NAP_MILLISECONDS.least && isOnlyPolling) {
    Atomics.wait((bed ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, length);
  }
  lastTurn = performance.now();
  setImmediate(nap);
}

export async function waitForDawn<T>(pending: Promise<T>): Promise<T> {
  if (waiting++ === 0) since = performance.now();
  if (!isNapping) nap();
  try {
    return await pending;
  } finally {
    waiting--;
  }
}
