import { at, get, put } from './access';
import { addScaled, dot } from './vectors';

/**
 * Turns the `rows` eigenvectors of one trial into the matrix that takes a later row's `width` numbers
 * (its coordinates, its product with the trial's row, and 1) to its new coordinates. `z` is the trial's
 * row: `rank` coordinates and then its distance from their span, or 0 if that was ignored.
 * src/models/online/budgeted/leading.ts explains the rest.
 */
export function formLink(
  link: usize,
  rows: i32,
  width: i32,
  z: usize,
  rank: i32,
  share: f64,
  alongShift: f64,
): void {
  const distance = get(z, rank);
  for (let i = 0; i < rows; i++, link = at(link, width)) {
    const outward = distance > 0 ? get(link, rank) : 0;
    const own = dot(link, z, rank) + outward * distance;
    const perProduct = distance > 0 ? outward / distance : 0;
    addScaled(link, z, -perProduct, rank);
    for (let j = rank; j < width - 2; j++) put(link, j, 0);
    put(link, width - 2, perProduct);
    put(link, width - 1, -share * own - perProduct * alongShift);
  }
}
