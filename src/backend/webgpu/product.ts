// Cuts a product into dispatches that are short, that have many threads, and that touch one band of
// each matrix.
import rounding from '../../../shaders/rounding.wgsl';
import sum from '../../../shaders/sum.wgsl';
import { DOT_PRODUCT, type Formula } from '../../core/formula.js';
import type { CommandQueue } from './command-queue.js';
import { type GpuMatrix, roundUp, runsOf } from './matrix.js';
import { type Program, program } from './programs.js';
import { NARROW_VECTORS, narrowProgram } from './shaders/narrow.js';
import { TILE_DEPTH, tiledProgram } from './shaders/tiled.js';
import { NO_DIAGONAL } from './transfer.js';

/**
 * Terms that a thread adds up plainly, and the fewest that are worth a slice. The first keeps the
 * rounding small, and a shader within the 65,535 loop turns after which llvmpipe ends it.
 */
export const SLICE_TERMS = { most: 1024, least: 128 };
/** Fewer for a product with K, whose sums are long and of one sign. */
const NARROW_TERMS = 256;
/** Slices that one compensated sum joins. */
export const MOST_SLICES = 256;
/** Floats of the slices' results that are held at a time: within 65,535 workgroups of the sum. */
const PART_FLOATS = 2 ** 23 - 128;
/** Keeps the workgroups in a dimension under 65,535. */
const MOST_LINES = 2 ** 19;

const SUM = program('sum', {}, () => [rounding, sum]);

/** A long job, which pauses after each dispatch. It yields the share of it that is done. */
export type Steps = Generator<number, void>;

/** out = keep · out + factor · left · right, or the kernel of two sets of points. */
export interface Product {
  readonly out: GpuMatrix;
  readonly left: GpuMatrix;
  readonly right: GpuMatrix;
  /** The factor that is taken transposed. A kernel takes the right one so. */
  readonly transposed?: 'left' | 'right';
  readonly formula?: Formula;
  readonly keep?: number;
  readonly factor?: number;
  /** Only the entries up to the diagonal are wanted. */
  readonly isLower?: boolean;
}

interface Shape {
  readonly program: Program;
  /** Of a workgroup's results. */
  readonly height: number;
  readonly width: number;
  readonly threads: number;
  /** Of the result, in one dispatch. */
  readonly mostRows: number;
  readonly mostTerms?: number;
}

function depthOf({ left, transposed }: Product): number {
  return transposed === 'left' ? left.rows : left.floats.columns;
}

function shapeOf({ profile }: CommandQueue, job: Product): Shape {
  const { out, transposed, formula = DOT_PRODUCT } = job;
  if (!transposed && out.rows <= 2 * NARROW_VECTORS) {
    const [quads, threads] = [out.rows <= 4 ? 1 : 4, profile.lanes];
    const program = narrowProgram(quads, threads, !profile.isSoftware);
    return {
      program,
      height: 4 * quads,
      width: 4 * threads,
      threads,
      mostRows: 4 * quads,
      mostTerms: NARROW_TERMS,
    };
  }
  const slices = job.formula ? 1 : Math.ceil(depthOf(job) / SLICE_TERMS.most);
  const tiling = profile.tilingFor(out.rows, out.columns, slices);
  const layouts = { isLeftDown: transposed === 'left', isRightDown: transposed !== 'right' };
  const { side, across, down } = tiling;
  const program = tiledProgram(tiling, layouts, formula);
  return { program, height: side, width: side, threads: across * down, mostRows: MOST_LINES };
}

export function productProgram(queue: CommandQueue, job: Product): Program {
  return shapeOf(queue, job).program;
}

export function partFloats({ bindingLimit }: CommandQueue): number {
  return Math.min(PART_FLOATS, Math.floor(bindingLimit / 4));
}

/** The terms of each slice: so few that `threads` for each keep the device busy. */
export function sliceTerms(
  { profile }: CommandQueue,
  terms: number,
  threads: number,
  most = SLICE_TERMS.most,
): number {
  const even = terms / Math.ceil(profile.busyThreads / threads);
  return roundUp(Math.min(most, Math.max(SLICE_TERMS.least, even)), 2 * TILE_DEPTH);
}

/** Has `fill` write so many results of the shape of `out`, one after another, and adds them to keep · out. */
export function sumSlices(
  queue: CommandQueue,
  out: GpuMatrix,
  { slices, keep }: { slices: number; keep: number },
  fill: (parts: GPUBufferBinding) => void,
): void {
  const entries = out.rows * out.columns;
  const parts = { buffer: queue.allocate('partial sums', slices * entries) };
  fill(parts);
  queue.dispatch({
    program: SUM,
    integers: [out.columns, entries, slices, out.offset, out.stride],
    floats: [keep],
    bindings: [parts, out.band],
    groups: [Math.ceil(entries / 128)],
    work: 32 * slices * entries,
  });
  queue.free(parts.buffer);
}

export function* productSteps(queue: CommandQueue, job: Product): Steps {
  const { out, transposed, formula, keep = 0, factor = 1, isLower } = job;
  const [left, right] = [job.left.floats, job.right.floats];
  const [isLeftDown, isRightDown] = [transposed === 'left', transposed !== 'right'];
  const [depth, shape] = [depthOf(job), shapeOf(queue, job)];
  const { dispatchWork } = queue.profile;
  const { gain, bias } = formula ?? DOT_PRODUCT;

  // A kernel's measure, and a result with threads enough, are summed in place by one dispatch after another.
  const tiles = Math.ceil(out.rows / shape.height) * Math.ceil(out.columns / shape.width);
  const entries = Math.min(out.rows, shape.mostRows) * out.columns;
  const paddedEntries = tiles * shape.height * shape.width;
  const even = sliceTerms(queue, depth, tiles * shape.threads, shape.mostTerms);
  const room = Math.min(
    MOST_SLICES,
    partFloats(queue) / entries,
    dispatchWork / paddedEntries / even,
  );
  const mostSlices = formula ? 1 : Math.max(1, Math.floor(room));
  const terms = mostSlices > 1 ? even : SLICE_TERMS.most;
  const lineWork = Math.max(32, Math.min(depth, terms * mostSlices));
  const widest = Math.min(MOST_LINES, roundUp(dispatchWork / lineWork / shape.height, shape.width));
  const tallest = roundUp(dispatchWork / lineWork / Math.min(widest, out.columns), shape.height);

  const downs = [...(isLeftDown ? [left] : []), ...(isRightDown ? [right] : [])];
  const rowsIn = isLeftDown ? [out] : [out, left];
  for (const [i, bottom] of runsOf(out.rows, Math.min(tallest, shape.mostRows), ...rowsIn)) {
    for (const [j, end] of runsOf(
      isLower ? bottom : out.columns,
      widest,
      ...(isRightDown ? [] : [right]),
    )) {
      const target = out.slice(i, bottom).sliceColumns(j, end);
      const { rows, columns } = target;
      for (const [k, last] of runsOf(depth, terms * mostSlices, ...downs)) {
        const a = isLeftDown ? left.slice(k).sliceColumns(i) : left.slice(i).sliceColumns(k);
        const b = isRightDown ? right.slice(k).sliceColumns(j) : right.slice(j).sliceColumns(k);
        const groups = [Math.ceil(columns / shape.width), Math.ceil(rows / shape.height)];
        const [slices, kept] = [Math.ceil((last - k) / terms), k === 0 ? keep : 1];
        const launch = (result: GPUBufferBinding, place: number[], own: number): void =>
          queue.dispatch({
            program: shape.program,
            integers: [
              ...[rows, columns, last - k, terms, a.offset, a.stride, b.offset, b.stride],
              ...[...place, rows * columns, isLower ? i - j : NO_DIAGONAL, Number(last === depth)],
            ],
            floats: [gain, bias, own, factor],
            bindings: [a.band, b.band, result],
            groups: [...groups, slices],
            work: groups[0] * groups[1] * shape.height * shape.width * Math.max(32, last - k),
          });
        if (slices === 1) launch(target.band, [target.offset, target.stride], kept);
        else
          sumSlices(queue, target, { slices, keep: kept }, (parts) =>
            launch(parts, [0, columns], 0),
          );
        yield (i + (rows * (j + (columns * last) / depth)) / out.columns) / out.rows;
      }
    }
  }
}

/** Records a whole product without a pause. */
export function dispatchProduct(queue: CommandQueue, job: Product): void {
  Array.from(productSteps(queue, job));
}
