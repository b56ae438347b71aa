// The chain of links that a block's trials leave. src/models/online/budgeted/leading.ts has the
// method, and chain.ts beside it lays out a step and a carried row as they are here.
import { at, get, put } from './access';
import { DOT, multiplyBlock } from './products';
import { solveUpdate } from './secular';
import { addScaled, copy, dot } from './vectors';

/** A step holds what was known before its trial, then that trial's row, and after `width` values its link. */
const RANK = 0;
const SHIFT_NORM = 1;
const STEP_SHARE = 2;
const STEP_MEAN = 3;
const VALUES = 4;

/** A carried row has two halves of `width` numbers after these, and then a product for each link. */
const SELF = 0;
const WITH_MEAN = 1;
const WITH_SHIFT = 2;
const SHARE = 3;
const MARGIN = 4;
const HALVES = 5;
const LINKS = 64;

function stepOf(chain: usize, width: i32, link: i32): usize {
  return at(chain, link * (VALUES + (width - 1) * width));
}

function rankOf(step: usize): i32 {
  return <i32>get(step, RANK);
}

function rowLength(width: i32): i32 {
  return HALVES + 2 * width + LINKS;
}

/** The halves take turns as the source and the target of a link. */
function numbersOf(row: usize, width: i32, passed: i32): usize {
  return at(row, HALVES + (passed & 1) * width);
}

/** Replaces each of `count` kernel values v by v·unit − its entry of `anchors` − shift. */
export function takeAboutAnchor(
  values: usize,
  anchors: usize,
  count: i32,
  unit: f64,
  shift: f64,
): void {
  const units = f64x2.splat(unit);
  const shifts = f64x2.splat(shift);
  for (const end = at(values, count & ~1); values < end; values += 16, anchors += 16) {
    const plain = f64x2.mul(v128.load(values), units);
    v128.store(values, f64x2.sub(f64x2.sub(plain, v128.load(anchors)), shifts));
  }
  if (count & 1) put(values, 0, get(values, 0) * unit - get(anchors, 0) - shift);
}

/**
 * Takes a row's products with `count` earlier rows about two means: its own side about the block's first,
 * and the other about that of the earlier row's time. `facts` has each one's share and product with the
 * first mean. Returns the row's product with the mean's shift.
 */
export function centreProducts(
  out: usize,
  products: usize,
  facts: usize,
  count: i32,
  offset: f64,
): f64 {
  let withShift: f64 = 0;
  for (let j = 0; j < count; j++) {
    const product = get(products, j) + offset - get(facts, 2 * j + 1) - withShift;
    withShift += get(facts, 2 * j) * product;
    put(out, j, product);
  }
  return withShift;
}

/**
 * Sets up the update by a row that has passed the links before `link`, and returns its size. The
 * row's part outside the eigenvectors' span counts if its square is above a margin, and is then
 * lengthened by that, as by a ridge.
 */
export function beginLink(chain: usize, width: i32, link: i32, row: usize): i32 {
  const step = stepOf(chain, width, link);
  const next = stepOf(chain, width, link + 1);
  const rank = rankOf(step);
  const z = numbersOf(row, width, link);
  const shiftNorm = get(step, SHIFT_NORM);
  const squaredNorm = get(row, SELF) - 2 * get(row, WITH_SHIFT) + shiftNorm;
  const outside = squaredNorm - dot(z, z, rank);
  const margin = get(row, MARGIN) + (rank > 0 ? 16 * f64.EPSILON * get(step, VALUES) : 0);
  const size = outside > margin ? rank + 1 : rank;
  put(z, rank, size > rank ? sqrt(outside + margin) : 0);
  copy(numbersOf(row, width, link + 1), z, size);
  copy(at(next, VALUES), at(step, VALUES), rank);
  put(next, VALUES + rank, 0);

  const share = get(row, SHARE);
  const alongShift = get(row, WITH_SHIFT) - shiftNorm;
  put(step, STEP_SHARE, share);
  put(step, STEP_MEAN, get(row, WITH_MEAN));
  put(next, RANK, <f64>min(size, width - 2));
  put(next, SHIFT_NORM, shiftNorm + share * (2 * alongShift + share * squaredNorm));
  return size;
}

/**
 * Turns the update's eigenvectors into the matrix that takes a later row's `width` numbers (its
 * coordinates, its product with this row, and 1) to its new coordinates.
 */
export function endLink(chain: usize, width: i32, link: i32, row: usize): void {
  const step = stepOf(chain, width, link);
  const rank = rankOf(step);
  const z = numbersOf(row, width, link);
  const distance = get(z, rank);
  const alongShift = get(row, WITH_SHIFT) - get(step, SHIFT_NORM);
  let vector = at(step, VALUES + width);
  for (let i = rankOf(stepOf(chain, width, link + 1)); i > 0; i--, vector = at(vector, width)) {
    const outward = distance > 0 ? get(vector, rank) : 0;
    const own = inline.always(dot(vector, z, rank)) + outward * distance;
    const perProduct = distance > 0 ? outward / distance : 0;
    inline.always(addScaled(vector, z, -perProduct, rank));
    for (let j = rank; j < width - 2; j++) put(vector, j, 0);
    put(vector, width - 2, perProduct);
    put(vector, width - 1, -get(row, SHARE) * own - perProduct * alongShift);
  }
}

/** Takes one band of `height` among `count` rows through the links from `first` up to `end`. */
export function passLinksPart(
  part: i32,
  workspace: usize,
  height: i32,
  chain: usize,
  width: i32,
  first: i32,
  end: i32,
  rows: usize,
  count: i32,
): void {
  const stride = rowLength(width);
  rows = at(rows, part * height * stride);
  count = min(height, count - part * height);
  for (let link = first; link < end; link++) {
    const step = stepOf(chain, width, link);
    for (let i = 0, row = rows; i < count; i++, row = at(row, stride)) {
      const withShift = get(row, WITH_SHIFT);
      const product = get(row, HALVES + 2 * width + link) - get(step, STEP_MEAN) - withShift;
      put(row, WITH_SHIFT, withShift + get(step, STEP_SHARE) * product);
      put(numbersOf(row, width, link), width - 2, product);
    }
    const source = numbersOf(rows, width, link);
    const target = numbersOf(rows, width, link + 1);
    const rank = rankOf(stepOf(chain, width, link + 1));
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, stride, false, source, stride, count, width, at(step, VALUES + width), width, 1, rank);
  }
}

/**
 * Adds row `part` of `count`, the first of which makes link `first`, and takes the later ones along.
 * A part after the last row folds the chain.
 */
export function linkPart(
  part: i32,
  workspace: usize,
  chain: usize,
  width: i32,
  first: i32,
  rows: usize,
  count: i32,
  kept: i32,
  product: usize,
): void {
  if (part == count) return multiplyLinks(workspace, chain, width, kept, product);
  const link = first + part;
  const row = at(rows, part * rowLength(width));
  const size = beginLink(chain, width, link, row);
  const next = stepOf(chain, width, link + 1);
  const z = numbersOf(row, width, link + 1);
  const vectors = at(stepOf(chain, width, link), VALUES + width);
  const weight = 1 - get(row, SHARE);
  solveUpdate(workspace, size, at(next, VALUES), z, weight, rankOf(next), vectors, width);
  endLink(chain, width, link, row);
  const later = count - part - 1;
  const laterRows = at(row, rowLength(width));
  if (later > 0) passLinksPart(0, workspace, later, chain, width, link, link + 1, laterRows, later);
}

/**
 * The first `kept` rows of the product of all links, found from the last back. In each
 * row at `product`, two halves of `width` numbers take turns, and the first ends with the weights of
 * the first coordinates. Those of the links' products follow, and that of 1.
 */
function multiplyLinks(
  workspace: usize,
  chain: usize,
  width: i32,
  kept: i32,
  product: usize,
): void {
  const stride = 2 * width + LINKS + 1;
  const count = min(kept, rankOf(stepOf(chain, width, LINKS)));
  if (count == 0) return;
  for (let j = 0; j < count * stride; j++) put(product, j, 0);
  for (let i = 0; i < count; i++) put(product, i * stride + i, 1);
  for (let link = LINKS - 1; link >= 0; link--) {
    const source = at(product, (~link & 1) * width);
    const target = at(product, (link & 1) * width);
    const depth = rankOf(stepOf(chain, width, link + 1));
    const vectors = at(stepOf(chain, width, link), VALUES + width);
    if (depth == 0) return;
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, stride, false, source, stride, count, depth, vectors, 1, width, width);
    for (let i = 0; i < count; i++) {
      const weights = at(product, i * stride + 2 * width);
      put(weights, link, get(target, i * stride + width - 2));
      put(weights, LINKS, get(weights, LINKS) + get(target, i * stride + width - 1));
    }
  }
}
