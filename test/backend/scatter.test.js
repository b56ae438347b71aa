// Sums over many rows, which gather on the device.
import { KernelPCA, PCA } from 'online-kpca';
import { beforeAll, expect, test } from 'vitest';
import { expectClose } from '../support/checks.js';
import { cloud, times } from '../support/data.js';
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
  // After the first, each slice of the sum adds a quarter of the last place of 1.
  const rows = times(100 * 1024, (i) => [i === 0 ? 1 : i % 1024 === 0 ? 2 ** -13 : 0]);
  const model = await PCA.fit(rows, { components: 1, center: false, backend: { device } });
  expectClose(model.eigenvalues, [1 + 99 * 2 ** -26], 1e-7);
});

test('a scatter in several bands agrees with the CPU', async () => {
  const rows = cloud(301, 100);
  const fit = (backend) => PCA.fit(rows, { components: 2, solver: 'leading', backend });
  const gpu = await fit({ device: await smallDevice(32 * 1024) });
  expectClose(gpu.eigenvalues, (await fit('cpu')).eigenvalues, 2e-6);
});
