// CuPy as the peer of `kpca bench`, in a Python process for each job.
import { spawnSync } from 'node:child_process';
import type { Outcome, Peer } from '../experiments/bench.js';
import { nameOf } from '../experiments/bench-jobs.js';
import script from './cupy.py?raw';
import { notice } from './terminal.js';

/** CuPy compiles its kernels in the first run. */
const PATIENCE_MS = 180_000;

/** Undefined unless the Python has CuPy, and that has a GPU. */
export function findCupy(python = process.env.KPCA_PYTHON ?? 'python3'): Peer | undefined {
  const run = (args: string[], input?: Float32Array): ReturnType<typeof spawnSync> =>
    spawnSync(python, ['-c', ...args], { input, timeout: PATIENCE_MS });
  if (run(['import cupy; cupy.zeros(1)']).status !== 0) return undefined;
  return {
    name: 'CuPy',
    async run(job, { data }) {
      if (job.kind === 'stream') return undefined;
      const { status, stdout, stderr } = run([script, JSON.stringify(job)], data);
      if (status === 0) return JSON.parse(String(stdout)) as Outcome;
      const reason = String(stderr).trim().split('\n').at(-1) || 'it gave no answer';
      notice(`CuPy did not finish '${nameOf(job)}': ${reason}`);
      return undefined;
    },
  };
}
