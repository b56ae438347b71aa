// Products of matrices that lie in the WebAssembly memory, shared between threads.
import { type Block, kernels, viewAt, withScratch } from './heap.js';
import { runParts } from './threads.js';

/** Rows in the memory: `stride` doubles apart, or end to end. */
export interface HeapRows {
  readonly address: number;
  readonly rows: number;
  readonly columns: number;
  readonly stride?: number;
}

export function rowsIn(block: Block, rows: number, columns: number, firstRow = 0): HeapRows {
  return { address: block.address(firstRow * columns), rows, columns, stride: columns };
}

/** Rows `start` up to `end`. */
export function sliceOf(
  { address, rows, columns, stride = columns }: HeapRows,
  start: number,
  end = rows,
): Required<HeapRows> {
  return { address: address + 8 * start * stride, rows: end - start, columns, stride };
}

/** Columns `start` up to `end`. */
export function columnsOf(
  { address, rows, columns, stride = columns }: HeapRows,
  start: number,
  end = columns,
): Required<HeapRows> {
  return { address: address + 8 * start, rows, columns: end - start, stride };
}

/** A view of one row, which is good only until the next allocation. */
export function rowOf(
  { address, columns, stride = columns }: HeapRows,
  index: number,
): Float64Array {
  return viewAt(address + 8 * index * stride, columns);
}

/** The same of all rows, with the gaps between them. */
export function spanOf({ address, rows, columns, stride = columns }: HeapRows): Float64Array {
  return viewAt(address, rows * stride);
}

export function squaredLength(
  { address, columns, stride = columns }: HeapRows,
  index: number,
): number {
  const start = address + 8 * index * stride;
  return kernels().dot(start, start, columns);
}

/** WebAssembly knows these by position. */
const SHAPES = ['full', 'zero past diagonal', 'zero before diagonal', 'lower result'] as const;

export interface ProductOptions {
  /** Multiplies by the transpose of `right`. */
  readonly transposed?: boolean;
  /** Adds to `out` rather than replacing it. */
  readonly adds?: boolean;
  /** Skips the zeros of a square, lower triangular `right`, or most of the result's upper part. */
  readonly lower?: 'right' | 'result';
}

const PART_ROWS = 192;
/** Entries of a basis in one part: about what a core's own cache holds, halved. */
const PART_ENTRIES = 2 ** 15;
/** A product with a triangle reads fewer than so many zeros past its diagonal. */
export const PART_COLUMNS = 32;

/** out = left · right. Unless `lower` is 'right', an entry's rounding depends on the depth alone. */
export function multiplyInto(
  out: HeapRows,
  left: HeapRows,
  right: HeapRows,
  { transposed = false, adds = false, lower }: ProductOptions = {},
): void {
  const { rows, columns } = out;
  const depth = left.columns;
  if (depth === 0 || rows * columns === 0) {
    for (let i = 0; i < rows && !adds; i++) rowOf(out, i).fill(0);
    return;
  }
  const rightStride = right.stride ?? right.columns;
  const triangle = transposed ? 'zero past diagonal' : 'zero before diagonal';
  const shape = lower ? (lower === 'right' ? triangle : 'lower result') : 'full';
  const width = PART_COLUMNS * (lower ? 1 : Math.ceil(2 ** 11 / Math.min(rows, PART_ROWS) / depth));
  const across = Math.ceil(columns / width);
  // A narrow result is cut into more bands, so that threads still have parts to share.
  const height = across > 2 || rows < 96 ? PART_ROWS : PART_ROWS / 4;
  const parts = Math.ceil(rows / height) * across;
  runParts('productPart', parts, rows * columns * depth, [
    height,
    width,
    SHAPES.indexOf(shape),
    out.address,
    out.stride ?? columns,
    Number(adds),
    left.address,
    left.stride ?? depth,
    rows,
    depth,
    right.address,
    transposed ? rightStride : 1,
    transposed ? 1 : rightStride,
    columns,
  ]);
}

/** Writes vectors · basisᵀ to `out`, row after row. */
export function dotsInto(out: number, vectors: HeapRows, basis: HeapRows): void {
  const target = { address: out, rows: vectors.rows, columns: basis.rows };
  multiplyInto(target, vectors, basis, { transposed: true });
}

/** vectors += factor · weights · basis, for a few vectors. */
export function addCombinations(
  vectors: HeapRows,
  factor: number,
  weights: number,
  basis: HeapRows,
): void {
  const { rows, columns } = basis;
  const width = Math.max(256, 8 * Math.ceil(PART_ENTRIES / (rows + 1) / 8));
  runParts('combinePart', Math.ceil(columns / width), 2 * rows * columns * vectors.rows, [
    width,
    weights,
    factor,
    basis.address,
    rows,
    columns,
    vectors.address,
    vectors.rows,
  ]);
}

/** Writes weights · basis to `out`. Threads share it by rows, as they do `dotsInto` and `addOuterProduct`. */
export function combineRows(
  out: number,
  weights: number,
  { address, rows, columns }: HeapRows,
): void {
  const height = Math.max(4 * Math.ceil(PART_ENTRIES / columns / 4), Math.ceil(rows / 64));
  const parts = Math.ceil(rows / height);
  withScratch((scratch) => {
    const shares = scratch.take(parts * columns).address();
    runParts('combineRowsPart', parts, 2 * rows * columns, [
      height,
      weights,
      address,
      rows,
      columns,
      shares,
    ]);
    kernels().sumStrips(out, shares, parts, columns);
  });
}

/** matrix += factor · u·vᵀ. With `isLower`, only as far as the diagonal. */
export function addOuterProduct(
  { address, rows, columns }: HeapRows,
  factor: number,
  [u, v]: readonly [number, number],
  { isLower = false } = {},
): void {
  const height = Math.ceil(PART_ENTRIES / columns);
  const parameters = [height, address, rows, columns, factor, u, v, Number(isLower)];
  runParts('outerProductPart', Math.ceil(rows / height), rows * columns, parameters);
}

const MOST_STRIPS = 16;

/** images = vectors · K, for a symmetric K whose lower triangle is packed row after row. */
export function multiplyPacked(images: number, vectors: HeapRows, matrix: Block): void {
  const { address, rows: count, columns: size } = vectors;
  const entries = (size * size) / 2;
  const strips = Math.min(MOST_STRIPS, 2 ** Math.max(0, Math.floor(Math.log2(entries / 2 ** 15))));
  withScratch((scratch) => {
    const shares = strips > 1 ? scratch.take(strips * count * size).address() : images;
    const parameters = [strips, matrix.address(), size, address, shares, count];
    runParts('symmetricPart', strips, 2 * entries * count, parameters);
    if (strips > 1) kernels().sumStrips(images, shares, strips, count * size);
  });
}

/** target += factor · source, over the source's shape. */
export function addRows(target: HeapRows, source: HeapRows, factor: number): void {
  const { addScaled } = kernels();
  for (let i = 0; i < source.rows; i++)
    addScaled(sliceOf(target, i).address, sliceOf(source, i).address, factor, source.columns);
}

export function scaleRows(target: HeapRows, factor: number): void {
  const { scale } = kernels();
  for (let i = 0; i < target.rows; i++) scale(sliceOf(target, i).address, factor, target.columns);
}

/** One row, as rows. */
export function rowAt(rows: HeapRows, index: number): Required<HeapRows> {
  return sliceOf(rows, index, index + 1);
}
