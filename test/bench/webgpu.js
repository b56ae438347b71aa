// What the WebGPU backend asks of a device, and its speed beside an earlier build.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createBackend, eigh, KernelPCA, PCA } from 'online-kpca';
import { cloud, digitKernel, digits } from '../support/data.js';
import { SPECTRA, withSpectrum } from '../support/matrices.js';
import { disagreement, ratio, report, timed } from './measure.js';

const settings = { kernel: digitKernel, components: 10 };

/** `baseline` is the folder of another checkout, already built. */
export async function fit(backend, baseline = process.env.KPCA_BASELINE) {
  const run = (Model, on) => async () =>
    (await (await Model.fit(digits, { ...settings, backend: on })).transform(digits)).data;
  const exact = await run(KernelPCA, 'cpu')();
  const agreement = ({ result }) => `agrees with the CPU to ${disagreement(result, exact)}`;
  const ours = await timed(run(KernelPCA, backend), { repeats: 3 });
  report('online-kpca', ours.seconds, agreement(ours));
  if (!baseline) return console.log('  To compare, set KPCA_BASELINE to a built checkout.');
  const earlier = await import(pathToFileURL(resolve(baseline, 'dist/node.js')));
  const theirs = await timed(run(earlier.KernelPCA, 'webgpu'), { repeats: 3 });
  const times = `${ratio(theirs.seconds / ours.seconds)} ours`;
  report('the baseline', theirs.seconds, times, agreement(theirs));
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
  const backend = await createBackend({ device });
  // The built package has no other way to the device's profile.
  backend.engine.createMatrix(1).queue.profile.speed = {
    multiplyAddsPerSecond: 2.7e12,
    readbackSeconds: 5e-4,
  };
  const model = await KernelPCA.fit(cloud(1000, 4), { components: 10, backend });
  const jobs = {
    'eigh, n = 1,024': () => eigh(withSpectrum(SPECTRA.even(1024)), { backend }),
    'Fit 10,000 × 4': () => KernelPCA.fit(cloud(10_000, 4), { components: 10, backend }),
    'Fit 80,000 × 4, budget 256': () =>
      KernelPCA.fit(cloud(80_000, 4), { components: 10, budget: 256, backend }),
    'PCA of 80,000 × 64': () => PCA.fit(cloud(80_000, 64), { components: 10, backend }),
    'Transform 100,000 rows by 1,000': () => model.transform(cloud(100_000, 4, 2)),
  };
  for (const [name, job] of Object.entries(jobs)) {
    const used = await metered(job);
    const kinds = ['submissions', 'dispatches', 'readbacks', 'buffers'];
    const threads = Object.entries(used.threads).map((entry) => entry.join(' '));
    report(
      name,
      undefined,
      ...kinds.map((kind) => `${used[kind]} ${kind}`),
      `${(used.bytesWritten / 1e6).toFixed(1)} MB up`,
      `fewest threads: ${threads.join(', ')}`,
    );
  }
}
