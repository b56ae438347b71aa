// The top eigenpairs by block Lanczos, with full orthogonalisation and thick restarts, judged by
// their true residuals. Each round brings two small matrices to the host, and nothing else.
import { type Tensor, upload, type Workspace } from '../backend/engine.js';
import { diagonalOf, Matrix } from '../core/matrix.js';
import { randomMatrix } from '../core/random.js';
import { using } from '../core/resident.js';
import type { Task } from '../core/task.js';
import { addScaled, indexOfLargest, largestMagnitude, range } from '../core/vector.js';
import type { Lowest } from './full.js';
import { dimensionOf, type Operator } from './operator.js';
import { type Basis, SearchSpace } from './search-space.js';

/** What is known of the top pairs, and the directions in which to look for more. */
export interface Start extends Partial<Basis<Matrix | Tensor>> {
  readonly seeds: Matrix | Tensor;
}

export interface Goal {
  readonly count: number;
  /** The residual allowed, as a share of the pair's own eigenvalue. */
  readonly tolerance: number;
  /** The most directions to follow at once. It finds at most that many copies of an eigenvalue. */
  readonly width: number;
  /** The most vectors held. There must be room for `count` and three blocks. */
  readonly capacity: number;
  /** New vectors in the first round, and at least in each later one. */
  readonly firstRound: number;
  readonly laterRounds: number;
  /** Vectors multiplied before it gives up. */
  readonly mostProducts: number;
  /** For a stream: the images are wanted too, and one round is so likely to do that both are read with it. */
  readonly isTracking?: boolean;
}

/** It has images only if they were asked for. */
export interface Converged extends Basis, Lowest {
  readonly values: Float64Array;
  /** The residual below which rounding hides all progress. */
  readonly floor: number;
  readonly rounds: number;
}

/** Lanczos speeds up as it goes, so a round takes this share of the steps that its last rate foretells. */
const FORECAST_SHARE = 0.6;

/** The residual that each Ritz pair may have, and the one below which rounding hides all progress. */
function residualLimits(
  { engine, matrix, entrySize }: Operator,
  values: Float64Array,
  lowest: number,
  goal: Goal,
): { floor: number; allowed: (index: number) => number } {
  const tolerance = Math.max(goal.tolerance, 40 * engine.epsilon);
  const roundings = Math.max(engine.epsilon, 2 * Number.EPSILON) * (8 + Math.sqrt(matrix.size) / 2);
  const floor =
    roundings * Math.max(values[0], -lowest, entrySize * Math.sqrt(matrix.size), 1e-200);
  // The pair after the last need only be known well enough to lie below it.
  const allowed = (i: number): number =>
    Math.max(
      floor,
      tolerance * Math.abs(values[i]),
      i === goal.count ? values[i - 1] - values[i] : 0,
    );
  return { floor, allowed };
}

/**
 * Picks at most `most` residuals that span what is too large in all, by pivoted Cholesky on their
 * products, which it overwrites. Residuals are nearly parallel, so a few serve them all.
 */
function pickResiduals(products: Matrix, allowed: Float64Array, most: number): Matrix {
  const picks = new Matrix(most, products.rows);
  const lengths = diagonalOf(products).map(Math.sqrt);
  let found = 0;
  for (; found < most; found++) {
    const excesses = diagonalOf(products).map(
      (square, i) => Math.sqrt(Math.max(0, square)) / allowed[i],
    );
    const worst = indexOfLargest(excesses);
    if (excesses[worst] <= 1) break;
    picks.row(found)[worst] = 1 / lengths[worst];
    const pivot = products.row(worst).slice();
    pivot.forEach((product, i) => addScaled(products.row(i), pivot, -product / pivot[worst]));
  }
  return new Matrix(found, picks.columns, picks.data.subarray(0, found * picks.columns));
}

/** One run. */
class Lanczos {
  private readonly space: SearchSpace;
  /** Room for the next round's first block, and that block. */
  private readonly room: Tensor;
  private seeds: Tensor;
  private lowest = Infinity;
  /** The largest of the wanted residuals, over what it may be. */
  private excess = Infinity;

  constructor(
    private readonly workspace: Workspace,
    private readonly operator: Operator,
    private readonly goal: Goal,
    private readonly task: Task,
  ) {
    const capacity = Math.min(goal.capacity, dimensionOf(operator) + 2 * goal.width);
    this.space = new SearchSpace(workspace, operator, capacity, task);
    this.seeds = this.room = workspace.create(goal.width, operator.matrix.size);
  }

  async run({ vectors, images, seeds }: Start): Promise<Converged | undefined> {
    const { workspace, space, goal, task } = this;
    if (vectors) await space.add(vectors, images);
    this.seeds = seeds instanceof Matrix ? upload(workspace, seeds) : seeds;
    let [known, planned, products] = [space.used, goal.firstRound, 0];
    for (let rounds = 1; products <= goal.mostProducts; rounds++) {
      const width = this.seeds.rows;
      const steps = Math.min(
        Math.ceil(planned / width),
        Math.floor((space.capacity - space.used) / width),
      );
      const added = Math.min(steps * width || 0, dimensionOf(this.operator) - known);
      await space.expand(this.seeds, added);
      products += added;

      const before = this.excess;
      const outcome = await using(workspace.within(task), async (temporary) => {
        await space.measure(temporary);
        if (rounds > 1 && space.dimension === known) return 'stalled';
        return this.judge(temporary, rounds);
      });
      if (typeof outcome === 'object') return outcome;
      if (outcome === 'stalled') break;
      known = space.dimension;
      const rate = Math.log(before / this.excess) / added;
      const forecast = rate > 0 ? (FORECAST_SHARE * Math.log(this.excess)) / rate : Infinity;
      planned = Math.max(goal.laterRounds, Math.min(forecast || 0, Math.floor(products / 3)));
      await task.checkpoint({ stage: 'solve', done: products });
    }
    return undefined;
  }

  /** The result if the space holds it. If not, it sets the next seeds, and makes room for them. */
  private async judge(temporary: Workspace, rounds: number): Promise<Converged | undefined> {
    const { space, operator, goal, room } = this;
    const { count, width, isTracking } = goal;
    if (space.dimension < count) {
      // The seeds have led to an invariant subspace that is too small.
      temporary.write((this.seeds = room), randomMatrix(width, room.columns, rounds));
      return undefined;
    }
    // Pairs past the wanted ones keep a wide block full.
    const watched = Math.min(space.dimension, Math.max(count + 1, isTracking ? 0 : width));
    const next = Math.min(goal.laterRounds, dimensionOf(operator) - space.dimension);
    const isFull = space.used + Math.max(width, next) > space.capacity;
    const kept = Math.min(
      space.dimension,
      2 * count + 16,
      Math.floor((count + space.capacity) / 2),
    );
    const pairs = await space.solve(temporary, Math.max(watched, isFull ? kept : 0));
    const { values } = pairs;
    const residuals = await space.residuals(temporary, pairs, watched);
    const gram = temporary.create(watched, watched);
    await temporary.multiply(gram, residuals, residuals, { transposed: true });
    const wanted = [pairs.vectors, pairs.images].map((rows) => rows.slice(0, count));
    const [products, ...fetched] = await temporary.read(gram, ...(isTracking ? wanted : []));

    const lowest = (this.lowest = Math.min(this.lowest, values[values.length - 1]));
    const { floor, allowed } = residualLimits(operator, values, lowest, goal);
    const limits = Float64Array.from(range(watched), allowed);
    const excesses = diagonalOf(products).map((square, i) => Math.sqrt(square) / limits[i]);
    this.excess = largestMagnitude(excesses.subarray(0, count + 1));
    if (this.excess <= 1) {
      const [vectors, images = new Matrix(0, 0)] = isTracking
        ? fetched
        : await temporary.read(wanted[0]);
      return { values: values.slice(0, count), vectors, images, lowest, floor, rounds };
    }
    const picks = pickResiduals(products, limits, width);
    this.seeds = room.slice(0, picks.rows);
    await temporary.multiply(this.seeds, upload(temporary, picks), residuals);
    if (isFull) await space.restart(pairs, temporary);
    return undefined;
  }
}

/** The `count` largest eigenpairs, or undefined if they do not converge. */
export function converge(
  operator: Operator,
  start: Start,
  goal: Goal,
  task: Task,
): Promise<Converged | undefined> {
  return using(operator.matrix.workspace.within(task), (workspace) =>
    new Lanczos(workspace, operator, goal, task).run(start),
  );
}
