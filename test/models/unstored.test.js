import { KernelPCA, LimitError, PCA } from 'online-kpca';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { CpuWorkspace } from '../../src/backend/cpu/workspace.js';
import { Task } from '../../src/core/task.js';
import { BACKENDS, expectClose, expectRefusal, isLong, quiet } from '../support/checks.js';
import { cloud, digitKernel, digits, times } from '../support/data.js';
import { newDevice } from '../support/device.js';
import { metered } from '../support/meter.js';
import { fitUnstored } from '../support/unstored.js';

afterEach(() => vi.restoreAllMocks());

const rings = times(600, (i) => [Math.cos((i * Math.PI) / 300), Math.sin((i * Math.PI) / 300)]);

describe.each(BACKENDS)('a fit that never stores K, on $backend', ({ backend, tolerance }) => {
  test.each([
    ['digits', digits.slice(0, 700), { kernel: digitKernel }],
    ['uncentred', cloud(500, 4), { kernel: { type: 'laplacian', gamma: 0.3 }, center: false }],
    ['a rank below the count', cloud(450, 3), { kernel: { type: 'linear' } }],
    ['more components than a block', cloud(450, 4), { components: 30 }],
    ['equal rows', times(200, () => [1, 2]), {}],
  ])('equals the stored one: %s', async (_, rows, own) => {
    const options = { components: 5, ...own, ...quiet };
    const model = await fitUnstored(rows, { ...options, backend });
    const stored = await KernelPCA.fit(rows, { ...options, solver: 'full', backend: 'cpu' });
    expectClose(model.explainedVarianceRatio, stored.explainedVarianceRatio, tolerance);
    const some = rows.slice(0, 40);
    expectClose(await model.transform(some), await stored.transform(some), tolerance);
  });

  test.each([
    ['both copies', rings, 6],
    ['twenty copies', times(20 * 20, (i) => [100 * (i % 20), 0.2 * Math.floor(i / 20)]), 22],
  ])('finds %s of a repeated eigenvalue', async (_, rows, components) => {
    const options = { kernel: { type: 'rbf', gamma: 2 }, components, ...quiet };
    const { eigenvalues } = await KernelPCA.fit(rows, { ...options, solver: 'full' });
    expectClose(
      (await fitUnstored(rows, { ...options, backend })).eigenvalues,
      eigenvalues,
      tolerance,
    );
  });

  test('is refused past its limit', async () => {
    const many = {
      rows: 2_000_001,
      columns: 1,
      data: new Float32Array(2_000_001).map((_, i) => i),
    };
    await expectRefusal(
      () => KernelPCA.fit(many, { backend }),
      LimitError,
      /limit of \d+ rows.*budget/,
    );
  });
});

test('restarts when the spectrum is too flat for one run', async () => {
  const options = { kernel: { type: 'rbf', gamma: 3 }, components: 5, backend: 'cpu', ...quiet };
  const rows = cloud(1100, 12);
  const { eigenvalues } = await KernelPCA.fit(rows, { ...options, solver: 'full' });
  expectClose((await fitUnstored(rows, options)).eigenvalues, eigenvalues, 1e-11);
});

test('many rows start from a sample, and are told the time that their own first pass foretells', async () => {
  const rows = cloud(isLong ? 40_000 : 16_400, 3);
  // By this clock each round of a pass, of which there is one for 192 rows, takes a second.
  let now = performance.now();
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  const { watchedBy } = Task.prototype;
  vi.spyOn(Task.prototype, 'watchedBy').mockImplementation(function (listener) {
    return watchedBy.call(this, (progress) => ((now += 1000), listener(progress)));
  });
  const warnings = [];
  const options = {
    kernel: { type: 'linear' },
    backend: 'cpu',
    onWarning: (w) => warnings.push(w),
  };
  const model = await fitUnstored(rows, options);
  expectClose(model.eigenvalues, (await PCA.fit(rows)).eigenvalues, 1e-10);
  const minutes = Math.round((6.14 * Math.ceil(rows.length / 192)) / 60);
  expect(warnings).toEqual([expect.stringMatching(`will take about ${minutes} minutes.*budget`)]);
});

test('the CPU stores K past a gigabyte', async () => {
  const full = new Error('It would be filled now.');
  vi.spyOn(CpuWorkspace.prototype, 'createSymmetric').mockImplementation((capacity) => {
    throw Object.assign(full, { capacity });
  });
  await expect(KernelPCA.fit(cloud(17_000, 1), { backend: 'cpu' })).rejects.toBe(full);
  expect(full.capacity).toBe(17_000);
});

test('a device that has no memory for K computes it on each pass', async () => {
  // K's buffer is asked for at the largest size there is. SwiftShader really has no memory for that.
  const device = await newDevice();
  const { maxBufferSize, maxStorageBufferBindingSize } = device.limits;
  const createBuffer = device.createBuffer.bind(device);
  device.createBuffer = (descriptor) => {
    const size = Math.min(maxBufferSize, maxStorageBufferBindingSize, 2 ** 30);
    return createBuffer(
      /kernel matrix/.test(descriptor.label) ? { ...descriptor, size } : descriptor,
    );
  };
  const fit = (backend) => KernelPCA.fit(digits.slice(0, 200), { kernel: digitKernel, backend });
  const { result, threads } = await metered(() => fit({ device }));
  expectClose(result.eigenvalues, (await fit('cpu')).eigenvalues, 1e-5);
  expect('fused' in threads).toBe(/swiftshader/i.test(result.backend.adapter));
});
