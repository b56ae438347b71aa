// Sums over many rows, which gather on the device.
import { KernelPCA, PCA } from 'online-kpca';
import { beforeAll, expect, test } from 'vitest';
import { createGpuEngine } from '../../src/backend/webgpu/engine.js';
import { Matrix } from '../../src/core/matrix.js';
import { Task } from '../../src/core/task.js';
import { expectClose } from '../support/checks.js';
import { cloud } from '../support/data.js';
import { deviceTunedFor, DISCRETE_GPU, smallDevice } from '../support/device.js';
import { metered } from '../support/meter.js';

let device;
beforeAll(async () => void (device = await deviceTunedFor(DISCRETE_GPU)));

const budgeted = { kernel: { type: 'rbf', gamma: 0.2 }, budget: 16 };
const cubic = { kernel: { type: 'polynomial', degree: 3 }, budget: 16, center: false };

test.each([
  ['PCA', PCA, {}],
  ['a budgeted fit', KernelPCA, budgeted],
  ['an uncentred one', KernelPCA, cubic],
])('%s of 30,001 rows agrees with the CPU, in the readbacks of 3,000', async (_, Model, more) => {
  const rows = cloud(30_001, 5);
  const fit = (some, backend) => Model.fit(some, { components: 3, ...more, backend });
  const few = await metered(() => fit(rows.slice(0, 3000), { device }));
  const many = await metered(() => fit(rows, { device }));
  // The eigensolver may take a round more on other rows.
  expect(many.readbacks).toBeLessThanOrEqual(few.readbacks + 1);
  const [gpu, cpu, some] = [many.result, await fit(rows, 'cpu'), rows.slice(0, 50)];
  expectClose(gpu.eigenvalues, cpu.eigenvalues, 2e-6);
  expectClose(gpu.explainedVarianceRatio, cpu.explainedVarianceRatio, 2e-6);
  expectClose(await gpu.transform(some), await cpu.transform(some), 5e-5);
});

test('terms too small to move a single-precision total still count', async () => {
  const rows = 100 * 2048;
  const tile = (start, end) => {
    const values = new Matrix(end - start, 1);
    values.data[0] = start === 0 ? 1 : 2 ** -13;
    return values;
  };
  const used = await metered(() =>
    createGpuEngine(device).scatter.ofRows({ rows, tile }, 1, new Task()),
  );
  expect(used.readbacks).toBe(1);
  expect(used.result.data[0]).toBe(1 + 99 * 2 ** -26);
});

test('a scatter in several bands agrees with the CPU', async () => {
  const rows = cloud(301, 100);
  const fit = (backend) => PCA.fit(rows, { components: 2, solver: 'leading', backend });
  const gpu = await fit({ device: await smallDevice(32 * 1024) });
  expectClose(gpu.eigenvalues, (await fit('cpu')).eigenvalues, 2e-6);
});
