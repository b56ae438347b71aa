// One sweep of block Jacobi: every pair of 16-row blocks once, in round-robin order.
import { type BandedMatrix, TILE } from './banded.js';
import type { Program } from './programs.js';
import { WORK_LIMIT } from './command-queue.js';

const BLOCK = TILE / 2;
/** As the workgroup size in jacobi-apply.wgsl. */
const TILES_A_GROUP = 4;

export interface Sweep {
  readonly matrix: BandedMatrix;
  readonly vectors: BandedMatrix;
  /** Rows in use, a multiple of 32. */
  readonly size: number;
  /** The shaders' `rotations` and `moved`, and a stand-in for a second band. */
  readonly rotations: GPUBuffer;
  readonly moved: GPUBuffer;
  readonly unused: GPUBuffer;
  readonly threshold: number;
  /** Passes that a workgroup may make over its tile. */
  readonly innerSweeps: number;
  /** Rows of a tile that are not padding, rounded up to an even number. */
  readonly players: number;
}

/** Consecutive pairs whose blocks lie in the same two bands, and so share a dispatch. */
interface Run {
  readonly firstPair: number;
  pairs: number;
  readonly bands: readonly [number, number];
}

function pairWork(size: number): number {
  return 2 * TILE * TILE * size;
}

function runsOf({ size, matrix }: Sweep, round: number): Run[] {
  const seats = size / BLOCK - 1;
  const bandOf = (block: number): number => Math.floor((block * BLOCK) / matrix.bandRows);
  const runs: Run[] = [];
  for (let pair = 0; pair < size / TILE; pair++) {
    // As `opponents` in jacobi-pairs.wgsl.
    const first = bandOf((round + pair) % seats);
    const second = bandOf(pair === 0 ? seats : (round + seats - pair) % seats);
    const run = runs.at(-1);
    const sameBands = run?.bands[0] === first && run.bands[1] === second;
    if (sameBands && (run.pairs + 1) * pairWork(size) <= WORK_LIMIT) run.pairs++;
    else runs.push({ firstPair: pair, pairs: 1, bands: [first, second] });
  }
  return runs;
}

export function dispatchSweep(sweep: Sweep): void {
  const { matrix, vectors, size, rotations, moved, unused, threshold, innerSweeps } = sweep;
  const { players } = sweep;
  const blocks = size / BLOCK;
  const MIRROR = Number(size <= matrix.bandRows);

  const launch = (program: Program, target: BandedMatrix, round: number, run: Run): void => {
    const [first, second] = run.bands;
    const SPLIT = Number(first !== second);
    const isHalved = MIRROR && target === matrix;
    const tiles = Math.floor(size / TILE / (isHalved ? 2 : 1));
    const bases = run.bands.map((band) => band * target.bandRows);
    target.queue.dispatch({
      program: { ...program, constants: { ...program.constants, SPLIT } },
      integers: [blocks, round, run.firstPair, target.stride / 4, ...bases, innerSweeps, players],
      floats: [threshold],
      buffers: [target.bands[first], SPLIT ? target.bands[second] : unused, rotations, moved],
      groups:
        program.shader === 'rotate' ? [run.pairs] : [Math.ceil(tiles / TILES_A_GROUP), run.pairs],
      work: run.pairs * pairWork(program.shader === 'rotate' ? 4 * TILE : size),
    });
  };

  for (let round = 0; round < blocks - 1; round++) {
    const runs = runsOf(sweep, round);
    const rotate: Program = { shader: 'rotate', constants: { FIRST_ROUND: Number(round === 0) } };
    for (const run of runs) launch(rotate, matrix, round, run);
    for (const target of size === TILE ? [vectors] : [vectors, matrix]) {
      const constants = { BOTH_SIDES: Number(target === matrix), MIRROR };
      for (const run of runs) launch({ shader: 'apply', constants }, target, round, run);
    }
  }
}
