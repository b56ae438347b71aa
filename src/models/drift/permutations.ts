// The test permutes groups of rows, not single rows (Domingo-Enrich, Dwivedi and Mackey, "Cheap
// Permutation Testing", 2025). Its level is exact all the same, and K is needed only summed by group.
import type { Matrix } from '../../core/matrix.js';
import { createRandom, type Random } from '../../core/random.js';
import type { Task } from '../../core/task.js';
import { pick, range, sum } from '../../core/vector.js';

/** With these the power is that of permuting rows: see "Drift" in docs/performance.md. */
const MOST_GROUPS = 192;
const LEAST_GROUPS_A_TABLE = 24;

/** Makes the first `count` items a random choice of them all, in a random order. */
function shuffle(items: number[], random: Random, count = items.length): number[] {
  for (let i = 0; i < count; i++) {
    const other = i + Math.floor(random.uniform() * (items.length - i));
    [items[i], items[other]] = [items[other], items[i]];
  }
  return items;
}

function sumWithin({ data, columns }: Matrix, groups: number[]): number {
  let total = 0;
  for (let i = 0; i < groups.length; i++) {
    const row = groups[i] * columns;
    for (let j = 0; j < i; j++) total += data[row + groups[j]];
    total += data[row + groups[i]] / 2;
  }
  return 2 * total;
}

/**
 * The reference's rows and then the batch's, each shuffled, in runs of `size`. What is left over of
 * the reference is the first group, and of the batch the last. Those two never change sides.
 */
export class Groups {
  readonly size: number;
  readonly count: number;
  /** For each place, the row that stands there. The batch's rows count on from the reference's. */
  readonly order: number[];
  private readonly ofReference: number;
  private readonly random: Random;

  constructor(
    readonly referenceRows: number,
    readonly batchRows: number,
    seed: number,
  ) {
    const [rows, fewer] = [referenceRows + batchRows, Math.min(referenceRows, batchRows)];
    const largest = Math.max(1, Math.floor(fewer / LEAST_GROUPS_A_TABLE));
    this.size = Math.min(Math.ceil(rows / MOST_GROUPS), largest);
    const [before, after] = [referenceRows, batchRows].map((count) =>
      Math.min(Math.floor(count / this.size), MOST_GROUPS - Math.floor(fewer / this.size)),
    );
    [this.ofReference, this.count] = [before + 1, before + after + 2];
    this.random = createRandom(seed);
    const all = range(rows);
    const tables = [all.slice(0, referenceRows), all.slice(referenceRows)];
    this.order = tables.flatMap((table) => shuffle(table, this.random));
  }

  /** The group of the row at a place. */
  at(place: number): number {
    const group = this.ofReference + Math.floor((place - this.referenceRows) / this.size);
    return Math.max(0, Math.min(this.count - 1, group));
  }

  /**
   * Equation 3 of Gretton and others, for the true split and then for random ones. Entry (g, h) of
   * `sums` is the kernel summed over the pairs of different rows from groups g and h.
   */
  async statistics(sums: Matrix, permutations: number, task: Task): Promise<Float64Array> {
    const { count, referenceRows: n, batchRows: m } = this;
    const totals = Float64Array.from(sums, sum);
    const total = sum(totals);
    const movable = range(count - 2).map((k) => count - 2 - k);
    const chosen = count - 1 - this.ofReference;
    const statistics = new Float64Array(permutations + 1);
    for (let p = 0; p <= permutations; p++) {
      if (p > 0) shuffle(movable, this.random, chosen);
      const batch = [count - 1, ...movable.slice(0, chosen)];
      const [within, withAll] = [sumWithin(sums, batch), sum(pick(totals, batch))];
      const [reference, across] = [total - 2 * withAll + within, withAll - within];
      statistics[p] = reference / (n * (n - 1)) + within / (m * (m - 1)) - (2 * across) / (n * m);
      if (p % 1024 === 1023) await task.checkpoint();
    }
    return statistics;
  }
}
