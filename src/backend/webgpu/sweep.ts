// One sweep of block Jacobi: every pair of 16-row blocks once, in round-robin order.
import { type BandedMatrix, roundUp, TILE } from './banded.js';
import type { Program } from './programs.js';

const BLOCK = TILE / 2;
/** Floats in the log of one pair's rotations: 16 a step, for up to 31 steps. */
export const LOG_FLOATS = TILE * BLOCK;
/** Logs of each pair: this round's and the next's. */
export const LOG_SLOTS = 2;
/** As the workgroup size in jacobi-apply.wgsl. */
const STRIPS_A_GROUP = 32;
/** jacobi-apply.wgsl knows these by position. */
const STAGES = ['vectors', 'first side', 'second side'] as const;

export interface Sweep {
  readonly matrix: BandedMatrix;
  readonly vectors: BandedMatrix;
  /** Rows in use. Both matrices are padded from there to a multiple of 32. */
  readonly size: number;
  /** The shaders' `rotations` and `moved`, and a stand-in for a second band. */
  readonly rotations: GPUBuffer;
  readonly moved: GPUBuffer;
  readonly unused: GPUBuffer;
  /** Entries up to this size are not worth a rotation. */
  readonly threshold: number;
}

/** Consecutive pairs whose blocks lie in the same two bands, and so share a dispatch. */
interface Run {
  readonly firstPair: number;
  pairs: number;
  readonly bands: readonly [number, number];
}

function runsOf(matrix: BandedMatrix, padded: number, round: number): Run[] {
  const seats = padded / BLOCK - 1;
  const mostPairs = matrix.queue.profile.dispatchWork / (TILE * TILE * padded);
  const bandOf = (block: number): number => Math.floor((block * BLOCK) / matrix.bandRows);
  const runs: Run[] = [];
  for (let pair = 0; pair < padded / TILE; pair++) {
    // As `opponents` in round-robin.wgsl.
    const first = bandOf((round + pair) % seats);
    const second = bandOf(pair === 0 ? seats : (round + seats - pair) % seats);
    const run = runs.at(-1);
    const sameBands = run?.bands[0] === first && run.bands[1] === second;
    if (sameBands && run.pairs < mostPairs) run.pairs++;
    else runs.push({ firstPair: pair, pairs: 1, bands: [first, second] });
  }
  return runs;
}

/** Up to `sweeps` sweeps of a matrix of at most 32 rows, in a single workgroup. */
export function dispatchSmall({ matrix, vectors, size, threshold }: Sweep, sweeps: number): void {
  matrix.queue.dispatch({
    program: { shader: 'small', constants: { LANES: lanesFor(matrix) } },
    integers: [matrix.stride, sweeps, roundUp(size, 2)],
    floats: [threshold],
    buffers: [matrix.bands[0], vectors.bands[0]],
    groups: [1],
    work: 4 * sweeps * TILE ** 3,
  });
}

/** Threads that share one rotation of a diagonal tile. */
function lanesFor({ queue }: BandedMatrix): number {
  return queue.profile.isSoftware ? 2 : 8;
}

/** One sweep of a matrix of more than 32 rows. */
export function dispatchSweep(sweep: Sweep): void {
  const blocks = roundUp(sweep.size, TILE) / BLOCK;
  for (let round = 0; round < blocks - 1; round++) dispatchRound(sweep, round);
}

/**
 * Rotates the diagonal tiles of the round's pairs, and repeats the rotations everywhere else.
 * On hardware the next round's tiles are rotated beside the eigenvectors' update, so rounds must
 * come in order. A matrix that takes several runs has rotations enough to do without that.
 */
export function dispatchRound(sweep: Sweep, round: number): void {
  const { matrix, vectors, rotations, moved, unused, threshold } = sweep;
  const padded = roundUp(sweep.size, TILE);
  const [blocks, pairs] = [padded / BLOCK, padded / TILE];
  const isMirrored = padded <= matrix.bandRows;
  // Across bands each store is a branch, and wide strips would have too many to compile.
  const WIDTH = matrix.queue.profile.isSoftware && isMirrored ? 4 : 1;

  const launch = (run: Run, stage?: (typeof STAGES)[number]): void => {
    const target = stage === 'vectors' ? vectors : matrix;
    const [first, second] = run.bands;
    const shared = { FIRST_ROUND: Number(round === 0), SPLIT: Number(first !== second) };
    const program: Program = stage
      ? { shader: 'apply', constants: { ...shared, WIDTH } }
      : { shader: 'rotate', constants: { ...shared, LANES: lanesFor(matrix) } };
    const tiles = isMirrored && target === matrix ? Math.floor(pairs / 2) : pairs;
    matrix.queue.dispatch({
      program,
      integers: [
        blocks,
        round,
        run.firstPair,
        target.stride,
        first * target.bandRows,
        second * target.bandRows,
        stage ? STAGES.indexOf(stage) : 0,
        Number(isMirrored),
      ],
      floats: [threshold],
      buffers: [
        target.bands[first],
        shared.SPLIT ? target.bands[second] : unused,
        rotations,
        moved,
      ],
      groups: stage ? [Math.ceil((tiles * TILE) / WIDTH / STRIPS_A_GROUP), run.pairs] : [run.pairs],
      work: run.pairs * TILE ** 3 * (stage ? tiles : 4),
    });
  };

  const runs = runsOf(matrix, padded, round);
  const overlaps = !matrix.queue.profile.isSoftware && isMirrored && runs.length === 1;
  if (!overlaps || round === 0) for (const run of runs) launch(run);
  for (const stage of ['first side', 'second side'] as const) {
    for (const run of runs) launch(run, stage);
  }
  if (overlaps && round < blocks - 2) dispatchOverlap(sweep, round);
  else for (const run of runs) launch(run, 'vectors');
}

/** Updates the eigenvectors for this round, and rotates the diagonal tiles of the next. */
function dispatchOverlap(sweep: Sweep, round: number): void {
  const { matrix, vectors, rotations, moved, threshold } = sweep;
  const padded = roundUp(sweep.size, TILE);
  const [pairs, LANES] = [padded / TILE, lanesFor(matrix)];
  matrix.queue.dispatch({
    program: { shader: 'overlap', constants: { FIRST_ROUND: Number(round === 0), LANES } },
    integers: [padded / BLOCK, round, 0, matrix.stride, 0, 0, 0, 1],
    floats: [threshold],
    buffers: [vectors.bands[0], matrix.bands[0], rotations, moved],
    groups: [pairs + Math.ceil((pairs * padded) / (BLOCK * LANES))],
    work: pairs * TILE ** 3 * (pairs + 4),
  });
}
