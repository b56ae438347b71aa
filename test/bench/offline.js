import { readFileSync } from 'node:fs';
import { KernelPCA, merge, PCA } from 'online-kpca';
import {
  digitKernel,
  digitLabels,
  digits,
  fixture,
  shiftedDigits,
  times,
  total,
} from '../support/data.js';
import { denoisingError, denoisingTask } from '../support/denoising.js';
import { disagreement, isolated, python, ratio, report, timed } from './measure.js';

/** Beyond the cases that the tests hold to: light noise, and more components. */
const HARDER_DENOISING = [
  { gamma: 0.1, components: 32, noise: 0.1, noisyTraining: false },
  { gamma: 0.1, components: 128, noise: 0.25, noisyTraining: true },
];

export async function fit(backend) {
  const others = shiftedDigits();
  const options = { kernel: digitKernel, components: 10, backend: 'cpu' };
  const fitTransform = async (Model, settings) =>
    (await (await Model.fit(digits, settings)).transform(digits)).data;
  const model = await KernelPCA.fit(digits, options);
  const kernel = await timed(() => fitTransform(KernelPCA, options));
  const transform = await timed(async () => (await model.transform(others)).data);
  const linear = await timed(() => fitTransform(PCA, { components: 10, backend: 'cpu' }));
  const peers = python('fit', { rows: digits, others });
  const compare = (name, peer, ours) =>
    peer &&
    report(
      `  scikit-learn, ${name}`,
      peer.seconds,
      `${ratio(peer.seconds / ours.seconds)} ours`,
      `agrees to ${disagreement(ours.result.map(Math.abs), peer.result.map(Math.abs))}`,
    );

  report('KernelPCA, fit and transform', kernel.seconds);
  compare('default', peers?.default, kernel);
  compare('ARPACK', peers?.arpack, kernel);
  const gpu = await timed(() => fitTransform(KernelPCA, { ...options, backend }), { repeats: 1 });
  report(
    '  ours on WebGPU (once)',
    gpu.seconds,
    `agrees to ${disagreement(gpu.result, kernel.result)}`,
  );
  report('KernelPCA, transform 1,797 new rows', transform.seconds);
  compare('transform', peers?.transform, transform);
  report('PCA, fit and transform', linear.seconds);
  compare('full SVD', peers?.pca, linear);
}

export function memory() {
  for (const [job, name] of [
    ['unstored', '50,000 × 20 of the digits (once)'],
    ['unstoredNoise', '50,000 × 20 of normal noise (once)'],
    ['budget', '100,000 × 20, budget 1024 (once)'],
  ]) {
    const { seconds, peakBytes, passes, warnings } = isolated(job);
    report(
      name,
      seconds,
      `peak ${(peakBytes / 1e6).toFixed(0)} MB resident`,
      `${passes} passes`,
      ...warnings,
    );
  }
}

export async function denoising() {
  for (const entry of [
    ...JSON.parse(readFileSync(fixture('denoising.json'))).cases,
    ...HARDER_DENOISING,
  ]) {
    const { gamma, components, noise, noisyTraining } = entry;
    const ours = await denoisingError(KernelPCA, entry, 'cpu');
    const peer = python('denoise', { ...denoisingTask(entry), gamma, components });
    const name = `γ ${gamma}, r ${components}, noise ${noise}, ${noisyTraining ? 'noisy' : 'clean'} fit`;
    report(
      name,
      undefined,
      `ours ${ours.toFixed(4)}`,
      ...(peer ? [`scikit-learn ${peer.toFixed(4)}`] : []),
    );
  }
}

/** Eight shards of the digits, sorted by class, beside one exact fit to all. Every fifth digit is held out. */
export async function merging() {
  const order = times(digits.length, (i) => i).filter((i) => i % 5);
  const rows = order.sort((a, b) => digitLabels[a] - digitLabels[b]).map((i) => digits[i]);
  const probes = digits.filter((_, i) => i % 5 === 0);
  const errorOf = async (model) => total(await model.reconstructionError(probes));
  for (const components of [2, 10, 30]) {
    const fit = (some) => KernelPCA.fit(some, { kernel: digitKernel, components, backend: 'cpu' });
    const parts = await Promise.all(times(8, (i) => fit(rows.slice(180 * i, 180 * (i + 1)))));
    const inTree = async (some) =>
      some.length === 1
        ? some[0]
        : merge([
            await inTree(some.slice(0, some.length / 2)),
            await inTree(some.slice(some.length / 2)),
          ]);
    const [{ seconds, result }, least] = [
      await timed(() => merge(parts)),
      await errorOf(await fit(rows)),
    ];
    const excess = async (model) =>
      `${(100 * ((await errorOf(model)) / least - 1)).toFixed(1)}% more error`;
    report(
      `r ${components}`,
      seconds,
      await excess(result),
      `${await excess(await inTree(parts))} in pairs`,
    );
  }
}
