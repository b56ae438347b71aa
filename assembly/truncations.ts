// A truncation stands for all rotations of a full segment. Here rows pass through truncations, and a decomposition makes one.
import { at, get, put } from './access';
import {
  COORDINATES,
  coordinatesOf,
  MARGIN,
  numbersOf,
  OFFSET,
  ONE,
  productsOf,
  rankOf,
  roundingOf,
  rowLength,
  SELF,
  SHARE,
  SHIFT_NORM,
  TOTAL,
  VALUES,
  weightCount,
  weightsOf,
  WITH_MEAN,
  WITH_SHIFT,
} from './segment-layout';
import { DOT, multiplyBlock } from './products';
import { addScaled, clear, copy, dot } from './vectors';

/**
 * Takes a row about the block's first mean. `sketched` has its products with the first directions and
 * that mean, and is left with its coordinates and its squared distance from their span. `basis` has each
 * direction's product with the mean and the reciprocal of its length, and then the mean's square.
 */
function startRow(row: usize, sketched: usize, basis: usize, directions: i32): void {
  const withMean = get(sketched, directions);
  const offset = get(basis, 2 * directions) - withMean;
  for (let i = 0; i < directions; i++)
    put(sketched, i, (get(sketched, i) - get(basis, 2 * i)) * get(basis, 2 * i + 1));
  put(row, SELF, get(row, SELF) - withMean + offset);
  put(row, WITH_MEAN, withMean);
  put(row, OFFSET, offset);
  put(row, WITH_SHIFT, 0);
  put(row, TOTAL, 0);
  put(sketched, directions, get(row, SELF) - dot(sketched, sketched, directions));
}

/**
 * Takes a row's products with `count` earlier rows about two means: its own side about the block's first,
 * and the other about that of the earlier row's time. `facts` has each one's share and product with the
 * first mean. A share is 0, or 1 over the number of rows so far.
 */
function centreProducts(row: usize, out: usize, products: usize, facts: usize, count: i32): void {
  const offset = get(row, OFFSET);
  let total = get(row, TOTAL);
  let withShift = get(row, WITH_SHIFT);
  for (const end = at(out, count); out < end; out += 8, products += 8, facts += 16) {
    const product = load<f64>(products) + offset - load<f64>(facts, 8);
    store<f64>(out, product - withShift);
    total += product;
    withShift = total * load<f64>(facts);
  }
  store<f64>(out, 1);
  put(row, TOTAL, total);
  put(row, WITH_SHIFT, withShift);
}

/**
 * Brings one band of `height` among `count` rows through `truncationCount` truncations of `length` rotations each. `table` has
 * their products with the block's rows, of which `rotations` more are taken along for the segment. Before those stand
 * their products with the `size` rows of which `vectors` makes the first directions and the mean.
 */
export function enterSegmentPart(
  part: i32,
  workspace: usize,
  height: i32,
  rows: usize,
  count: i32,
  width: i32,
  sketched: usize,
  vectors: usize,
  size: i32,
  basis: usize,
  directions: i32,
  table: usize,
  tableStride: i32,
  facts: usize,
  truncations: usize,
  truncationSize: i32,
  truncationCount: i32,
  length: i32,
  rotations: i32,
): void {
  const stride = rowLength(width);
  rows = at(rows, part * height * stride);
  sketched = at(sketched, part * height * (directions + 1));
  table = at(table, part * height * tableStride);
  count = min(height, count - part * height);
  // prettier-ignore
  multiplyBlock(workspace, DOT, sketched, directions + 1, false, at(table, -size), tableStride, count, size, vectors, size, 1, directions + 1);
  for (let i = 0, row = rows; i < count; i++, row = at(row, stride)) {
    const own = at(sketched, i * (directions + 1));
    startRow(row, own, basis, directions);
    put(numbersOf(row, width, 0), ONE, 1);
    put(numbersOf(row, width, 1), ONE, 1);
    copy(coordinatesOf(row, width, truncationCount), own, directions);
  }
  const weightStride = weightCount(width, length);
  for (let left = truncationCount, rank = directions; left > 0; left--) {
    for (let i = 0, row = rows; i < count; i++, row = at(row, stride))
      centreProducts(row, productsOf(row, width), at(table, i * tableStride), facts, length);
    const kept = <i32>get(truncations, 0);
    const target = coordinatesOf(rows, width, left - 1);
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, stride, false, productsOf(rows, width), stride, count, length + 1, at(weightsOf(truncations), width), weightStride, 1, kept);
    // prettier-ignore
    multiplyBlock(workspace, DOT, target, stride, true, coordinatesOf(rows, width, left), stride, count, rank, at(weightsOf(truncations), COORDINATES), weightStride, 1, kept);
    rank = kept;
    truncations = at(truncations, truncationSize);
    table = at(table, length);
    facts = at(facts, 2 * length);
  }
  for (let i = 0, row = rows; i < count; i++, row = at(row, stride))
    copy(productsOf(row, width), at(table, i * tableStride), rotations);
}

/**
 * The lower triangle of the products of a segment's first directions and its `length` centred rows, as they
 * add to the scatter. `rows` are as they set out. Writes each one's factor to `lengths`, and its product
 * with the mean's shift, without that factor, to `shift`.
 */
export function gramOfSegment(
  gram: usize,
  lengths: usize,
  shift: usize,
  segment: usize,
  width: i32,
  rows: usize,
  length: i32,
): void {
  const rank = rankOf(segment);
  const size = rank + length;
  const stride = rowLength(width);
  const rounding = roundingOf(segment);
  let shiftNorm = get(segment, SHIFT_NORM);
  clear(shift, size);
  for (let i = 0; i < rank; i++) {
    clear(at(gram, i * size), i);
    put(gram, i * (size + 1), get(segment, VALUES + i));
    put(lengths, i, sqrt(get(segment, VALUES + i)));
  }
  for (let own = rank, row = rows; own < size; own++, row = at(row, stride)) {
    const entries = at(gram, own * size);
    const share = get(row, SHARE);
    let withShift = get(row, WITH_SHIFT);
    copy(entries, coordinatesOf(row, width, 0), rank);
    // As `passRotationsPart` takes them about the mean of each earlier row's time.
    for (let j = 0, earlier = rows; j < own - rank; j++, earlier = at(earlier, stride)) {
      const product = get(productsOf(row, width), j) + get(row, OFFSET) - get(earlier, WITH_MEAN);
      put(entries, rank + j, product - withShift);
      withShift += get(earlier, SHARE) * (product - withShift);
    }
    addScaled(entries, shift, -1, own);
    put(entries, own, get(row, SELF) - 2 * withShift + shiftNorm);
    put(shift, own, withShift - shiftNorm);
    shiftNorm += share * (2 * get(shift, own) + share * get(entries, own));
    addScaled(shift, entries, share, own + 1);
    put(entries, own, get(entries, own) + get(row, MARGIN) + rounding);
    put(lengths, own, sqrt(1 - share));
    for (let j = 0; j <= own; j++)
      put(entries, j, get(entries, j) * (get(lengths, j) * get(lengths, own)));
  }
}

/** Makes a truncation of the first `count` eigenpairs of that matrix. Their vectors are overwritten. */
export function truncateToEigenpairs(
  truncation: usize,
  count: i32,
  values: usize,
  vectors: usize,
  lengths: usize,
  shift: usize,
  rank: i32,
  width: i32,
  length: i32,
): void {
  const size = rank + length;
  put(truncation, 0, <f64>count);
  for (let i = 0; i < count; i++, vectors = at(vectors, size)) {
    const factor = (get(vectors, i) < 0 ? -1 : 1) / sqrt(get(values, i));
    for (let j = 0; j < size; j++) put(vectors, j, factor * get(lengths, j) * get(vectors, j));
    const weights = at(weightsOf(truncation), i * weightCount(width, length));
    copy(at(weights, COORDINATES), vectors, rank);
    copy(at(weights, width), at(vectors, rank), length);
    put(weights, width + length, -dot(vectors, shift, size));
  }
}
