// A segment's steps, the rows that pass along it, and its truncation, as src/models/online/row-by-row/budgeted/ has them.
import { at, get } from './access';

/** A step holds what was known before its trial, then that trial's row, and after `width` values its rotation. */
export const RANK = 0;
export const SHIFT_NORM = 1;
export const STEP_SHARE = 2;
export const STEP_MEAN = 3;
/** In the first step: the most eigenpairs that a rotation keeps. */
export const CAPACITY = 4;
/** How many numbers its rotation takes. The next segment may have set a new rank while this one is truncated. */
export const INPUTS = 5;
export const VALUES = 6;

/** A rotation takes these numbers of a row: its product with the rotation's own row, 1, and its coordinates. */
export const PRODUCT = 0;
export const ONE = 1;
export const COORDINATES = 2;

/** A row's square about the block's first mean, its weight in the mean, and what covers its rounding. */
export const SELF = 0;
export const SHARE = 1;
export const MARGIN = 2;
/** Its products with that mean and with the mean's shift. */
export const WITH_MEAN = 3;
export const WITH_SHIFT = 4;
/** What takes its side of a product about that mean, and the sum of its products with the truncated rows. */
export const OFFSET = 5;
export const TOTAL = 6;
/** Two halves of `width` numbers follow, and then its products with the rows of the rotations, and a spare. */
const HALVES = 8;
export const MOST_ROTATIONS = 64;

export function stepOf(segment: usize, width: i32, rotation: i32): usize {
  return at(segment, rotation * (VALUES + (width - 1) * width));
}

export function rankOf(step: usize): i32 {
  return <i32>get(step, RANK);
}

export function rowLength(width: i32): i32 {
  return HALVES + 2 * width + MOST_ROTATIONS + 2;
}

/** The halves take turns as the source and the target of a rotation. */
export function numbersOf(row: usize, width: i32, passed: i32): usize {
  return at(row, HALVES + (passed & 1) * width);
}

export function coordinatesOf(row: usize, width: i32, passed: i32): usize {
  return at(numbersOf(row, width, passed), COORDINATES);
}

export function rotationOf(step: usize, width: i32): usize {
  return at(step, VALUES + width);
}

export function productsOf(row: usize, width: i32): usize {
  return at(row, HALVES + 2 * width);
}

/** Covers the rounding of a step's eigenvalues. */
export function roundingOf(step: usize): f64 {
  return rankOf(step) > 0 ? 16 * f64.EPSILON * get(step, VALUES) : 0;
}

/** A truncation has the number of its rows, a spare, and then a row of weights for each eigenvector that it keeps. */
export function weightsOf(truncation: usize): usize {
  return at(truncation, 2);
}

/** Such a row has `width` for a later row's numbers, one for its product with each rotation's row, one for 1, and a spare. */
export function weightCount(width: i32, rotations: i32): i32 {
  return width + rotations + 2;
}
