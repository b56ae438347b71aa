// One sweep of block Jacobi: every pair of 16-row blocks once, in round-robin order.
import pairsSource from '../../../shaders/jacobi-pairs.wgsl';
import rotate from '../../../shaders/jacobi-rotate.wgsl';
import update from '../../../shaders/jacobi-update.wgsl';
import rounding from '../../../shaders/rounding.wgsl';
import type { CommandQueue } from './command-queue.js';
import { type GpuMatrix, roundUp, TILE } from './matrix.js';
import { program } from './programs.js';

const BLOCK = TILE / 2;
/** Sweeps that a matrix of one tile may make before the host looks. */
const SMALL_SWEEPS = 12;

export interface Sweep {
  readonly matrix: GpuMatrix;
  readonly vectors: GpuMatrix;
  /** Rows in use. Both matrices are padded from there to a multiple of 32. */
  readonly size: number;
  /** The shaders' `turns` and `moved`. */
  readonly log: readonly GPUBufferBinding[];
  /** Entries up to this size are not worth a rotation. */
  readonly threshold: number;
}

/** Consecutive pairs whose blocks lie in the same two bands, and so share a dispatch. */
interface Run {
  readonly firstPair: number;
  pairs: number;
  readonly bands: readonly [number, number];
}

function pairRuns(bandRows: number, padded: number, round: number, mostPairs: number): Run[] {
  const seats = padded / BLOCK - 1;
  const bandOf = (block: number): number => Math.floor((block * BLOCK) / bandRows);
  const runs: Run[] = [];
  for (let pair = 0; pair < padded / TILE; pair++) {
    // As `opponents` in jacobi-pairs.wgsl.
    const first = bandOf((round + pair) % seats);
    const second = bandOf(pair === 0 ? seats : (round + seats - pair) % seats);
    const run = runs.at(-1);
    const sameBands = run?.bands[0] === first && run.bands[1] === second;
    if (sameBands && run.pairs < mostPairs) run.pairs++;
    else runs.push({ firstPair: pair, pairs: 1, bands: [first, second] });
  }
  return runs;
}

/** Declares a matrix in one band or two, from `binding` on, with its load and store. */
function bandsSource(name: string, binding: number, isSplit: boolean): string {
  const [first, second] = [`first${name}`, isSplit ? `second${name}` : `first${name}`];
  const declare = (band: string, i: number): string =>
    `@group(0) @binding(${binding + i}) var<storage, read_write> ${band}: array<vec4f>;`;
  const inSecond = `if (${isSplit} && place.isSecond)`;
  return `${[...new Set([first, second])].map(declare).join('\n')}
    fn load${name}(place: Place) -> vec4f { ${inSecond} { return ${second}[place.at]; } return ${first}[place.at]; }
    fn store${name}(place: Place, value: vec4f) { ${inSecond} { ${second}[place.at] = value; } else { ${first}[place.at] = value; } }`;
}

/** Rotates the diagonal tiles of the round's pairs, and then applies the rotations everywhere else. */
export function dispatchRound(queue: CommandQueue, sweep: Sweep, round: number): void {
  const { matrix, vectors, size, log, threshold } = sweep;
  const { bandRows, stride } = matrix.storage;
  const padded = roundUp(size, TILE);
  const [pairs, isMirrored] = [padded / TILE, padded <= bandRows];
  const others = isMirrored ? Math.floor(pairs / 2) : pairs - 1;
  const pairWork = TILE ** 3 * (pairs + 2 * others);
  const [sweeps, players] = pairs === 1 ? [SMALL_SWEEPS, roundUp(size, 2)] : [1, TILE];
  const LANES = queue.profile.lanes / 8;
  const runs = pairRuns(bandRows, padded, round, queue.profile.dispatchWork / pairWork);

  for (const isRotating of [true, false]) {
    for (const { firstPair, pairs: count, bands } of runs) {
      const isSplit = bands[0] !== bands[1];
      const bandsOf = ({ storage }: GpuMatrix): GPUBufferBinding[] =>
        bands.slice(0, isSplit ? 2 : 1).map((band) => storage.bands[band]);
      const shared = (): string[] => [pairsSource, bandsSource('Matrix', 3, isSplit)];
      queue.dispatch({
        program: isRotating
          ? program('rotate', { isSplit, LANES }, () => [...shared(), rounding, rotate])
          : program('update', { isSplit }, () => [
              ...shared(),
              bandsSource('Vectors', isSplit ? 5 : 4, isSplit),
              update,
            ]),
        integers: [
          ...[2 * pairs, round, firstPair, stride / 4, ...bands.map((band) => band * bandRows)],
          ...[Number(isMirrored), sweeps, players],
        ],
        floats: [threshold],
        bindings: [...log, ...bandsOf(matrix), ...(isRotating ? [] : bandsOf(vectors))],
        groups: isRotating ? [count] : [pairs + others, count],
        work: count * (isRotating ? 4 * sweeps * TILE ** 3 : pairWork),
      });
    }
  }
}

export function dispatchSweep(queue: CommandQueue, sweep: Sweep): void {
  const blocks = roundUp(sweep.size, TILE) / BLOCK;
  for (let round = 0; round < blocks - 1; round++) dispatchRound(queue, sweep, round);
}
