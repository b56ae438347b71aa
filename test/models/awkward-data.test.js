// Ordinary data that has broken other libraries.
import {
  gram,
  KernelPCA,
  load,
  NumericalError,
  OnlineKernelPCA,
  OnlinePCA,
  PCA,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import {
  BACKENDS,
  collect,
  expectClose,
  expectedErrorsOf,
  expectRefusal,
  flatten,
  quiet,
  trialsOf,
} from '../support/checks.js';
import { cloud, digits, dot, generator, inputs, mapEntries, times } from '../support/data.js';

const base = cloud(30, 3);
const linear = { type: 'linear' };
const SHIFT_FREE = [linear, { type: 'rbf', gamma: 0.5 }, { type: 'laplacian', gamma: 0.5 }];

/** Rows, and the rank of their centred linear and rbf kernel matrices, up to 5. */
const DEGENERATE = {
  'duplicate rows': [times(21, (i) => base[i % 3]), 2, 2],
  'identical rows': [times(21, () => [0.1, 7.3, -2]), 0, 0],
  'all zeros': [times(21, () => [0, 0]), 0, 0],
  'a constant column': [base.map(([a, b]) => [a, 0.1, b]), 2, 5],
  'one row': [[[1, 2, 3]], 0, 0],
  'one column': [base.map(([a]) => [2 * a]), 1, 5],
  'fewer rows than components': [base.slice(0, 3), 2, 2],
};

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  const shared = { backend, ...quiet };

  test.each(Object.keys(DEGENERATE))('%s: finite results, zeros past the rank', async (name) => {
    const [rows, linearRank, rbfRank] = DEGENERATE[name];
    const options = { components: 5, ...shared };
    const probes = [...rows, rows[0].map((value) => value + 1)];
    const expectRank = async (model, rank) => {
      expect(Array.from(model.eigenvalues, Math.sign)).toEqual(times(5, (i) => Number(i < rank)));
      const coordinates = await model.transform(probes);
      expect(coordinates.toArray().every((row) => row.slice(rank).every((v) => v === 0))).toBe(
        true,
      );
      const others = [
        await model.reconstructionError(probes),
        await model.inverseTransform(coordinates),
      ];
      expect(
        flatten([coordinates, model.explainedVarianceRatio, others]).every(Number.isFinite),
      ).toBe(true);
    };
    await expectRank(await PCA.fit(rows, options), linearRank);
    await expectRank(await KernelPCA.fit(rows, { ...options, kernel: linear }), linearRank);
    await expectRank(await KernelPCA.fit(rows, options), rbfRank);
    await expectRank(await KernelPCA.fit(rows, { ...options, budget: 16 }), rbfRank);
    for (const [Learner, own, rank] of [
      [OnlinePCA, {}, linearRank],
      [OnlineKernelPCA, {}, rbfRank],
      [OnlineKernelPCA, { kernel: { type: 'rbf', gamma: 'median' }, budget: 12 }, rbfRank],
      [OnlineKernelPCA, { kernel: linear, budget: 8 }, linearRank],
      [OnlineKernelPCA, { kernel: linear, window: 8 }, linearRank],
    ]) {
      const learner = await Learner.create({ ...options, ...own });
      const trials = await collect(learner.run(rows));
      await expectRank(await learner.snapshot(), rank);
      trials.push(await learner.step(probes.at(-1)));
      expect(flatten(trials.map(Object.values)).every(Number.isFinite)).toBe(true);
      learner.dispose();
    }
  });

  test('equal rows have no variance, whatever their kernel rounds to', async () => {
    const options = { kernel: { type: 'sigmoid' }, standardize: true, components: 0.99, ...shared };
    const model = await KernelPCA.fit(
      times(63, () => [0.1, 7.3]),
      options,
    );
    expect([...model.eigenvalues, ...model.explainedVarianceRatio]).toEqual([0, 0]);
  });

  test('two far points have the axis (1, −1)', async () => {
    const rows = [
      [10001, 10000],
      [10000, 10001],
    ];
    const model = await PCA.fit(rows, { components: 1, ...shared });
    expectClose(model.axes, [Math.SQRT1_2, -Math.SQRT1_2], tolerance);
    const kernel = await KernelPCA.fit(rows, { components: 1, kernel: linear, ...shared });
    expectClose(await kernel.transform([[10002, 10000]]), [Math.SQRT2], tolerance);
  });

  test('rbf on 500 points in [500, 501] is rbf on [0, 1]', async () => {
    const { uniform } = generator(2);
    const rows = times(500, () => [uniform(), uniform()]);
    const far = await KernelPCA.fit(
      mapEntries(rows, (value) => value + 500),
      shared,
    );
    const near = await KernelPCA.fit(rows, { backend: 'cpu' });
    expectClose(
      await far.transform([[500.5, 500.2]]),
      await near.transform([[0.5, 0.2]]),
      tolerance,
    );
  });

  test.each(SHIFT_FREE)('centred $type results ignore a timestamp offset', async (kernel) => {
    // Multiples of 1/64 survive the offset exactly.
    const rows = mapEntries(base, (value) => Math.round(64 * value) / 64);
    const stamped = rows.map(([time, ...rest]) => [time + 1.7e9, ...rest]);
    const place = async (data, where) =>
      (await KernelPCA.fit(data.slice(5), { kernel, ...where })).transform(data);
    expectClose(await place(stamped, shared), await place(rows, quiet), tolerance);
    for (const retention of [{}, { window: 10 }, { budget: 10 }]) {
      const run = async (data) =>
        (await expectedErrorsOf(OnlineKernelPCA, data, { kernel, ...retention, ...shared })).slice(
          1,
        );
      expectClose(await run(stamped), await run(rows), Math.max(tolerance, 1e-7));
    }
    const runLinear = async (data) => (await expectedErrorsOf(OnlinePCA, data, shared)).slice(1);
    expectClose(await runLinear(stamped), await runLinear(rows), Math.max(tolerance, 1e-6));
  });

  test('a window follows timestamps that keep growing', async () => {
    const rows = cloud(150, 2).map((row, t) => [1.7e9 + 0.25 * t, ...row]);
    const options = { kernel: linear, window: 12, learningRate: Infinity, ...shared };
    const errors = await expectedErrorsOf(OnlineKernelPCA, rows, options);
    const last = await PCA.fit(rows.slice(-13, -1));
    expectClose(
      errors.at(-1),
      await last.reconstructionError(rows.slice(-1)),
      Math.max(tolerance, 1e-6),
      1,
    );
  });

  test('a window recovers fully once an outlier has left it', async () => {
    const options = { kernel: linear, window: 8, learningRate: 1, ...shared };
    const run = async (rows) => (await expectedErrorsOf(OnlineKernelPCA, rows, options)).slice(19);
    expectClose(await run(base.with(10, [1e15, 0, 0])), await run(base), tolerance);
  });

  test.each(SHIFT_FREE)('a $type window follows a jump far beyond its spread', async (kernel) => {
    const options = { kernel, window: 8, learningRate: 1, ...shared };
    const rows = mapEntries(base, (value) => Math.round(64 * value) / 64);
    const jumped = rows.map((row, t) => row.map((value) => value + (t < 12 ? 1e8 : 2e8)));
    const run = async (data) => (await expectedErrorsOf(OnlineKernelPCA, data, options)).slice(20);
    expectClose(await run(jumped), await run(rows), tolerance);
  });

  test('one wild value does not blur the other rows', async () => {
    const wild = backend === 'cpu' ? 1e20 : 1e9;
    const values = await gram([...base, [wild, 0, 0]], shared);
    expectClose(values.row(0).slice(0, -1), (await gram(base)).row(0), tolerance);
  });

  test('a stream may open with two rows that differ only by rounding', async () => {
    const rows = [[0.3, 1], [0.1 + 0.2, 1], ...cloud(6, 2)];
    for (const kernel of SHIFT_FREE) {
      const run = (where) => expectedErrorsOf(OnlineKernelPCA, rows, { kernel, ...where });
      expectClose((await run(shared)).slice(5), (await run(quiet)).slice(5), tolerance, 1);
    }
  });

  test.each([1e20, 1e-20])('data scaled by %s gives scaled results', async (factor) => {
    const scaled = mapEntries(base, (value) => value * factor);
    const cubic = { type: 'polynomial', coef0: 0 };
    const kernels = [
      [linear, 2],
      [cubic, 6],
      [{ type: 'cosine' }, 0],
      [{ type: 'rbf', gamma: 'median' }, 0],
    ];
    for (const [kernel, power] of kernels) {
      const results = async (rows, where) => {
        const model = await KernelPCA.fit(rows.slice(5), { kernel, ...where });
        const online = await expectedErrorsOf(OnlineKernelPCA, rows, {
          kernel,
          budget: 20,
          ...where,
        });
        return flatten([await model.reconstructionError(rows), online]);
      };
      const expected = (await results(base, shared)).map((value) => value * factor ** power);
      expectClose(await results(scaled, shared), expected, Math.max(tolerance, 1e-7));
    }
    const plain = (await PCA.fit(base)).eigenvalues.map((value) => value * factor ** 2);
    expectClose((await PCA.fit(scaled, shared)).eigenvalues, plain, tolerance);
    const online = (await expectedErrorsOf(OnlinePCA, base, quiet)).map(
      (value) => value * factor ** 2,
    );
    expectClose(await expectedErrorsOf(OnlinePCA, scaled, shared), online, tolerance);
  });

  test('rbf on tiny data tends to PCA rather than to rounding', async () => {
    const model = await KernelPCA.fit(
      mapEntries(base, (v) => v * 1e-20),
      { kernel: SHIFT_FREE[1], ...shared },
    );
    expectClose(
      model.eigenvalues,
      (await PCA.fit(base)).eigenvalues.map((v) => v * 1e-40),
      tolerance,
    );
  });

  test('what a number format cannot hold is refused by name', async () => {
    const fit = (factor, kernel) => () =>
      KernelPCA.fit(
        mapEntries(base, (v) => v * factor),
        { kernel, ...shared },
      );
    await expectRefusal(
      fit(1e-20, { type: 'polynomial' }),
      NumericalError,
      /polynomial.*nearly constant/,
    );
    await expectRefusal(
      fit(1e20, { type: 'polynomial', degree: 9 }),
      NumericalError,
      /polynomial.*too large/,
    );
    await expectRefusal(fit(1e200, linear), NumericalError, /linear.*Rescale/);
    await expectRefusal(() => PCA.fit([[1e200], [-1e200]], shared), NumericalError, /Rescale/);
  });

  test('polynomials with negative products and values past f32 are right', async () => {
    const rows = mapEntries(base, (value) => value * 1e5);
    const kernel = { type: 'polynomial', degree: 5, gamma: 1, coef0: 1 };
    const values = rows.map((a) => rows.map((b) => (dot(a, b) + 1) ** 5));
    expect(Math.min(...values.flat())).toBeLessThan(-1e39);
    const exact = await KernelPCA.fit(values, { kernel: { type: 'precomputed' }, backend: 'cpu' });
    expectClose(
      (await KernelPCA.fit(rows, { kernel, ...shared })).eigenvalues,
      exact.eigenvalues,
      tolerance,
    );
  });

  test('a clearly indefinite sigmoid is an error, and a nearly definite one is not', async () => {
    const kernel = { type: 'sigmoid', gamma: 4, coef0: 0 };
    for (const rows of [inputs.circles, cloud(backend === 'cpu' ? 150 : 40, 5)]) {
      for (const solver of ['full', 'leading']) {
        const options = { kernel, solver, ...shared };
        await expectRefusal(
          () => KernelPCA.fit(rows, options),
          NumericalError,
          /sigmoid.*indefinite/,
        );
        await expectRefusal(
          () => trialsOf(OnlineKernelPCA, rows, options),
          NumericalError,
          /sigmoid.*indefinite/,
        );
      }
    }
    const mild = { kernel: { type: 'sigmoid' }, budget: 30, ...shared };
    const errors = await expectedErrorsOf(OnlineKernelPCA, digits.slice(0, 60), mild);
    const exact = await expectedErrorsOf(OnlineKernelPCA, digits.slice(0, 60), {
      ...mild,
      budget: 60,
    });
    expectClose(errors.slice(1), exact.slice(1), 0.15);
  });

  test('precomputed and function kernels equal the built-in one', async () => {
    const [train, rest] = [base.slice(0, 20), base.slice(20)];
    const kernel = { type: 'polynomial', degree: 2, gamma: 1 };
    const expected = await (await KernelPCA.fit(train, { kernel })).transform(rest);
    const given = await KernelPCA.fit(await gram(train, { kernel }), {
      kernel: { type: 'precomputed' },
      ...shared,
    });
    expectClose(
      await given.transform(await gram(rest, { kernel, against: train })),
      expected,
      tolerance,
    );
    const own = (a, b) => (dot(a, b) + 1) ** 2;
    expectClose(
      await (await KernelPCA.fit(train, { kernel: own, ...shared })).transform(rest),
      expected,
      tolerance,
    );
    const run = (k) =>
      expectedErrorsOf(OnlineKernelPCA, base, { kernel: k, window: 9, learningRate: 1, ...shared });
    expectClose(await run(own), await run(kernel), tolerance);
  });

  test.each([
    [100, /nearly the identity.*'median'.*standardise/],
    [1e-5, /nearly constant.*'median'.*standardise/],
    [0.1, undefined],
  ])('gamma %s gets the warning it deserves', async (gamma, pattern) => {
    const warnings = [];
    const options = { kernel: { type: 'rbf', gamma }, backend, onWarning: (w) => warnings.push(w) };
    await KernelPCA.fit(digits.slice(0, 30), options);
    await trialsOf(OnlineKernelPCA, digits.slice(0, 20), options);
    expect(warnings).toEqual(pattern ? times(2, () => expect.stringMatching(pattern)) : []);
  });
});

test('single precision says when it cannot tell a component from none', async () => {
  const warnings = [];
  const rows = base.map(([a, b]) => [1.7e9 + 1e6 * a, b]);
  await PCA.fit(rows, { backend: 'webgpu', onWarning: (warning) => warnings.push(warning) });
  const options = { kernel: linear, backend: 'webgpu', onWarning: (w) => warnings.push(w) };
  await trialsOf(OnlineKernelPCA, rows, options);
  await KernelPCA.fit(rows, { ...options, budget: 12 });
  expect(warnings).toEqual(times(3, () => expect.stringMatching(/single precision.*standardise/)));
});

test("a default gamma is fixed and saved, and 'median' settles on the first 32 rows", async () => {
  const rows = cloud(60, 4);
  const model = await load(await (await KernelPCA.fit(rows)).save());
  expect(model.kernel).toEqual({ type: 'rbf', gamma: 0.25 });

  const kernel = { type: 'rbf', gamma: 'median' };
  expect((await KernelPCA.fit([[0], [1], [3]], { kernel })).kernel.gamma).toBe(1 / 4);
  const learner = await OnlineKernelPCA.create({ kernel });
  await collect(learner.run(rows));
  const settled = (await KernelPCA.fit(rows.slice(0, 32), { kernel })).kernel;
  expect((await load(await learner.save())).kernel).toEqual(settled);
});
