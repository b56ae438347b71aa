import { DOT_PRODUCT, FINISHES, type Formula, MEASURES } from '../../core/formula.js';
import { type BandedMatrix, roundUp, type RowRange, TILE } from './banded.js';
import { WORK_LIMIT } from './command-queue.js';

/** Floats summed in one dispatch. llvmpipe ends a shader's loops after 65,535 turns in all. */
const DEPTH_LIMIT = 4096;
/** Keeps the workgroups in a dimension well under 65,535. */
const SIDE_LIMIT = 2 ** 16;
/** With no more rows than this on one side, most of a tile would be wasted. */
const THIN_ROWS = 4;

/** out[row + i][column + j] = keep · itself + factor · formula(left row i, right row j). */
export interface Pairwise {
  readonly out: BandedMatrix;
  readonly row?: number;
  readonly column?: number;
  readonly left: RowRange;
  readonly right: RowRange;
  /** Floats of each row that take part. Both sides are 0 from there to a multiple of 4. */
  readonly depth: number;
  readonly formula?: Formula;
  readonly keep?: number;
  readonly factor?: number;
  /** Takes the columns of `right` as its vectors, which gives left · right. */
  readonly transposed?: boolean;
}

interface Operand {
  readonly buffer: GPUBuffer;
  readonly offset: number;
  readonly stride: number;
  readonly count: number;
  /** Floats between the results of two neighbouring vectors. */
  readonly outStep: number;
}

/** Cuts the result into dispatches that are short, and that touch one band of each matrix. */
export function dispatchPairwise(job: Pairwise): void {
  const { out, row = 0, column = 0, left, right, depth, transposed = false } = job;
  const [rows, columns] = [left.end - left.start, right.end - right.start];
  for (let k = 0, span; k < depth; k += span) {
    span = Math.min(depth - k, DEPTH_LIMIT, transposed ? right.matrix.rowsLeftInBand(k) : depth);
    const tileWork = TILE * TILE * roundUp(span, 4);
    const most = (tiles: number): number =>
      Math.min(SIDE_LIMIT, TILE * Math.floor(WORK_LIMIT / (tileWork * tiles)));
    for (let j = 0, width; j < columns; j += width) {
      const inBand = transposed ? columns : right.matrix.rowsLeftInBand(right.start + j);
      width = Math.min(columns - j, inBand, most(1));
      const b = right.matrix.locate(transposed ? k : right.start + j);
      const bOffset = transposed ? b.offset + right.start + j : (b.offset + k) / 4;
      for (let i = 0, height; i < rows; i += height) {
        const inBands = [left.matrix.rowsLeftInBand(left.start + i), out.rowsLeftInBand(row + i)];
        height = Math.min(rows - i, ...inBands, most(Math.ceil(width / TILE)));
        const a = left.matrix.locate(left.start + i);
        const target = out.locate(row + i);
        dispatchBlock(
          job,
          operand(left, a.buffer, (a.offset + k) / 4, height, out.stride),
          operand(right, b.buffer, bOffset, width, 1),
          { buffer: target.buffer, offset: target.offset + column + j },
          [k, k + span],
        );
      }
    }
  }
}

function operand(
  { matrix }: RowRange,
  buffer: GPUBuffer,
  offset: number,
  count: number,
  outStep: number,
): Operand {
  return { buffer, offset, stride: matrix.stride / 4, count, outStep };
}

function dispatchBlock(
  job: Pairwise,
  left: Operand,
  right: Operand,
  target: { buffer: GPUBuffer; offset: number },
  [from, to]: [number, number],
): void {
  const { formula = DOT_PRODUCT, keep = 0, factor = 1, transposed = false } = job;
  const thin = !transposed && Math.min(left.count, right.count) <= THIN_ROWS;
  // The thin shader wants the long side first; every measure is symmetric.
  const [a, b] = thin && left.count < right.count ? [right, left] : [left, right];
  const constants = {
    MEASURE: MEASURES.indexOf(formula.measure),
    FINISH: FINISHES.indexOf(formula.finish),
    ...(thin ? {} : { TRANSPOSED: Number(transposed) }),
  };
  job.out.queue.dispatch({
    program: { shader: thin ? 'thin' : 'tiled', constants },
    integers: [
      ...[a.count, b.count, Math.ceil((to - from) / 4)],
      ...[a.offset, a.stride, b.offset, b.stride, target.offset, a.outStep, b.outStep],
      ...[Number(to === job.depth), formula.degree],
    ],
    floats: [formula.gain, formula.bias, from === 0 ? keep : 1, factor],
    buffers: [a.buffer, b.buffer, target.buffer],
    groups: [thin ? b.count : Math.ceil(b.count / TILE), Math.ceil(a.count / TILE)],
    work: a.count * b.count * (to - from),
  });
}
