// What a job will take, as 'auto' needs to know.
import type { Workload } from '../backend/decision.js';
import { Matrix } from '../core/matrix.js';
import { SparseMatrix } from '../core/sparse.js';
import type { Table } from '../core/table.js';
import { COLD_SHARE } from '../spectrum/top.js';
import type { ModelSettings } from './options.js';

/** What finishing a kernel value costs, in multiply-adds. */
const FINISH_WORK = 24;

/** So many passes over a table, which take `rowWork` multiply-adds for each row in all. */
export function tableJob(table: Table | SparseMatrix, passes: number, rowWork: number): Workload {
  const input = { values: table.rows * table.columns, passes, isFloat: !(table instanceof Matrix) };
  if (table instanceof SparseMatrix) return { multiplyAdds: 0, readbacks: 3 * passes };
  return { multiplyAdds: table.rows * rowWork, readbacks: 3 * passes, input };
}

/** The multiply-adds of one row's kernel with `held` rows, times so many rows of weights. */
export function kernelWork(held: number, columns: number, weights = 0): number {
  return held * (columns + FINISH_WORK + weights);
}

/** `count` eigenpairs of a matrix of this size. */
export function eigenJob(size: number, count: number, solver: ModelSettings['solver']): Workload {
  const isFull = solver === 'full' || count > size * (solver === 'leading' ? 1 / 2 : COLD_SHARE);
  if (isFull) return { multiplyAdds: 0, readbacks: 15, solvedRows: size };
  // About 30 + 3·count products, each bound by memory to a third of the speed.
  return { multiplyAdds: size * size * (90 + 9 * count), readbacks: 15 };
}

/** One job after another. The largest table and full solve stand for all. */
export function inTurn(...jobs: Workload[]): Workload {
  const total = (measure: (job: Workload) => number): number =>
    jobs.reduce((sum, job) => sum + measure(job), 0);
  return {
    multiplyAdds: total((job) => job.multiplyAdds),
    readbacks: total((job) => job.readbacks),
    input: jobs.find((job) => job.input)?.input,
    solvedRows: Math.max(...jobs.map((job) => job.solvedRows ?? 0)),
  };
}
