import { DOT_PRODUCT, FINISHES, type Formula, MEASURES } from '../../core/formula.js';
import { type BandedMatrix, requireRowsFit, roundUp, type RowRange, TILE } from './banded.js';

/**
 * Floats summed in one dispatch. Cutting the sum rather than the result keeps a dispatch's threads
 * many and its rounding small. llvmpipe also ends a shader's loops after 65,535 turns in all.
 */
const DEPTH_LIMITS = { tiled: 1024, narrow: 4096, thin: 4096 };
/** Keeps the workgroups in a dimension well under 65,535. */
export const SIDE_LIMIT = 2 ** 16;
/** With no more vectors than this on one side, most of a tile would be wasted. */
const THIN_VECTORS = 4;
const NARROW_VECTORS = 16;
/** On shorter rows the narrow shader would mostly be adding up its threads' shares. */
const NARROW_DEPTH = 128;

type Shader = keyof typeof DEPTH_LIMITS;

/** out[row + i][column + j] = keep · itself + factor · formula(left row i, right row j). */
export interface Pairwise {
  /** It must be neither `left` nor `right`, and its queue takes the commands. */
  readonly out: BandedMatrix;
  readonly row?: number;
  readonly column?: number;
  readonly left: RowRange;
  readonly right: RowRange;
  /** Floats of each row that take part. One side is 0 from there to a multiple of 4. */
  readonly depth: number;
  readonly formula?: Formula;
  readonly keep?: number;
  readonly factor?: number;
  /** Takes columns `start` up to `end` of `right` as its vectors, which gives left · right. */
  readonly transposed?: boolean;
  /** Computes only up to the diagonal, and writes each mirror image too. See `dispatchSymmetric`. */
  readonly mirrored?: boolean;
}

/** The part of a job that one dispatch does: rows from i, columns from j, floats from k. */
interface Part {
  readonly i: number;
  readonly j: number;
  readonly k: number;
  readonly height: number;
  readonly width: number;
  readonly span: number;
}

export function formulaConstants({ measure, finish }: Formula): Record<string, number> {
  return { MEASURE: MEASURES.indexOf(measure), FINISH: FINISHES.indexOf(finish) };
}

/** The size, in whole tiles, of equal parts of `total` that are from `aim` to twice that. */
export function evenShare(total: number, aim: number): number {
  const parts = Math.max(1, Math.floor(total / Math.min(SIDE_LIMIT, Math.max(TILE, aim))));
  return roundUp(total / parts, TILE);
}

function shaderFor(job: Pairwise, vectors: number): Shader {
  if (job.transposed || job.mirrored) return 'tiled';
  const isProduct = (job.formula ?? DOT_PRODUCT).measure === 'dot';
  const suitsNarrow = isProduct && job.depth >= NARROW_DEPTH;
  if (suitsNarrow && vectors > 1 && vectors <= NARROW_VECTORS) return 'narrow';
  return vectors <= THIN_VECTORS ? 'thin' : 'tiled';
}

/** Padding counts, and so does the time to read or write a float that is used only once. */
function workOf(shader: Shader, height: number, width: number, span: number): number {
  const side = (count: number): number =>
    Math.max(count, shader === 'tiled' ? TILE : NARROW_VECTORS);
  return side(height) * side(width) * Math.max(span, TILE);
}

/** Cuts the job into dispatches that are short, and that touch one band of each matrix. */
export function dispatchPairwise(job: Pairwise): void {
  const { out, row = 0, column = 0, left, right, depth, transposed, mirrored } = job;
  const [rows, columns] = [left.end - left.start, right.end - right.start];
  const shader = shaderFor(job, Math.min(rows, columns));
  const { dispatchWork } = out.queue.profile;
  if (transposed) requireRowsFit(out.queue, 'a factor', right.matrix.stride, 4);
  for (let k = 0, span; k < depth; k += span) {
    const inBand = transposed ? right.matrix.rowsLeftInBand(k) : depth;
    span = Math.min(depth - k, DEPTH_LIMITS[shader], inBand);
    const widest = evenShare(columns, (TILE * dispatchWork) / workOf(shader, 1, TILE, span));
    for (let j = 0, width; j < columns; j += width) {
      const inBand = transposed ? columns : right.matrix.rowsLeftInBand(right.start + j);
      width = Math.min(columns - j, inBand, widest);
      const tallest = evenShare(rows, (TILE * dispatchWork) / workOf(shader, TILE, width, span));
      for (let i = 0, height; i < rows; i += height) {
        const inBands = [left.matrix.rowsLeftInBand(left.start + i), out.rowsLeftInBand(row + i)];
        height = Math.min(rows - i, ...inBands, tallest);
        const isAboveDiagonal = column + j >= row + i + height;
        if (mirrored && isAboveDiagonal) continue;
        dispatchPart(job, shader, { i, j, k, height, width, span });
      }
    }
  }
}

/**
 * Rows `left.start` up to `left.end` of a result that is known to be symmetric, as far as the
 * diagonal, and the same columns. It is exactly symmetric, and within a band takes half the work.
 */
export function dispatchSymmetric(
  job: Pick<Pairwise, 'out' | 'left' | 'depth' | 'formula'> & { readonly right: BandedMatrix },
): void {
  const { out, depth, formula } = job;
  for (const [row, count] of out.pieces(job.left.start, job.left.end)) {
    const base = row - (row % out.bandRows);
    const left = job.left.matrix.range(row, row + count);
    const right = job.right.range(base, row + count);
    dispatchPairwise({ out, row, column: base, left, right, depth, formula, mirrored: true });
    if (base === 0) continue;
    // A dispatch writes to one band, so the mirror image in earlier bands repeats the arithmetic.
    const earlier = job.right.range(0, base);
    dispatchPairwise({ out, row, left, right: earlier, depth, formula });
    dispatchPairwise({ out, column: row, left: earlier, right: left, depth, formula });
  }
}

/** Threads that share one sum in the thin and narrow shaders: more on long rows. */
function lanesFor(quads: number): number {
  return quads >= 384 ? 32 : quads >= 192 ? 16 : 8;
}

function dispatchPart(job: Pairwise, shader: Shader, part: Part): void {
  const { out, left, right, formula = DOT_PRODUCT, keep = 0, factor = 1 } = job;
  const { transposed = false, mirrored = false } = job;
  const { i, j, k, height, width, span } = part;
  const [row, column] = [(job.row ?? 0) + i, (job.column ?? 0) + j];
  const leftAt = left.matrix.locate(left.start + i);
  const rightAt = right.matrix.locate(transposed ? k : right.start + j);
  const target = out.locate(row);
  const operands = [
    {
      buffer: leftAt.buffer,
      offset: (leftAt.offset + k) / 4,
      stride: left.matrix.stride / 4,
      count: height,
      outStep: out.stride,
    },
    {
      buffer: rightAt.buffer,
      offset: transposed ? rightAt.offset + right.start + j : (rightAt.offset + k) / 4,
      stride: right.matrix.stride / 4,
      count: width,
      outStep: 1,
    },
  ];
  // The thin and narrow shaders want the long side first; every measure is symmetric.
  const [a, b] = shader !== 'tiled' && height < width ? operands.reverse() : operands;
  const quads = Math.ceil(span / 4);
  const lanes = lanesFor(quads);
  const constants = formulaConstants(formula);
  if (shader === 'tiled') constants.TRANSPOSED = Number(transposed);
  const groupColumns = { tiled: TILE, narrow: NARROW_VECTORS, thin: 1 }[shader];
  const groupRows = shader === 'tiled' ? TILE : 256 / lanes;
  out.queue.dispatch({
    program: { shader, constants },
    integers: [
      a.count,
      b.count,
      quads,
      a.offset,
      a.stride,
      b.offset,
      b.stride,
      target.offset + column,
      a.outStep,
      b.outStep,
      Number(mirrored),
      row - column,
      mirrored ? out.locate(column).offset + row : 0,
      lanes,
      Number(k + span === job.depth),
      formula.degree,
    ],
    floats: [formula.gain, formula.bias, k === 0 ? keep : 1, factor],
    buffers: [a.buffer, b.buffer, target.buffer],
    groups: [Math.ceil(b.count / groupColumns), Math.ceil(a.count / groupRows)],
    work: workOf(shader, height, width, span),
  });
}
