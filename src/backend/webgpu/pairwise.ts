import { DOT_PRODUCT, type Formula } from '../../core/formula.js';
import { type BandedMatrix, requireRowsFit, roundUp, type RowRange, TILE } from './banded.js';
import { dispatchPart, NARROW_VECTORS, type Shader, workOf } from './pairwise-part.js';

/**
 * Floats summed in one dispatch. Cutting the sum rather than the result keeps a dispatch's threads
 * many and its rounding small. llvmpipe also ends a shader's loops after 65,535 turns in all.
 */
const DEPTH_LIMITS = { tiled: 1024, narrow: 4096, thin: 4096 };
/** Keeps the workgroups in a dimension well under 65,535. */
const SIDE_LIMIT = 2 ** 16;
/** With no more vectors than this on one side, most of a tile would be wasted. */
const THIN_VECTORS = 4;
/** On shorter rows the narrow shader would mostly be adding up its threads' shares. */
const NARROW_DEPTH = 128;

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

/** The size, in whole tiles, of equal parts of `total` that are from `aim` to twice that. */
function evenShare(total: number, aim: number): number {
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
