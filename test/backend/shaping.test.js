// How work is cut for a hardware GPU. The shaders really run, on whatever adapter there is.
import { eigh, KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { beforeAll, describe, expect, test } from 'vitest';
import { BandedMatrix, readTogether } from '../../src/backend/webgpu/banded.js';
import { CommandQueue } from '../../src/backend/webgpu/command-queue.js';
import { dispatchPairwise } from '../../src/backend/webgpu/pairwise.js';
import { dispatchRound } from '../../src/backend/webgpu/sweep.js';
import { readRows } from '../../src/core/input.js';
import { using } from '../../src/core/resident.js';
import { expectClose, expectedErrorsOf } from '../support/checks.js';
import { cloud, dot } from '../support/data.js';
import { deviceTunedFor, DISCRETE_GPU, smallDevice } from '../support/device.js';
import { eigenErrors, SPECTRA, withSpectrum } from '../support/matrices.js';
import { metered } from '../support/meter.js';

let device;
beforeAll(async () => void (device = await deviceTunedFor(DISCRETE_GPU)));

test.each([
  [20, 'full'],
  [90, 'full'],
  [90, 'leading'],
])("hardware's shaders solve %i rows (%s), a readback to a submission", async (size, solver) => {
  const spectrum = SPECTRA.indefinite(size);
  const matrix = withSpectrum(spectrum);
  const options = { backend: { device }, solver, count: solver === 'full' ? size : 3 };
  const used = await metered(() => eigh(matrix, options));
  expect(Math.max(...Object.values(eigenErrors(matrix, spectrum, used.result)))).toBeLessThan(1e-5);
  expect(used.submissions).toBeLessThanOrEqual(used.readbacks + 1);
  expect(used.blockingCompiles).toBe(0);
});

test('Jacobi on 1,024 rows has 16,000 threads a dispatch, and rotates among 36,000', () =>
  using(new CommandQueue(device), async (queue) => {
    const [matrix, vectors] = [0, 1].map(() => new BandedMatrix(queue, 'test', 1024, 1024));
    const [rotations, moved, unused] = [0, 1, 2].map(() => queue.allocate('test', 2 ** 15));
    const used = await metered(() => {
      const sweep = { matrix, vectors, size: 1024, rotations, moved, unused, threshold: 1 };
      for (const round of [0, 1, 2]) dispatchRound(sweep, round);
      return matrix.read(1, 1);
    });
    expect(used.submissions).toBe(1);
    expect(used.threads.apply).toBeGreaterThanOrEqual(16_000);
    expect(used.threads.overlap).toBeGreaterThanOrEqual(36_000);
    // Only the first round's rotations have a dispatch to themselves.
    expect(used.dispatches).toBe(1 + 3 * 3);
  }));

test.each([
  [1, 'thin'],
  [10, 'narrow'],
  [32, 'tiled'],
])('10,000 rows times %i vectors have 16,000 threads a dispatch', (count, shader) =>
  using(new CommandQueue(device), async (queue) => {
    const depth = shader === 'tiled' ? 32 : 768;
    const right = new BandedMatrix(queue, 'test', 10_000, depth).range();
    const left = new BandedMatrix(queue, 'test', count, depth).range();
    const out = new BandedMatrix(queue, 'test', count, 10_000);
    const used = await metered(() => {
      dispatchPairwise({ out, left, right, depth });
      return out.read(1, 1);
    });
    expect(used.threads[shader]).toBeGreaterThanOrEqual(16_000);
  }),
);

test('a transform of 100,000 rows reuses its buffers, and reads back once', async () => {
  const [rows, queries] = [cloud(32, 12), cloud(100_000, 12, 2)];
  const fit = (backend) => KernelPCA.fit(rows, { components: 3, backend });
  const [gpu, cpu] = [await fit({ device }), await fit('cpu')];
  const reports = [];
  const used = await metered(() => gpu.transform(queries, { onProgress: (p) => reports.push(p) }));
  const isSampled = (_, i) => i % 99 === 9;
  const sampled = used.result.toArray().filter(isSampled);
  expectClose(sampled, await cpu.transform(queries.filter(isSampled)), 1e-4);
  expect(reports.length).toBeGreaterThan(2);
  expect(used.readbacks).toBe(1);
  expect(used.buffers).toBeLessThanOrEqual(8);
  // Rows go up as two floats a number, the weights once, and each dispatch has 256 bytes.
  expect(used.bytesWritten).toBe(8 * 12 * (100_000 + 32) + 4 * 4 * 32 + 256 * used.dispatches);
});

test.each([{}, { window: 40 }])('an exact trial reads back once, with %o', async (more) => {
  const rows = cloud(64, 4);
  const kernel = { type: 'rbf', gamma: 0.1 };
  const options = { kernel, components: 2, learningRate: 5, solver: 'leading', ...more };
  const learner = await OnlineKernelPCA.create({ ...options, backend: { device } });
  // Past the matrix's growth at 32 rows, and long enough for the images to be renewed.
  await learner.stepMany(rows.slice(0, 36));
  const used = await metered(() => learner.stepMany(rows.slice(36, 64)));
  learner.dispose();
  expect(used.readbacks).toBe(28);
  const exact = await expectedErrorsOf(OnlineKernelPCA, rows, { ...options, backend: 'cpu' });
  const errors = used.result.map((trial) => trial.expectedError);
  expectClose(errors, exact.slice(36, 64), 1e-5);
});

describe('products across bands', () => {
  let small;
  beforeAll(async () => void (small = await smallDevice(32 * 1024)));

  test('share their rows evenly', () =>
    using(new CommandQueue(small), async (queue) => {
      // 256 rows fit a band, which would leave 8 for the last.
      const pieces = new BandedMatrix(queue, 'test', 520, 32).pieces(0, 520);
      expect(Array.from(pieces, ([, count]) => count)).toEqual([192, 192, 136]);
    }));

  test.each([1, 2, 7, 16, 40])('of %i rows follow their definition', (count) =>
    using(new CommandQueue(small), async (queue) => {
      const upload = (rows) => {
        const matrix = new BandedMatrix(queue, 'test', rows.length, rows[0].length);
        matrix.write(0, readRows(rows));
        return matrix;
      };
      const [a, b, c] = [cloud(count, 1101), cloud(37, 1101, 2), cloud(count, 37, 3)];
      const [left, right, out] = [upload(a), upload(b), upload(c)];
      const forward = { out, left: left.range(), right: right.range(), depth: 1101 };
      dispatchPairwise({ ...forward, keep: 2, factor: -1 });
      const columns = right.range(0, 1101);
      dispatchPairwise({
        out: left,
        left: out.range(),
        right: columns,
        depth: 37,
        transposed: true,
      });
      const [first, second] = await readTogether([out.range(), 37], [left.range(), 1101]);
      const expected = c.map((row, i) => row.map((value, j) => 2 * value - dot(a[i], b[j])));
      const back = expected.map((row) =>
        b[0].map((_, k) => row.reduce((sum, value, j) => sum + value * b[j][k], 0)),
      );
      expectClose(first, expected, 2e-6);
      expectClose(second, back, 2e-6);
    }),
  );
});
