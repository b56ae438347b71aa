// How many rows a second each backend learns, with the present rows and settings.
import { createBackend, OnlineKernelPCA, type OnlineKernelPCAOptions } from 'online-kpca';
import type { Source } from '../../reading/options.js';
import { formatNumber } from '../../shared/dom.js';
import type { Reply } from '../protocol.js';
import type { Settings } from '../settings.js';
import { readStream } from './data.js';
import { learnerOptions } from './options.js';

const TIMED_MS = 1500;
const LEAST_SLICE = 64;

/** The first two slices compile the code, and are not timed. The rows start over when they run out. */
async function rowsPerSecond(
  rows: Float64Array[],
  options: OnlineKernelPCAOptions,
): Promise<number> {
  const learner = await OnlineKernelPCA.create({ ...options, onWarning: () => undefined });
  const length = learner.batch * Math.ceil(LEAST_SLICE / learner.batch);
  const learnSlice = (): Promise<unknown> => {
    const slice = Array.from({ length }, (_, i) => rows[(learner.trials + i) % rows.length]);
    return learner.stepMany(slice, { as: 'arrays' });
  };
  try {
    await learnSlice();
    await learnSlice();
    const [start, first] = [performance.now(), learner.trials];
    do await learnSlice();
    while (performance.now() - start < TIMED_MS);
    return (1000 * (learner.trials - first)) / (performance.now() - start);
  } finally {
    learner.dispose();
  }
}

export async function timeBackends(
  settings: Settings,
  source: Source | undefined,
  reply: (message: Reply) => void,
): Promise<void> {
  const data = await readStream(settings.data, source, () => undefined);
  if (!data) return reply({ type: 'raced', text: 'There are no rows to time.' });
  const rateOn = async (backend: OnlineKernelPCAOptions['backend']): Promise<string> =>
    formatNumber(await rowsPerSecond(data.rows, { ...learnerOptions(settings), backend }), 2);
  const onCpu = `CPU: ${await rateOn('cpu')} rows a second.`;
  reply({ type: 'notice', text: `${onCpu} Timing WebGPU…` });
  const gpu = await createBackend('webgpu').catch(() => undefined);
  try {
    const onGpu = gpu
      ? `${await rateOn(gpu)} rows a second${gpu.software ? ', on a software adapter' : ''}`
      : 'not offered by this browser';
    reply({ type: 'raced', text: `${onCpu} WebGPU: ${onGpu}.` });
  } finally {
    gpu?.dispose();
  }
}
