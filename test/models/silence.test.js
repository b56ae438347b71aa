// Signals that fall silent, settle or come out of nothing. The suite of shapes has many more.
import { KernelPCA, Monitor, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectedErrorsOf, largest, quiet } from '../support/checks.js';
import { cloud, dot, generator, mapEntries, times, total } from '../support/data.js';

const loud = cloud(40, 2);
const fading = times(70, (t) => loud[t % 40].map((value) => value * 10 ** (-5 * t)));

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  describe.each([1, 5])('with a batch of %i', (batch) => {
    const kernels = [{ type: 'rbf' }, { type: 'polynomial', coef0: 0 }];
    if (backend === 'cpu')
      kernels.push(
        ...['linear', 'laplacian', 'polynomial'].map((type) => ({ type })),
        (a, b) => dot(a, b) ** 2,
      );

    test.each(kernels)('a window gives 0 in a silence, and is then as new: %j', async (kernel) => {
      const options = { kernel, window: 10, components: 1, learningRate: 1, batch, ...quiet };
      const errors = await expectedErrorsOf(OnlineKernelPCA, [...fading, ...loud], {
        ...options,
        backend,
      });
      expect(largest(errors.slice(50, 70))).toBeLessThan(1e-12);
      const fresh = await expectedErrorsOf(OnlineKernelPCA, loud, options);
      expectClose(errors.slice(80), fresh.slice(10), tolerance);
    });

    test('a signal that grows out of nothing is learned as one that starts from zeros', async () => {
      const faint = fading.toReversed().slice(0, 60);
      for (const [Learner, own] of [
        [OnlinePCA, { learningRate: 1 }],
        [OnlineKernelPCA, { learningRate: 1 }],
      ]) {
        const errorsAfter = async (start, where) =>
          (
            await expectedErrorsOf(Learner, [...start, ...loud], {
              ...own,
              components: 1,
              batch,
              ...quiet,
              ...where,
            })
          ).slice(75);
        expectClose(
          await errorsAfter(faint, { backend }),
          await errorsAfter(mapEntries(faint, () => 0)),
          tolerance,
        );
      }
    });
  });

  test.each([
    [{ type: 'rbf' }, 64],
    [{ type: 'polynomial', degree: 2, coef0: 0 }, 64],
    [{ type: 'polynomial' }, 64],
    [{ type: 'polynomial' }, 1],
  ])('past the budget, a signal may emerge: %j in batches of %i', async (kernel, batch) => {
    const { normal } = generator(1);
    const rows = times(280, (t) => times(2, () => normal() * 10 ** Math.min(0, (t - 110) / 2)));
    const options = { kernel, budget: 16, batch, ...quiet };
    const lossOn = async (where) =>
      total(
        (await expectedErrorsOf(OnlineKernelPCA, rows, { ...options, backend: where })).slice(192),
      );
    expectClose(await lossOn(backend), await lossOn('cpu'), 0.1);
  });

  test('from afar, rows that are close together still have their axes', async () => {
    const [near, far] = [mapEntries(loud, (value) => value * 1e-30), [0.8, -0.3]];
    const options = { kernel: { type: 'rbf', gamma: 0.5 }, backend, ...quiet };
    // So close together, the rbf kernel is the linear one, but for a factor that falls with the distance.
    const along = (await (await PCA.fit(near)).transform([far])).data;
    const expected = along.map((value) => Math.abs(value) * Math.exp(-0.5 * dot(far, far)));
    const found = [(await (await KernelPCA.fit(near, options)).transform([far])).data];
    for (const batch of [1, 8]) {
      const learner = await OnlineKernelPCA.create({ ...options, batch, learningRate: Infinity });
      found.push((await learner.stepMany([...near, far])).at(-1).coordinates);
    }
    for (const coordinates of found) expectClose(coordinates.map(Math.abs), expected, tolerance);
  });
});

test("a signal may fade in the first batch, while a polynomial's median is not yet known", async () => {
  const kernel = { type: 'polynomial', gamma: 'median', coef0: 0 };
  const rows = times(100, (t) => loud[t % 40].map((value) => value * 10 ** (-2.5 * t)));
  const errors = await expectedErrorsOf(OnlineKernelPCA, rows, { kernel, batch: 64, ...quiet });
  expectClose(
    errors.slice(0, 64),
    rows.slice(0, 64).map((row) => (dot(row, row) / 2) ** 3),
    1e-12,
  );
});

test('a stream is told if its first row counts as 0, and not if it only falls silent', async () => {
  const warningsFor = async (rows) => {
    const warnings = [];
    await expectedErrorsOf(OnlinePCA, rows, { onWarning: (message) => warnings.push(message) });
    return warnings;
  };
  expect(await warningsFor(fading.slice(30))).toEqual([
    expect.stringMatching(/count as 0.*rescale/),
  ]);
  expect(await warningsFor(fading)).toEqual([]);
});

test('a monitor runs on while a signal settles, and alarms when it leaps', async () => {
  const sizeAt = (t) => 0.85 ** Math.max(0, t - 300);
  const rows = times(700, (t) =>
    [2 + Math.sin(t) * sizeAt(t), 1 + Math.cos(t) * sizeAt(t)].map((value) => +value.toFixed(6)),
  );
  const monitor = await Monitor.create({ kernel: { type: 'polynomial' }, window: 50, ...quiet });
  expect((await monitor.stepMany([...rows, [50, 1]])).at(-1).alarm).toBe(true);
});

test('a kernel that is nearly constant on the rows is learned with a warning', async () => {
  for (const batch of [1, 10]) {
    const warnings = [];
    const onWarning = (message) => warnings.push(message);
    const rows = mapEntries(loud, (value) => 2 + 1e-9 * value);
    await expectedErrorsOf(OnlineKernelPCA, rows, {
      kernel: { type: 'polynomial' },
      batch,
      onWarning,
    });
    expect(warnings).toContainEqual(expect.stringMatching(/leaves only rounding/));
  }
});

describe.each([1, 16])('past the budget, with a batch of %i,', (batch) => {
  const { normal } = generator(3);
  const usual = times(200, () => times(3, normal));
  async function warningsFor(rows) {
    const warnings = [];
    const onWarning = (message) => warnings.push(message);
    await expectedErrorsOf(OnlineKernelPCA, rows, {
      kernel: { type: 'polynomial' },
      budget: 64,
      batch,
      onWarning,
    });
    return warnings.filter((warning) => /far out/.test(warning));
  }

  test.each([40, 150])('a spike at row %i that blurs the others is named', async (at) => {
    expect(await warningsFor(usual.with(at, [999, 0, 0]))).toEqual([
      expect.stringMatching(new RegExp(`^Row ${at},.*errors below about \\de\\+\\d `)),
    ]);
  });

  test('a small spike is not, nor is a signal that stays loud', async () => {
    expect(await warningsFor(usual.with(40, [9, 0, 0]))).toEqual([]);
    const louder = usual.map((row, t) =>
      t < 100 ? row.map((value) => value / 1e4) : row.map(Math.sign),
    );
    expect(await warningsFor(louder)).toEqual([]);
  });
});
