import type { ModelSettings } from './options.js';

/** About a third of a second on the CPU, which is what opening a device and compiling take. */
const GPU_WORTHY_WORK = 2e9;

/** Whether a job of so many multiply-adds is big enough for 'auto' to take a GPU. */
export function gainsFromGpu(multiplyAdds: number): boolean {
  return multiplyAdds >= GPU_WORTHY_WORK;
}

/** Roughly, the multiply-adds that `count` eigenpairs of a matrix of this size take. */
export function eigenWork(size: number, count: number, solver: ModelSettings['solver']): number {
  return size * size * (solver === 'full' ? 5 * size : Math.min(5 * size, 60 + 12 * count));
}
