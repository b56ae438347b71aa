// The segment of rotations that a block's trials leave. src/models/online/row-by-row/budgeted/incremental-svd.ts has the method.
import { at, get, put } from './access';
import {
  CAPACITY,
  COORDINATES,
  coordinatesOf,
  INPUTS,
  rotationOf,
  MARGIN,
  MOST_ROTATIONS,
  numbersOf,
  OFFSET,
  ONE,
  PRODUCT,
  productsOf,
  RANK,
  rankOf,
  roundingOf,
  rowLength,
  SELF,
  SHARE,
  SHIFT_NORM,
  STEP_MEAN,
  STEP_SHARE,
  stepOf,
  VALUES,
  weightCount,
  weightsOf,
  WITH_MEAN,
  WITH_SHIFT,
} from './segment-layout';
import { DOT, multiplyBlock } from './products';
import { solveUpdate } from './secular';
import { addScaled, clear, copy, dot } from './vectors';

/** A row lies clear of the eigenvectors' span if the square of its distance is this share of a row's. */
const CLEAR_SHARE = 1.0 / 1024;

/**
 * Sets up the update by a row that has passed the rotations before `rotation`, and returns its size. The
 * row's part outside the eigenvectors' span counts if its square is above a margin, and is then
 * lengthened by that, as by a ridge.
 */
export function beginRotation(segment: usize, width: i32, rotation: i32, row: usize): i32 {
  const step = stepOf(segment, width, rotation);
  const next = stepOf(segment, width, rotation + 1);
  const rank = rankOf(step);
  const z = coordinatesOf(row, width, rotation);
  const shiftNorm = get(step, SHIFT_NORM);
  const squaredNorm = get(row, SELF) - 2 * get(row, WITH_SHIFT) + shiftNorm;
  const outside = squaredNorm - dot(z, z, rank);
  const margin = get(row, MARGIN) + roundingOf(step);
  const size = outside > margin ? rank + 1 : rank;
  put(z, rank, size > rank ? sqrt(outside + margin) : 0);
  copy(coordinatesOf(row, width, rotation + 1), z, size);
  copy(at(next, VALUES), at(step, VALUES), rank);
  put(next, VALUES + rank, 0);

  const share = get(row, SHARE);
  const alongShift = get(row, WITH_SHIFT) - shiftNorm;
  put(step, INPUTS, <f64>(COORDINATES + rank));
  put(step, STEP_SHARE, share);
  put(step, STEP_MEAN, get(row, WITH_MEAN));
  put(next, RANK, min(<f64>size, get(segment, CAPACITY)));
  put(next, SHIFT_NORM, shiftNorm + share * (2 * alongShift + share * squaredNorm));
  return size;
}

/** Turns the update's eigenvectors into the matrix that takes a later row's numbers to its new coordinates. */
export function endRotation(segment: usize, width: i32, rotation: i32, row: usize): void {
  const step = stepOf(segment, width, rotation);
  const rank = rankOf(step);
  const z = coordinatesOf(row, width, rotation);
  const distance = get(z, rank);
  const alongShift = get(row, WITH_SHIFT) - get(step, SHIFT_NORM);
  const next = stepOf(segment, width, rotation + 1);
  // The last row of the eigenvalue equation gives an eigenvector's product with z, unless that row is faint.
  const share = get(row, SHARE);
  const isClear = distance * distance > CLEAR_SHARE * (dot(z, z, rank) + share * get(next, VALUES));
  const perValue = 1 / (1 - share);
  let weights = rotationOf(step, width);
  for (let i = 0, count = rankOf(next); i < count; i++, weights = at(weights, width)) {
    const vector = at(weights, COORDINATES);
    const outward = distance > 0 ? get(vector, rank) : 0;
    const perProduct = distance > 0 ? outward / distance : 0;
    const own = isClear
      ? perProduct * get(next, VALUES + i) * perValue
      : dot(vector, z, rank) + outward * distance;
    inline.always(addScaled(vector, z, -perProduct, rank));
    put(weights, PRODUCT, perProduct);
    put(weights, ONE, -share * own - perProduct * alongShift);
  }
}

/** Takes one band of `height` among `count` rows through the rotations from `first` up to `end`. */
export function passRotationsPart(
  part: i32,
  workspace: usize,
  height: i32,
  segment: usize,
  width: i32,
  first: i32,
  end: i32,
  rows: usize,
  count: i32,
): void {
  const stride = rowLength(width);
  rows = at(rows, part * height * stride);
  count = min(height, count - part * height);
  for (let rotation = first; rotation < end; rotation++) {
    const step = stepOf(segment, width, rotation);
    for (let i = 0, row = rows; i < count; i++, row = at(row, stride)) {
      const withShift = get(row, WITH_SHIFT);
      const aboutFirst = get(productsOf(row, width), rotation) + get(row, OFFSET);
      const product = aboutFirst - get(step, STEP_MEAN) - withShift;
      put(row, WITH_SHIFT, withShift + get(step, STEP_SHARE) * product);
      put(numbersOf(row, width, rotation), PRODUCT, product);
    }
    const source = numbersOf(rows, width, rotation);
    const target = coordinatesOf(rows, width, rotation + 1);
    const rank = rankOf(stepOf(segment, width, rotation + 1));
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, stride, false, source, stride, count, <i32>get(step, INPUTS), rotationOf(step, width), width, 1, rank);
  }
}

/**
 * Adds row `part` of `count`, the first of which makes rotation `first`, and takes the later ones along.
 * A part after the last row truncates the segment.
 */
export function rotationPart(
  part: i32,
  workspace: usize,
  segment: usize,
  width: i32,
  first: i32,
  rows: usize,
  count: i32,
  kept: i32,
  truncation: usize,
): void {
  if (part == count) return multiplyRotations(workspace, segment, width, kept, truncation);
  const rotation = first + part;
  const row = at(rows, part * rowLength(width));
  const size = beginRotation(segment, width, rotation, row);
  const next = stepOf(segment, width, rotation + 1);
  const z = coordinatesOf(row, width, rotation + 1);
  const vectors = at(rotationOf(stepOf(segment, width, rotation), width), COORDINATES);
  const weight = 1 - get(row, SHARE);
  solveUpdate(workspace, size, at(next, VALUES), z, weight, rankOf(next), vectors, width);
  endRotation(segment, width, rotation, row);
  const later = count - part - 1;
  const laterRows = at(row, rowLength(width));
  if (later > 0)
    passRotationsPart(
      0,
      workspace,
      later,
      segment,
      width,
      rotation,
      rotation + 1,
      laterRows,
      later,
    );
}

/** Makes a truncation of the first `kept` rows of the product of all rotations. It is found from the last back. */
function multiplyRotations(
  workspace: usize,
  segment: usize,
  width: i32,
  kept: i32,
  truncation: usize,
): void {
  const stride = weightCount(width, MOST_ROTATIONS);
  const last = stepOf(segment, width, MOST_ROTATIONS);
  const count = min(kept, rankOf(last));
  const weights = weightsOf(truncation);
  // The last step has no rotation, so its room takes turns with the truncation's.
  const spare = rotationOf(last, width);
  put(truncation, 0, <f64>count);
  clear(weights, count * stride);
  for (let i = 0; i < count; i++) put(weights, i * stride + COORDINATES + i, 1);
  for (let rotation = MOST_ROTATIONS - 1; rotation >= 0; rotation--) {
    const source = at(rotation & 1 ? weights : spare, COORDINATES);
    const target = rotation & 1 ? spare : weights;
    const sourceStride = rotation & 1 ? stride : width;
    const targetStride = rotation & 1 ? width : stride;
    const depth = rankOf(stepOf(segment, width, rotation + 1));
    const step = stepOf(segment, width, rotation);
    if (depth == 0) return;
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, targetStride, false, source, sourceStride, count, depth, rotationOf(step, width), 1, width, <i32>get(step, INPUTS));
    for (let i = 0; i < count; i++) {
      const ofRotations = at(weights, i * stride + width);
      put(ofRotations, rotation, get(target, i * targetStride + PRODUCT));
      put(
        ofRotations,
        MOST_ROTATIONS,
        get(ofRotations, MOST_ROTATIONS) + get(target, i * targetStride + ONE),
      );
    }
  }
}
