// A chain's steps, the rows that are carried along it, and its fold, as src/models/online/budgeted/ has them.
import { at, get } from './access';

/** A step holds what was known before its trial, then that trial's row, and after `width` values its link. */
export const RANK = 0;
export const SHIFT_NORM = 1;
export const STEP_SHARE = 2;
export const STEP_MEAN = 3;
/** In the first step: the most eigenpairs that a link keeps. */
export const CAPACITY = 4;
/** How many numbers its link takes. The next chain may have set a new rank while this one is folded. */
export const INPUTS = 5;
export const VALUES = 6;

/** A link takes these numbers of a row: its product with the link's own row, 1, and its coordinates. */
export const PRODUCT = 0;
export const ONE = 1;
export const COORDINATES = 2;

/** A carried row's square about the block's first mean, its weight in the mean, and what covers its rounding. */
export const SELF = 0;
export const SHARE = 1;
export const MARGIN = 2;
/** Its products with that mean and with the mean's shift. */
export const WITH_MEAN = 3;
export const WITH_SHIFT = 4;
/** What takes its side of a product about that mean, and the sum of its products with the folded rows. */
export const OFFSET = 5;
export const TOTAL = 6;
/** Two halves of `width` numbers follow, and then its products with the rows of the links, and a spare. */
const HALVES = 8;
export const MOST_LINKS = 64;

export function stepOf(chain: usize, width: i32, link: i32): usize {
  return at(chain, link * (VALUES + (width - 1) * width));
}

export function rankOf(step: usize): i32 {
  return <i32>get(step, RANK);
}

export function rowLength(width: i32): i32 {
  return HALVES + 2 * width + MOST_LINKS + 2;
}

/** The halves take turns as the source and the target of a link. */
export function numbersOf(row: usize, width: i32, passed: i32): usize {
  return at(row, HALVES + (passed & 1) * width);
}

export function coordinatesOf(row: usize, width: i32, passed: i32): usize {
  return at(numbersOf(row, width, passed), COORDINATES);
}

export function linkOf(step: usize, width: i32): usize {
  return at(step, VALUES + width);
}

export function productsOf(row: usize, width: i32): usize {
  return at(row, HALVES + 2 * width);
}

/** Covers the rounding of a step's eigenvalues. */
export function roundingOf(step: usize): f64 {
  return rankOf(step) > 0 ? 16 * f64.EPSILON * get(step, VALUES) : 0;
}

/** A fold has the number of its rows, a spare, and then a row of weights for each eigenvector that it keeps. */
export function weightsOf(fold: usize): usize {
  return at(fold, 2);
}

/** Such a row has `width` for a later row's numbers, one for its product with each link's row, one for 1, and a spare. */
export function weightCount(width: i32, links: i32): i32 {
  return width + links + 2;
}
