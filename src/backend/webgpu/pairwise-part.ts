// One dispatch of a `Pairwise` job: its parameters, as pairwise.wgsl takes them.
import { DOT_PRODUCT, FINISHES, type Formula, MEASURES } from '../../core/formula.js';
import { TILE } from './banded.js';
import type { Pairwise } from './pairwise.js';
import type { DeviceProfile } from './profile.js';

export type Shader = 'tiled' | 'narrow' | 'thin';
/** The most vectors that the narrow shader takes. */
export const NARROW_VECTORS = 16;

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

/** Padding counts, and so does the time to read or write a float that is used only once. */
export function workOf(shader: Shader, height: number, width: number, span: number): number {
  const side = (count: number): number =>
    Math.max(count, shader === 'tiled' ? TILE : NARROW_VECTORS);
  return side(height) * side(width) * Math.max(span, TILE);
}

/** Threads that share one sum in the thin and narrow shaders: more on long rows. */
function lanesFor(quads: number, { isSoftware }: DeviceProfile): number {
  const leastEach = isSoftware ? 48 : 12;
  return [32, 16].find((lanes) => quads >= lanes * leastEach) ?? 8;
}

export function dispatchPart(job: Pairwise, shader: Shader, part: Part): void {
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
  const lanes = lanesFor(quads, out.queue.profile);
  const constants = formulaConstants(formula);
  if (shader === 'tiled') constants.TRANSPOSED = Number(transposed);
  if (shader === 'narrow') constants.FOURS = Math.ceil(b.count / 4);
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
