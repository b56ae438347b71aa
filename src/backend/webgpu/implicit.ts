import { LimitError } from '../../core/errors.js';
import type { Matrix } from '../../core/matrix.js';
import { using } from '../../core/resident.js';
import { Task } from '../../core/task.js';
import type { MatrixProducts } from '../engine.js';
import { type BandedMatrix, requireRowsFit, Temporaries, TILE } from './banded.js';
import { CommandQueue } from './command-queue.js';
import { formulaConstants } from './pairwise-part.js';
import type { GpuPoints } from './points.js';

/** Vectors whose sums the threads of fused.wgsl hold in registers. */
const MAX_VECTORS = 128;
/** Tiles that are added up plainly, before the sum joins the compensated total. */
const MAX_TILES = 32;
/** Floats of points that a thread gets through within llvmpipe's limit of 65,535 loop turns. */
const MAX_FLOATS = 2 ** 17;
/** What a tile costs besides its measure, in floats of a point. */
const TILE_OVERHEAD = 1024;
/** Results of one dispatch: fewer than 65,535 workgroups. */
const MAX_RESULTS = 2 ** 20;

/** The first of some consecutive rows within one band, and how many they are. */
type Piece = readonly [first: number, count: number];

/** Three matrices of one shape. `remainders` holds what rounding has taken from `sums`. */
interface Operands {
  readonly vectors: BandedMatrix;
  readonly sums: BandedMatrix;
  readonly remainders: BandedMatrix;
}

/**
 * K·V with K never stored, as in KeOps: a workgroup makes a tile of K and uses it up at once.
 * Sums go tile by tile, and Kahan's compensation joins those of different dispatches, so the
 * rounding error does not grow with the number of points.
 */
export class GpuImplicitMatrix implements MatrixProducts {
  private readonly queue: CommandQueue;

  constructor(
    private readonly points: GpuPoints,
    readonly size: number,
  ) {
    if (points.depth > MAX_FLOATS) {
      throw new LimitError(
        `Rows of ${points.columns} columns are too long for the GPU to fit without storing their kernel matrix. Set a budget, or use backend 'cpu'.`,
      );
    }
    this.queue = new CommandQueue(points.stored.queue.device);
    requireRowsFit(this.queue, 'the data', points.stored.stride, 4);
  }

  multiply(block: Matrix, task = new Task()): Promise<Matrix> {
    const { queue, size, points } = this;
    return using(new Temporaries(queue), async (temporary) => {
      const vectors = temporary.upload('vectors', block);
      const sums = temporary.zeros('products', block.rows, size);
      const remainders = temporary.zeros('remainders', block.rows, size);
      const { terms, results } = this.plan(block.rows);
      for (const summed of points.stored.pieces(0, size, terms)) {
        for (const outputs of points.stored.pieces(0, size, results)) {
          for (const group of vectors.pieces(0, block.rows, MAX_VECTORS)) {
            this.dispatch({ vectors, sums, remainders }, summed, outputs, group);
            await queue.keepPace();
            await task.checkpoint();
          }
        }
        task.report({ stage: 'kernel', done: summed[0] + summed[1], total: size });
      }
      await task.checkpoint();
      return sums.read(block.rows, size);
    });
  }

  dispose(): void {
    this.queue.dispose();
  }

  private entryWork(vectors: number): number {
    return this.points.depth + Math.min(vectors, MAX_VECTORS) + TILE;
  }

  /** A dispatch takes fewer terms of each sum before it takes fewer sums, which are its threads. */
  private plan(vectors: number): { terms: number; results: number } {
    const entries = this.queue.profile.dispatchWork / this.entryWork(vectors);
    const loopLimit = MAX_FLOATS / (this.points.depth + TILE_OVERHEAD);
    const tiles = Math.min(MAX_TILES, loopLimit, entries / this.size / TILE);
    const terms = TILE * Math.max(1, Math.floor(tiles));
    return { terms, results: Math.min(MAX_RESULTS, TILE * Math.ceil(entries / terms / TILE)) };
  }

  private dispatch(operands: Operands, summed: Piece, outputs: Piece, group: Piece): void {
    const { stored, depth, formula } = this.points;
    const { vectors, sums, remainders } = operands;
    const [left, right] = [stored.locate(summed[0]), stored.locate(outputs[0])];
    const { offset } = vectors.locate(group[0]);
    const bands = [vectors, sums, remainders].map((matrix) => matrix.locate(group[0]).buffer);
    this.queue.dispatch({
      program: { shader: 'fused', constants: formulaConstants(formula) },
      integers: [
        summed[1],
        outputs[1],
        Math.ceil(depth / 4),
        left.offset / 4,
        stored.stride / 4,
        right.offset / 4,
        stored.stride / 4,
        group[1],
        (offset + summed[0]) / 4,
        vectors.stride / 4,
        offset + outputs[0],
        formula.degree,
      ],
      floats: [formula.gain, formula.bias],
      buffers: [left.buffer, right.buffer, ...bands],
      groups: [Math.ceil(outputs[1] / TILE)],
      work: summed[1] * outputs[1] * this.entryWork(group[1]),
    });
  }
}
