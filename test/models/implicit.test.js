import { KernelPCA, LimitError, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { cpuEngine } from '../../src/backend/cpu/engine.js';
import { readRows } from '../../src/core/input.js';
import { fitImplicitly, fitsImplicitly } from '../../src/models/offline/implicit-fit.js';
import { openRuntime } from '../../src/models/runtime.js';
import { BACKENDS, expectClose, expectRefusal, isLong, quiet } from '../support/checks.js';
import { cloud, digitKernel, digits, times } from '../support/data.js';

/** What `KernelPCA.fit` does past a gigabyte, on few enough rows to compare. */
async function fitUnstored(rows, { backend, ...options }, onWarning = () => {}) {
  const runtime = await openRuntime({ backend, onWarning });
  const fit = { center: true, solver: 'auto', ...options };
  const state = await runtime.placement.run({ multiplyAdds: 0, readbacks: 0 }, (engine) =>
    fitImplicitly(engine, readRows(rows), fit, runtime),
  );
  return new KernelPCA(state, options.components, runtime);
}

const rings = times(600, (i) => [Math.cos((i * Math.PI) / 300), Math.sin((i * Math.PI) / 300)]);

describe.each(BACKENDS)('a fit that never stores K, on $backend', ({ backend, tolerance }) => {
  test.each([
    ['digits', digits.slice(0, 700), { kernel: digitKernel }],
    ['uncentred', cloud(500, 4), { kernel: { type: 'laplacian', gamma: 0.3 }, center: false }],
    ['a rank below the count', cloud(450, 3), { kernel: { type: 'linear' } }],
  ])('equals the stored one: %s', async (_, rows, own) => {
    const [options, warnings] = [{ ...own, components: 5 }, []];
    const model = await fitUnstored(rows, { ...options, backend }, (text) => warnings.push(text));
    const stored = await KernelPCA.fit(rows, { ...options, solver: 'full', backend: 'cpu' });
    expectClose(model.explainedVarianceRatio, stored.explainedVarianceRatio, tolerance);
    const some = rows.slice(0, 40);
    expectClose(await model.transform(some), await stored.transform(some), tolerance);
    expect(warnings[0]).toMatch(/rows will take about \d+ (seconds|minutes).*budget/);
  });

  test('finds both copies of a repeated eigenvalue', async () => {
    const options = { kernel: { type: 'rbf', gamma: 2 }, components: 6 };
    const { eigenvalues } = await KernelPCA.fit(rings, { ...options, solver: 'full' });
    expectClose(
      (await fitUnstored(rings, { ...options, backend })).eigenvalues,
      eigenvalues,
      tolerance,
    );
  });

  test('is refused past its limit', async () => {
    const many = { rows: 500_001, columns: 1, data: new Float64Array(500_001).map((_, i) => i) };
    await expectRefusal(() => KernelPCA.fit(many, { backend }), LimitError, /500000 rows.*budget/);
  });
});

test('restarts when the spectrum is too flat for one run', async () => {
  const options = { kernel: { type: 'rbf', gamma: 3 }, components: 5, backend: 'cpu' };
  const rows = cloud(1100, 12);
  const { eigenvalues } = await KernelPCA.fit(rows, { ...options, solver: 'full', ...quiet });
  expectClose((await fitUnstored(rows, options)).eigenvalues, eigenvalues, 1e-11);
});

test('K is stored up to a gigabyte, and for what cannot be tiled', () => {
  const fit = { kernel: digitKernel, components: 10, solver: 'auto' };
  expect([15_000, 16_000].map((rows) => fitsImplicitly(cpuEngine, rows, fit))).toEqual([
    false,
    true,
  ]);
  expect(fitsImplicitly(cpuEngine, 20_000, { ...fit, kernel: () => 1 })).toBe(false);
});

test('rows past a gigabyte of K are fitted exactly through the public call', async () => {
  const rows = cloud(isLong ? 40_000 : 16_000, 3);
  const model = await KernelPCA.fit(rows, { kernel: { type: 'linear' }, backend: 'cpu', ...quiet });
  expectClose(model.eigenvalues, (await PCA.fit(rows)).eigenvalues, 1e-10);
});
