import { KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { CpuSymmetricMatrix } from '../../src/backend/cpu/symmetric.js';
import {
  BACKENDS,
  expectClose,
  expectedErrorsOf,
  isLong,
  quiet,
  trialsOf,
} from '../support/checks.js';
import { cloud, digitKernel, digits, generator, mapEntries, times } from '../support/data.js';

const rbf = (gamma) => ({ type: 'rbf', gamma });
const shapes = cloud(40, 3);
/** Copies of one cluster so far apart that every eigenvalue is repeated. */
const twins = (copies, count) =>
  times(count, (i) => shapes[Math.floor(i / copies)].map((value) => value + 100 * (i % copies)));
const lateClusters = cloud(130, 3).map((row, i) =>
  row.map((v) => v / (1 + (i >> 5)) + 50 * (i >> 5)),
);
const axes = times(120, (i) => times(8, (j) => Number(j === i % 8)));

const CASES = {
  digits: [digits.slice(0, 130), { kernel: digitKernel, components: 6 }],
  'repeated eigenvalues': [twins(5, 130), { kernel: rbf(0.2), components: 3 }],
  'exact ties': [axes, { kernel: { type: 'linear' }, components: 3 }],
  'clusters that come late': [lateClusters, { kernel: rbf(0.5), components: 3 }],
  'K near the identity': [digits.slice(0, 50), { kernel: rbf(2), components: 3 }],
  'rank-deficient data': [
    cloud(100, 3).map((row) => [...row, ...row]),
    { kernel: { type: 'linear' }, components: 5 },
  ],
  duplicates: [times(100, (i) => shapes[i % 4]), { kernel: rbf(0.5), components: 2 }],
  'a small rate': [cloud(70, 3), { kernel: rbf(0.3), components: 2, learningRate: 0.01 }],
  'a window': [digits.slice(0, 170), { kernel: digitKernel, components: 4, window: 70 }],
  'a window over clusters': [lateClusters, { kernel: rbf(0.5), components: 2, window: 48 }],
  'a window over ties': [twins(4, 140), { kernel: rbf(0.2), components: 2, window: 62 }],
};

afterEach(() => vi.restoreAllMocks());

describe.each(BACKENDS)(
  "'leading' on $backend gives what 'full' gives",
  ({ backend, tolerance }) => {
    test.each(Object.keys(CASES))('online, with %s', async (name) => {
      const [rows, settings] = CASES[name];
      // To save time on a software adapter, the cases there are shorter, and take turns at centring.
      const length = backend === 'cpu' || isLong ? rows.length : Math.ceil(0.7 * rows.length);
      const turn = Object.keys(CASES).indexOf(name) % 2 === 0;
      for (const center of backend === 'cpu' || isLong ? [true, false] : [turn]) {
        const options = { learningRate: center ? 'auto' : 1, center, ...settings, ...quiet };
        const run = (where) =>
          expectedErrorsOf(OnlineKernelPCA, rows.slice(0, length), { ...options, ...where });
        const full = await run({ solver: 'full', backend: 'cpu' });
        expectClose(await run({ solver: 'leading', backend }), full, tolerance);
      }
    });

    test.each(Object.keys(CASES).slice(0, 7))('offline, with %s', async (name) => {
      const [rows, { kernel }] = CASES[name];
      const fit = (where) => KernelPCA.fit(rows, { kernel, components: 7, ...quiet, ...where });
      const full = await fit({ solver: 'full', backend: 'cpu' });
      expectClose(
        (await fit({ solver: 'leading', backend })).eigenvalues,
        full.eigenvalues,
        tolerance,
      );
    });
  },
);

test('the solvers agree on random problems', async () => {
  const { uniform, integer } = generator(11);
  for (let round = 0; round < 24; round++) {
    const spread = 10 ** (uniform() - 0.5);
    const rows = mapEntries(cloud(110, 1 + integer(8), round), (value) => value * spread);
    const options = {
      kernel: [rbf(0.3), { type: 'laplacian' }, { type: 'polynomial' }, { type: 'cosine' }][
        round % 4
      ],
      components: 1 + integer(6),
      learningRate: ['auto', 0.3, 30][integer(3)],
      center: uniform() < 0.5,
      window: uniform() < 0.5 ? 40 + integer(30) : undefined,
      ...quiet,
    };
    const run = (solver) => expectedErrorsOf(OnlineKernelPCA, rows, { ...options, solver });
    expectClose(await run('leading'), await run('full'), 1e-8);
  }
});

test('draws and coordinates are the same too, and the full solver is left idle', async () => {
  const run = (solver) =>
    trialsOf(OnlineKernelPCA, digits.slice(0, 200), {
      kernel: digitKernel,
      components: 5,
      seed: 4,
      solver,
    });
  const full = await run('full');
  const fullSolves = vi.spyOn(CpuSymmetricMatrix.prototype, 'project');
  const leading = await run('leading');
  expectClose(
    leading.map((t) => t.coordinates),
    full.map((t) => t.coordinates),
    1e-7,
  );
  expect(fullSolves.mock.calls.length).toBeLessThan(50);
});

test('warm-started Jacobi does not drift over a long stream', async () => {
  const options = {
    kernel: digitKernel,
    components: 3,
    learningRate: 1,
    window: 40,
    solver: 'full',
  };
  const run = (backend) =>
    expectedErrorsOf(OnlineKernelPCA, digits.slice(0, isLong ? 200 : 90), { ...options, backend });
  expectClose(await run('webgpu'), await run('cpu'), 2e-5);
});

test('WebGPU finds components a millionth of the first, though its first block hardly shows them', async () => {
  const rows = cloud(400, 3).map(([a, b, c]) => [a, 3e-3 * b, 3e-3 * c]);
  const fit = (backend) =>
    KernelPCA.fit(rows, { kernel: { type: 'linear' }, components: 3, backend });
  const [gpu, cpu] = [await fit('webgpu'), await fit('cpu')];
  expectClose(gpu.eigenvalues.slice(1), cpu.eigenvalues.slice(1), 0.02);
});
