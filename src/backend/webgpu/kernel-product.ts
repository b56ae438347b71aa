// The kernel of queries with points, times weightsᵀ, with the kernel never stored whole.
import type { CommandQueue } from './command-queue.js';
import { GpuMatrix, roundUp, runsOf } from './matrix.js';
import {
  MOST_SLICES,
  partFloats,
  productSteps,
  sliceTerms,
  type Steps,
  sumSlices,
} from './product.js';
import { fusedProgram } from './shaders/fused.js';

/** The floats of a point, and the rows of weights, that a thread of the fused shader has registers for. */
const FUSED = { depth: 64, weights: 32 };
/** Kernel values that are held at a time where they are not fused: 64 MB, which is many workgroups. */
const HELD_VALUES = 2 ** 24;
/** What finishing a kernel value costs, in multiply-adds. */
const FINISH_WORK = 16;

export interface KernelProduct {
  /** It has a row for each query or, if `transposed`, a column. */
  readonly out: GpuMatrix;
  readonly queries: GpuMatrix;
  readonly points: GpuMatrix;
  readonly weights: GpuMatrix;
  readonly transposed?: boolean;
}

/** In fours, and a power of two, so that few shaders are compiled. */
function quadsFor(count: number): number {
  return 2 ** Math.ceil(Math.log2(Math.ceil(count / 4)));
}

function* fusedSteps(queue: CommandQueue, job: KernelProduct): Steps {
  const { out, queries, points, weights, transposed } = job;
  const formula = points.storage.formula!;
  const depth = points.floats.columns;
  const [quads, weightQuads] = [quadsFor(depth), quadsFor(weights.rows)];
  // More queries for each thread spare loads, as far as about 160 registers go.
  const own = [4, 2, 1].find((count) => count * (quads + weightQuads) <= 40)!;
  const threads = 2 * queue.profile.lanes;
  const program = fusedProgram({ quads, weightQuads, threads, own }, formula);

  const valueWork = 4 * (quads + weightQuads) + FINISH_WORK;
  const terms = sliceTerms(queue, points.rows, queries.rows / own);
  const values = queue.profile.dispatchWork / valueWork;
  // Queries times slices, in one dispatch. Slices come first, as their sum is compensated.
  const pairs = Math.min(partFloats(queue) / weights.rows, values / Math.min(terms, points.rows));
  const mostSlices = Math.min(
    MOST_SLICES,
    Math.ceil(points.rows / terms),
    Math.ceil(pairs / (own * threads)),
  );
  const fitting = Math.floor(pairs / mostSlices);
  const tallest = Math.max(1, fitting - (fitting % (own * threads)) || fitting);

  const [byQuery, byWeight] = transposed
    ? [[queries], [weights, out]]
    : [[queries, out], [weights]];
  for (const [i, bottom] of runsOf(queries.rows, tallest, ...byQuery)) {
    for (const [k, last] of runsOf(points.rows, terms * mostSlices, points)) {
      for (const [v, end] of runsOf(weights.rows, Infinity, ...byWeight)) {
        const [a, b, w] = [queries.slice(i, bottom), points.slice(k, last), weights.slice(v, end)];
        const target = transposed
          ? out.slice(v, end).sliceColumns(i, bottom)
          : out.slice(i, bottom).sliceColumns(v, end);
        const slices = Math.ceil(b.rows / terms);
        sumSlices(queue, target, { slices, keep: Number(k > 0) }, (parts) =>
          queue.dispatch({
            program,
            integers: [
              ...[a.rows, b.rows, w.rows, depth, terms, a.offset, b.offset, b.stride],
              ...[w.offset + k, w.stride, ...(transposed ? [1, a.rows] : [w.rows, 1])],
            ],
            floats: [formula.gain, formula.bias],
            bindings: [a.band, b.band, w.band, parts],
            groups: [Math.ceil(a.rows / (own * threads)), slices],
            work: a.rows * b.rows * valueWork,
          }),
        );
      }
      yield (i + ((bottom - i) * last) / points.rows) / queries.rows;
    }
  }
}

/** For long rows or many weights, where the arithmetic outweighs storing a block of K for a moment. */
function* blockSteps(queue: CommandQueue, job: KernelProduct): Steps {
  const { out, queries, points, weights, transposed } = job;
  const { formula } = points.storage;
  const width = Math.min(points.rows, Math.sqrt(HELD_VALUES), partFloats(queue));
  const height = Math.min(queries.rows, roundUp(HELD_VALUES / width, 128));
  const held = GpuMatrix.create(
    queue,
    'kernel values',
    ...((transposed ? [width, height] : [height, width]) as [number, number]),
  );
  try {
    for (const [i, bottom] of runsOf(queries.rows, height)) {
      for (const [k, last] of runsOf(points.rows, width)) {
        const pair = [queries.slice(i, bottom), points.slice(k, last)];
        const [left, right] = transposed ? pair.reverse() : pair;
        const values = held.slice(0, left.rows).sliceColumns(0, right.rows);
        const [own, keep] = [weights.sliceColumns(k, last), Number(k > 0)];
        const products = [
          { out: values, left, right, formula, transposed: 'right' as const },
          transposed
            ? { out: out.sliceColumns(i, bottom), left: own, right: values, keep }
            : {
                out: out.slice(i, bottom),
                left: values,
                right: own,
                keep,
                transposed: 'right' as const,
              },
        ];
        for (const [stage, product] of products.entries()) {
          for (const share of productSteps(queue, product)) {
            const done = k + ((last - k) * (stage + share)) / 2;
            yield (i + ((bottom - i) * done) / points.rows) / queries.rows;
          }
        }
      }
    }
  } finally {
    held.free(queue);
  }
}

export function kernelProductSteps(queue: CommandQueue, job: KernelProduct): Steps {
  const isFused = job.points.floats.columns <= FUSED.depth && job.weights.rows <= FUSED.weights;
  return (isFused ? fusedSteps : blockSteps)(queue, job);
}
