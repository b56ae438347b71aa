import { isLarge } from '../backend/decision.js';
import type { ModelSettings } from './options.js';

/** Whether a job is big enough for 'auto' to measure a GPU, and to take it if it is the faster. */
export function gainsFromGpu(multiplyAdds: number): boolean {
  return isLarge({ multiplyAdds });
}

/** Roughly, the multiply-adds that `count` eigenpairs of a matrix of this size take. */
export function eigenWork(size: number, count: number, solver: ModelSettings['solver']): number {
  return size * size * (solver === 'full' ? 5 * size : Math.min(5 * size, 60 + 12 * count));
}
