// Deflation in an update of rank one, as in LAPACK's dlaed2, and the lists of indices that it needs.
import { at, get, put } from './access';
import { dot } from './vectors';

export function indexAt(list: usize, position: i32): i32 {
  return load<i32>(at(list, position));
}

export function setIndex(list: usize, position: i32, index: i32): void {
  store<i32>(at(list, position), index);
}

/** Insertion sort of indices by ascending key. The lists come nearly sorted. */
export function sortIndices(list: usize, keys: usize, count: i32): void {
  for (let i = 1; i < count; i++) {
    const index = indexAt(list, i);
    let j = i;
    for (; j > 0 && get(keys, indexAt(list, j - 1)) > get(keys, index); j--) {
      setIndex(list, j, indexAt(list, j - 1));
    }
    setIndex(list, j, index);
  }
}

/**
 * Sets to 0 each entry of z that hardly matters, and one of each two whose poles nearly tie, by a
 * rotation. Logs the rotations as two indices, a cosine and a sine, and returns the log's end.
 */
export function deflate(order: usize, d: usize, z: usize, size: i32, log: usize): usize {
  const tolerance = 4 * f64.EPSILON;
  const length = sqrt(dot(z, z, size));
  for (let position = 0, previous = -1; position < size; position++) {
    const j = indexAt(order, position);
    if (abs(get(z, j)) * length <= tolerance) {
      put(z, j, 0);
      continue;
    }
    if (previous >= 0) {
      const a = get(z, previous);
      const b = get(z, j);
      const gap = get(d, j) - get(d, previous);
      if (abs(gap * a * b) <= tolerance * (a * a + b * b)) {
        const radius = sqrt(a * a + b * b);
        const sine = a / radius;
        put(d, previous, get(d, previous) + gap * sine * sine);
        put(d, j, get(d, j) - gap * sine * sine);
        put(z, previous, 0);
        put(z, j, radius);
        store<i32>(log, previous);
        store<i32>(log, j, 4);
        put(log, 1, b / radius);
        put(log, 2, sine);
        log += 24;
      }
    }
    previous = j;
  }
  return log;
}

/** On `count` vectors that are `stride` apart. */
export function undoRotations(
  vectors: usize,
  stride: i32,
  count: i32,
  log: usize,
  logEnd: usize,
): void {
  const step = at(0, stride);
  for (let entry = logEnd - 24; entry >= log; entry -= 24) {
    const cosine = get(entry, 1);
    const sine = get(entry, 2);
    let first = at(vectors, load<i32>(entry));
    let second = at(vectors, load<i32>(entry, 4));
    for (let i = 0; i < count; i++, first += step, second += step) {
      const a = get(first, 0);
      const b = get(second, 0);
      put(first, 0, cosine * a + sine * b);
      put(second, 0, cosine * b - sine * a);
    }
  }
}
