import {
  BackendError,
  createBackend,
  DisposedError,
  eigh,
  gram,
  KernelPCA,
  LimitError,
  load,
  NumericalError,
  OnlineKernelPCA,
  OnlinePCA,
  PCA,
} from 'online-kpca';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { GpuSymmetricMatrix } from '../../src/backend/webgpu/symmetric.js';
import { readRows } from '../../src/core/input.js';
import { Task } from '../../src/core/task.js';
import {
  collect,
  expectClose,
  expectedErrorsOf,
  expectRefusal,
  isLong,
  quiet,
} from '../support/checks.js';
import { cloud, digitKernel, digits } from '../support/data.js';
import { defaultDevice, newDevice, smallDevice } from '../support/device.js';
import { eigenErrors, SPECTRA, withSpectrum } from '../support/matrices.js';
import { counts, liveBuffers, storageSizes } from '../support/meter.js';

const options = { kernel: digitKernel, components: 3, learningRate: 1 };
const expectedErrors = (trials) => trials.map((trial) => trial.expectedError);

describe('matrices larger than one binding', () => {
  const LIMIT = 32 * 1024;
  let device;
  beforeAll(async () => void (device = await smallDevice(LIMIT)));

  test('Jacobi works across bands', async () => {
    const spectrum = SPECTRA.indefinite(isLong ? 150 : 110);
    const matrix = withSpectrum(spectrum);
    const errors = eigenErrors(matrix, spectrum, await eigh(matrix, { backend: { device } }));
    expect(Math.max(...Object.values(errors))).toBeLessThan(1e-5);
    expect(storageSizes.get(device)).toBeLessThanOrEqual(LIMIT);
  });

  test.each(['leading', 'full'])('a %s fit and its transform match the CPU', async (solver) => {
    const [rows, rest] = [digits.slice(0, 130), digits.slice(130, 330)];
    const fit = (backend) =>
      KernelPCA.fit(rows, { kernel: digitKernel, components: 4, solver, backend });
    const [gpu, cpu] = [await fit({ device }), await fit('cpu')];
    expectClose(await gpu.transform(rest), await cpu.transform(rest), 1e-3);
    expect(storageSizes.get(device)).toBeLessThanOrEqual(LIMIT);
  });

  test('a stream matches the CPU', async () => {
    const run = (backend) =>
      expectedErrorsOf(OnlineKernelPCA, digits.slice(0, 140), { ...options, backend });
    expectClose(await run({ device }), await run('cpu'), 1e-3);
    expect(storageSizes.get(device)).toBeLessThanOrEqual(LIMIT);
  });

  // The tests above cut a matrix in the same way, at a lower limit.
  if (isLong)
    test("a kernel matrix past WebGPU's default 128 MiB is fitted", async () => {
      const rows = cloud(5800, 2);
      const fit = (backend) => KernelPCA.fit(rows, { kernel: { type: 'linear' }, backend });
      const model = await fit({ device: await defaultDevice() });
      expectClose(model.eigenvalues, (await PCA.fit(rows)).eigenvalues, 1e-4);
    });

  test('rows too long for a band are refused with the limit', async () => {
    liveBuffers.clear();
    const fit = () => KernelPCA.fit(cloud(400, 2), { solver: 'full', backend: { device } });
    await expectRefusal(fit, LimitError, /32\.8 kB.*'cpu'/);
    expect(liveBuffers.size).toBe(0);
  });
});

describe.each([
  ['an exact kernel learner', OnlineKernelPCA, options],
  ['a learner past its budget', OnlineKernelPCA, { ...options, budget: 16 }],
  ['OnlinePCA', OnlinePCA, { components: 3, learningRate: 0.1 }],
])('device loss under %s', (_, Learner, settings) => {
  const [before, after] = [digits.slice(0, 24), digits.slice(24, 40)];
  const uninterrupted = async () =>
    (await expectedErrorsOf(Learner, [...before, ...after], { ...settings, backend: 'cpu' })).slice(
      24,
    );

  test('with a fallback, the CPU carries on and says so', async () => {
    const [device, warnings] = [await newDevice(), []];
    const backend = { device, fallback: true };
    const learner = await Learner.create({
      ...settings,
      backend,
      onWarning: (w) => warnings.push(w),
    });
    await collect(learner.run(before));
    expect(learner.backend.name).toBe('webgpu');
    device.destroy();
    expectClose(expectedErrors(await collect(learner.run(after))), await uninterrupted(), 1e-3);
    expect(learner.backend.name).toBe('cpu');
    expect(warnings).toEqual([expect.stringMatching(/on the CPU.*lost/)]);
  });

  test('without one, the call fails and save() loses no row', async () => {
    const device = await newDevice();
    const learner = await Learner.create({ ...settings, backend: { device } });
    await collect(learner.run(before));
    device.destroy();
    await expectRefusal(() => learner.step(after[0]), BackendError, /lost/);
    await expectRefusal(() => learner.step(after[0]), BackendError, /lost/);
    const resumed = await load(await learner.save(), { backend: 'cpu' });
    expect(resumed.trials).toBe(before.length);
    expectClose(expectedErrors(await collect(resumed.run(after))), await uninterrupted(), 1e-3);
  });
});

test("the device's own errors surface rather than come back as zeros", async () => {
  // Declaring more than the device grants makes it reject a real allocation.
  const device = await defaultDevice();
  const limits = { maxStorageBufferBindingSize: 2 ** 32, maxBufferSize: 2 ** 32 };
  Object.defineProperty(device, 'limits', { value: limits });
  const fit = () => KernelPCA.fit(cloud(8400, 2), { backend: { device } });
  await expectRefusal(fit, BackendError, /validation error.*size/i);
  expectClose(await gram([[2]], { kernel: { type: 'linear' }, backend: { device } }), [4], 0);
});

test('Jacobi reports that it has not converged', async () => {
  const workspace = (await createBackend('webgpu')).engine.open(new Task());
  const matrix = new GpuSymmetricMatrix(workspace, workspace.create(96, 96), 2);
  matrix.size = 70;
  matrix.write(0, readRows(withSpectrum(SPECTRA.even(70))));
  await expectRefusal(
    () => matrix.decompose(70, new Task()),
    NumericalError,
    /not converge in 2 sweeps/,
  );
});

test('a small matrix is refined, whatever bias the device has in inverseSqrt', async () => {
  const device = await newDevice();
  const createShaderModule = device.createShaderModule.bind(device);
  device.createShaderModule = ({ code, ...rest }) => {
    // Two units in the last place, as WGSL allows. It is added after the library's own correction too.
    const biased = code.replace('return guess + ', 'return 1.0000002 * guess + ');
    return createShaderModule({ ...rest, code: biased });
  };
  const spectrum = SPECTRA.indefinite(32);
  const matrix = withSpectrum(spectrum);
  const errors = eigenErrors(matrix, spectrum, await eigh(matrix, { backend: { device } }));
  expect(Math.max(...Object.values(errors))).toBeLessThan(2e-6);
});

test('no pipeline is given constants, which WebKit has refused if the shader does not use them', async () => {
  const device = await newDevice();
  const compile = vi.spyOn(device, 'createComputePipelineAsync');
  await KernelPCA.fit(cloud(100, 2), { backend: { device } });
  expect(compile.mock.calls.length).toBeGreaterThan(3);
  expect(compile.mock.calls.filter(([{ compute }]) => compute.constants)).toEqual([]);
});

test('many cycles of create and dispose leave no buffer behind', async () => {
  const device = await newDevice();
  liveBuffers.clear();
  const backend = await createBackend({ device });
  const rows = cloud(6, 2);
  for (let cycle = 0; cycle < (isLong ? 1000 : 150); cycle++) {
    const learner = await OnlineKernelPCA.create({ backend, budget: 3, ...quiet });
    const thorough = cycle % 100 === 0;
    await collect(learner.run(rows.slice(0, thorough ? 6 : 2)));
    if (thorough) await (await learner.snapshot()).transform(rows);
    if (thorough) await PCA.fit(rows, { backend });
    expect(liveBuffers.size).toBeGreaterThan(0);
    learner.dispose();
    expect(liveBuffers.size).toBe(0);
  }
});

test.each(['full', 'leading'])('a %s trial reads back a multiple of t, not K', async (solver) => {
  const cpu = await OnlineKernelPCA.create({ ...options, solver });
  await collect(cpu.run(digits.slice(0, 100)));
  const learner = await load(await cpu.save(), { backend: 'webgpu' });
  await learner.step(digits[100]);
  const before = counts.bytesRead;
  await learner.step(digits[101]);
  expect(counts.bytesRead).toBeGreaterThan(before);
  expect((counts.bytesRead - before) / (4 * 102)).toBeLessThan(solver === 'full' ? 24 : 80);
});

test('a backend says what it runs on, and destroys only its own device', async () => {
  const [own, device] = [await createBackend('webgpu'), await newDevice()];
  expect(own).toMatchObject({ name: 'webgpu', adapter: expect.stringMatching(/\w/) });
  expect((await createBackend('auto')).name).toBe(own.software ? 'cpu' : 'webgpu');
  own.dispose();
  await expectRefusal(() => eigh([[1]], { backend: own }), DisposedError, /backend/);
  (await createBackend({ device })).dispose();
  expect((await eigh([[3]], { backend: { device } })).values[0]).toBeCloseTo(3, 6);
});

test('a fallback takes over where single precision would lose a component', async () => {
  const rows = cloud(40, 2).map(([a, b]) => [1e5 * a, b]);
  const backend = { device: await newDevice(), fallback: true };
  const model = await PCA.fit(rows, { backend, ...quiet });
  expect(model.backend.name).toBe('cpu');
  expectClose(
    model.eigenvalues[1],
    (await PCA.fit(rows, { backend: 'cpu' })).eigenvalues[1],
    1e-12,
  );
});
