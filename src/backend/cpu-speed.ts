import { Matrix } from '../core/matrix.js';
import { dotRows } from '../linalg/dense.js';
import { defaultThreads, threadHost } from '../linalg/threads.js';
import type { CpuSpeed } from './decision.js';

const SIDE = 128;
const PRODUCTS_A_RUN = 4;
/** The first runs may be of WebAssembly that is not yet optimised, so the best one counts. */
const RUNS = 8;

let measured: number | undefined;

function timeRun(factor: Matrix): number {
  const start = performance.now();
  for (let i = 0; i < PRODUCTS_A_RUN; i++) dotRows(factor, factor);
  return (performance.now() - start) / 1000;
}

/** It is measured once, on one core. */
export function measureCpu(threads = defaultThreads()): CpuSpeed {
  if (measured === undefined) {
    const factor = new Matrix(SIDE, SIDE);
    const seconds = Math.min(...Array.from({ length: RUNS }, () => timeRun(factor)));
    // A coarse clock may show no time at all.
    measured = (PRODUCTS_A_RUN * SIDE ** 3) / Math.max(seconds, 2e-4);
  }
  return { multiplyAddsPerSecond: measured, threads: Math.min(threads, threadHost.cores) };
}
