// Whole fits on WebGPU: their times, what they ask of the host, and what they ask of a device.
import { spawnSync } from 'node:child_process';
import { Session } from 'node:inspector/promises';
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import * as ours from 'online-kpca';
import { cloud, digitKernel, digits, floatsOf } from '../support/data.js';
import { SPECTRA, withSpectrum } from '../support/matrices.js';
import { ratio, report } from './measure.js';

/** The table of `kpca bench`, with CuPy if KPCA_PYTHON has it. */
export function fits() {
  const main = fileURLToPath(new URL('../../dist/kpca.js', import.meta.url));
  spawnSync(process.execPath, [main, 'bench'], { stdio: ['ignore', 'inherit', 'ignore'] });
}

/** Frames in which the main thread only waits for the device. */
const WAITING = ['(idle)', '(program)', 'nap', 'processImmediate'];

/** The seconds for which a job keeps the main thread busy, by V8's profiler. No GPU can shorten those. */
async function busySeconds(job) {
  const session = new Session();
  session.connect();
  await session.post('Profiler.enable');
  await session.post('Profiler.start');
  await job();
  const { nodes, samples, timeDeltas } = (await session.post('Profiler.stop')).profile;
  session.disconnect();
  const idle = nodes.filter(({ callFrame }) => WAITING.includes(callFrame.functionName));
  const isBusy = (_, i) => !idle.some(({ id }) => id === samples[i]);
  return timeDeltas.filter(isBusy).reduce((total, delta) => total + delta, 0) / 1e6;
}

/** `baseline` is the folder of another checkout, already built. */
export async function host(_backend, baseline = process.env.KPCA_BASELINE) {
  const some = floatsOf(digits);
  const data = new Float32Array(64e6).map((_, i) => some.data[i % some.data.length]);
  const rows = { rows: 1e6, columns: 64, data };
  const earlier = baseline && (await import(pathToFileURL(resolve(baseline, 'dist/node.js'))));
  const jobs = {
    'PCA and transform, 1,000,000 × 64': async ({ PCA }, options) =>
      (await PCA.fit(rows, options)).transform(rows),
    'Transform 1,000,000 × 64 by 32': async ({ KernelPCA }, options) =>
      (await KernelPCA.fit(digits.slice(0, 32), { ...options, kernel: digitKernel })).transform(
        rows,
      ),
  };
  for (const [name, job] of Object.entries(jobs)) {
    const measure = async (library) => {
      const backend = await library.createBackend('webgpu');
      const seconds = await busySeconds(() => job(library, { components: 10, backend }));
      backend.dispose();
      return seconds;
    };
    const [own, theirs] = [await measure(ours), earlier && (await measure(earlier))];
    report(name, own, theirs ? `the baseline takes ${ratio(theirs / own)} that` : '');
  }
}

/** A software adapter takes about ten minutes over these rows. */
export async function hostOfBatches(backend) {
  const some = floatsOf(digits);
  const data = new Float32Array(64e6).map((_, i) => some.data[i % some.data.length]);
  const options = { kernel: digitKernel, components: 10, budget: 1024, batch: 1024, backend };
  const learner = await ours.OnlineKernelPCA.create(options);
  const seconds = await busySeconds(() =>
    learner.stepMany({ rows: 1e6, columns: 64, data }, { as: 'arrays' }),
  );
  report('1,000,000 × 64, budget 1,024, batch 1,024', seconds);
  learner.dispose();
}

/** Counts, not times. The device is declared to be a discrete GPU, so work is cut as for one. */
export async function counts() {
  // The meter slows every later call a little, so this part comes last and loads it late.
  const { metered } = await import('../support/meter.js');
  const { create } = await import('webgpu');
  globalThis.countedGpu = create([
    // As the library sets it: SwiftShader is otherwise slow to compile.
    'disable-dawn-features=use_vulkan_zero_initialize_workgroup_memory_extension',
  ]);
  const device = await (await globalThis.countedGpu.requestAdapter()).requestDevice();
  Object.defineProperty(device, 'adapterInfo', { value: { vendor: 'any' } });
  const { createBackend, eigh, KernelPCA, OnlineKernelPCA, PCA } = ours;
  const backend = await createBackend({ device });
  // The built package has no other way to the device's profile.
  backend.engine.open().queue.profile.speed = {
    multiplyAddsPerSecond: 2.7e12,
    readbackSeconds: 5e-4,
  };
  const options = { components: 10, backend, onWarning() {} };
  const table = (rows, columns, seed) => floatsOf(cloud(rows, columns, seed));
  const model = await KernelPCA.fit(table(1000, 4), options);
  const learner = await OnlineKernelPCA.create({ ...options, budget: 1024, batch: 1024 });
  await learner.stepMany(table(17 * 1024, 64));
  const jobs = {
    'Ten batches of 1,024 × 64, budget 1,024': () => learner.stepMany(table(10 * 1024, 64, 2)),
    'eigh, n = 1,024': () => eigh(withSpectrum(SPECTRA.even(1024)), { backend }),
    'Fit 1,500 digits, r 24': () =>
      KernelPCA.fit(floatsOf(digits.slice(0, 1500)), {
        ...options,
        kernel: digitKernel,
        components: 24,
      }),
    'Fit 10,000 × 4': () => KernelPCA.fit(table(10_000, 4), options),
    'Fit 80,000 × 4, budget 256': () =>
      KernelPCA.fit(table(80_000, 4), { ...options, budget: 256 }),
    'PCA of 80,000 × 64': () => PCA.fit(table(80_000, 64), options),
    'Transform 100,000 rows by 1,000': () => model.transform(table(100_000, 4, 2)),
  };
  const megabytes = (bytes) => `${(bytes / 1e6).toFixed(2)} MB`;
  for (const [name, job] of Object.entries(jobs)) {
    const used = await metered(job);
    const kinds = ['submissions', 'dispatches', 'bindGroups', 'readbacks', 'buffers'];
    const moved = [`${megabytes(used.bytesWritten)} up`, `${megabytes(used.bytesRead)} down`];
    report(name, undefined, ...kinds.map((kind) => `${used[kind]} ${kind}`), ...moved);
  }
}
