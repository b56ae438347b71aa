// How work is cut for a hardware GPU. The shaders really run, on whatever adapter there is.
import { createBackend, eigh, KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { beforeAll, expect, test } from 'vitest';
import { upload } from '../../src/backend/engine.js';
import { dispatchRound } from '../../src/backend/webgpu/sweep.js';
import { DOT_PRODUCT } from '../../src/core/formula.js';
import { readRows } from '../../src/core/input.js';
import { using } from '../../src/core/resident.js';
import { Task } from '../../src/core/task.js';
import { expectClose, expectedErrorsOf } from '../support/checks.js';
import { cloud, digitKernel, digits, dot, floatsOf, times } from '../support/data.js';
import {
  defaultDevice,
  deviceTunedFor,
  DISCRETE_GPU,
  newDevice,
  smallDevice,
} from '../support/device.js';
import { eigenErrors, SPECTRA, withSpectrum } from '../support/matrices.js';
import { counts, metered } from '../support/meter.js';

let device;
beforeAll(async () => void (device = await deviceTunedFor(DISCRETE_GPU)));

const inWorkspace = async (on, work) =>
  using((await createBackend({ device: on })).engine.open(new Task()), work);

test.each([
  [20, 'full'],
  [90, 'full'],
  [90, 'leading'],
])("hardware's shaders solve %i rows (%s)", async (size, solver) => {
  const spectrum = SPECTRA.indefinite(size);
  const matrix = withSpectrum(spectrum);
  const options = { backend: { device }, solver, count: solver === 'full' ? size : 3 };
  const used = await metered(() => eigh(matrix, options));
  expect(Math.max(...Object.values(eigenErrors(matrix, spectrum, used.result)))).toBeLessThan(1e-5);
  expect(used.readbacks).toBeLessThanOrEqual(12);
  expect(used.blockingCompiles).toBe(0);
});

test('a round of Jacobi takes two dispatches, and no new bind group', () =>
  inWorkspace(device, async (workspace) => {
    const [matrix, vectors, turns, moved] = [512, 512, 32, 1].map((rows) =>
      workspace.create(rows, 512),
    );
    const used = await metered(() => {
      const sweep = { matrix, vectors, size: 512, log: [turns.band, moved.band], threshold: 1 };
      for (const round of [0, 1, 2]) dispatchRound(workspace.queue, sweep, round);
      return workspace.read(moved);
    });
    expect(used.submissions).toBe(1);
    expect(used.dispatches).toBeLessThanOrEqual(6);
    expect(used.bindGroups).toBeLessThanOrEqual(2);
    expect(used.threads.update).toBeGreaterThanOrEqual(16_000);
  }));

const COMPATIBLE = { maxComputeInvocationsPerWorkgroup: 128, maxComputeWorkgroupSizeX: 128 };

test.each([
  ["the adapter's limits", newDevice, {}, 256],
  ["WebGPU's default limits", defaultDevice, {}, 256],
  ['the limits of compatibility mode', defaultDevice, COMPATIBLE, 128],
])(
  'a large product is right in the largest tiles within %s',
  async (_, open, limits, mostThreads) => {
    const own = await deviceTunedFor(DISCRETE_GPU, { open, limits });
    const rows = cloud(1500, 19);
    await inWorkspace(own, async (workspace) => {
      const [factor, out] = [upload(workspace, readRows(rows)), workspace.create(1500, 1500)];
      const used = await metered(async () => {
        await workspace.multiply(out, factor, factor, { transposed: true });
        return workspace.read(out);
      });
      expect(used.largestWorkgroup).toBeLessThanOrEqual(mostThreads);
      expect(used.threads.tiled).toBeGreaterThanOrEqual(32_000);
      for (const i of [0, 77, 700, 1499])
        expectClose(
          used.result[0].row(i),
          rows.map((row) => dot(row, rows[i])),
          2e-6,
        );
    });
  },
);

test('small terms survive a large sum', () =>
  inWorkspace(device, async (workspace) => {
    // Each later slice of the sum is less than a plain f32 total of 2²⁴ would notice.
    const [size, large] = [3072, 2 ** 24];
    const block = [times(size, (i) => (i === 0 ? large : i < 1024 ? 0 : 1 / 1024))];
    const points = upload(workspace, readRows(times(size, () => [1])), DOT_PRODUCT);
    const [weights, out] = [upload(workspace, readRows(block)), workspace.create(1, size)];
    const used = await metered(async () => {
      await workspace.kernelMatrix(points).multiply(out, weights, new Task());
      return workspace.read(out);
    });
    expect(new Set(used.result[0].data)).toEqual(new Set([large + 2]));
    expect(used.threads.fused).toBeGreaterThanOrEqual(16_000);
  }));

test.each([
  ['stored', () => 'webgpu'],
  ['not stored', () => ({ device })],
])('an exact fit with K %s reads back little but its eigenvectors', async (_, choose) => {
  const [rows, components] = [floatsOf(digits.slice(0, 1500).map((row) => row.slice(16, 48))), 24];
  const fit = (backend) => KernelPCA.fit(rows, { kernel: digitKernel, components, backend });
  const used = await metered(() => fit(choose()));
  expect(used.readbacks).toBeLessThanOrEqual(20);
  expect(used.bytesRead).toBeLessThanOrEqual(3 * 4 * 1500 * components);
  // The rows go up once and as they are, beside the first block of vectors and some small matrices.
  expect(used.bytesWritten).toBeLessThanOrEqual(2.5 * rows.data.byteLength);
  expectClose(used.result.eigenvalues, (await fit('cpu')).eigenvalues, 2e-6);
});

test('a transform of 100,000 rows of floats uploads them once, as they are', async () => {
  const [rows, queries] = [cloud(32, 12), cloud(100_000, 12, 2)];
  const fit = (backend) => KernelPCA.fit(rows, { components: 3, backend });
  const [gpu, cpu] = [await fit({ device }), await fit('cpu')];
  const floats = floatsOf(queries);
  const before = counts.bytesWritten;
  const used = await metered(() => {
    const placing = gpu.transform(floats);
    expect(counts.bytesWritten - before).toBe(floats.data.byteLength);
    floats.data.fill(NaN);
    return placing;
  });
  const isSampled = (_, i) => i % 99 === 9;
  const sampled = used.result.toArray().filter(isSampled);
  expectClose(sampled, await cpu.transform(queries.filter(isSampled)), 1e-4);
  expect(used.readbacks).toBeLessThanOrEqual(2);
  expect(used.buffers).toBeLessThanOrEqual(16);
  expect(used.bytesWritten).toBeLessThanOrEqual(1.01 * floats.data.byteLength);
});

test.each([{}, { window: 40 }])('an exact trial reads back twice, with %o', async (more) => {
  const rows = cloud(64, 4);
  const kernel = { type: 'rbf', gamma: 0.1 };
  const options = { kernel, components: 2, learningRate: 5, solver: 'leading', ...more };
  const learner = await OnlineKernelPCA.create({ ...options, backend: { device } });
  // Past the matrix's growth at 32 rows, and long enough for the images to be renewed.
  await learner.stepMany(rows.slice(0, 36));
  const used = await metered(() => learner.stepMany(rows.slice(36, 64)));
  learner.dispose();
  expect(used.readbacks).toBeLessThanOrEqual(2 * 28);
  const exact = await expectedErrorsOf(OnlineKernelPCA, rows, { ...options, backend: 'cpu' });
  const errors = used.result.map((trial) => trial.expectedError);
  expectClose(errors, exact.slice(36, 64), 1e-5);
});

test('bands share their rows evenly', async () =>
  inWorkspace(await smallDevice(32 * 1024), async (workspace) => {
    // 256 rows fit a band, which would leave 8 for the last.
    expect(workspace.create(520, 32).storage.bandRows).toBe(192);
  }));
