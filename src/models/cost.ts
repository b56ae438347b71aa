import { LARGE_JOB, type Workload } from '../backend/decision.js';
import type { ModelSettings } from './options.js';

/** A fit or an eigenproblem, whose solver waits for the device again and again. */
export function solvingJob(multiplyAdds: number): Workload {
  return { multiplyAdds, readbacks: LARGE_JOB.readbacks };
}

/** A product, of which only the result is read back. */
export function productJob(multiplyAdds: number): Workload {
  return { multiplyAdds, readbacks: 3 };
}

/** Roughly, the multiply-adds that `count` eigenpairs of a matrix of this size take. */
export function eigenWork(size: number, count: number, solver: ModelSettings['solver']): number {
  return size * size * (solver === 'full' ? 5 * size : Math.min(5 * size, 60 + 12 * count));
}
