import {
  FormatError,
  InputError,
  KernelPCA,
  load,
  NumericalError,
  OnlineKernelPCA,
  OnlinePCA,
  OptionError,
  PCA,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { pack, unpack } from '../../src/models/saving/container.js';
import {
  BACKENDS,
  collect,
  expectClose,
  expectRefusal,
  flatten,
  quiet,
} from '../support/checks.js';
import {
  cloud,
  digitKernel,
  digits,
  mapEntries,
  reference,
  times,
  total,
} from '../support/data.js';

const expected = reference('scaling');
const { rows, probes } = expected;
const column = (j, source = rows) => Array.from(source, (row) => row[j]);
const mean = (values) => total(values) / values.length;
const squares = (values) => total(values.map((value) => (value - mean(values)) ** 2));
const byHand = (source) =>
  mapEntries(source, (x, j) => (x - mean(column(j))) / Math.sqrt(squares(column(j)) / rows.length));

async function warningsOf(start) {
  const warnings = [];
  await start({ onWarning: (message) => warnings.push(message) });
  return warnings;
}

describe('standardize and whiten', () => {
  test.each(BACKENDS)(
    "match scikit-learn's pipelines on $backend",
    async ({ backend, tolerance }) => {
      const options = { components: 3, standardize: true, backend };
      const pca = await PCA.fit(rows, { ...options, whiten: true });
      const placed = await pca.transform(probes);
      expectClose(placed, expected.whitened, tolerance);
      expectClose(
        byHand((await pca.inverseTransform(placed)).toArray()),
        byHand(expected.restored),
        tolerance,
      );
      expectClose(
        pca.mean,
        times(5, (j) => mean(column(j))),
        1e-12,
      );
      expectClose(
        await (await KernelPCA.fit(rows, options)).transform(probes),
        expected.rbf,
        tolerance,
      );
    },
  );

  describe.each([
    ['PCA', PCA, {}],
    ['KernelPCA', KernelPCA, { kernel: { type: 'rbf', gamma: 'median' } }],
    ['KernelPCA with a budget', KernelPCA, { budget: 12 }],
  ])('%s', (_, Model, own) => {
    test('gives the same in any units, however extreme', async () => {
      const plain = await Model.fit(byHand(rows), own);
      const convert = (source) => mapEntries(source, (x, j) => x * [1e200, 1e-200, 7, 1, 1][j]);
      const model = await Model.fit(convert(rows), { ...own, standardize: true });
      for (const method of ['transform', 'reconstructionError']) {
        expectClose(
          await model[method](convert(probes)),
          await plain[method](byHand(probes)),
          1e-9,
        );
      }
    });

    test('whitens to variance 1, inverts both steps, and saves them', async () => {
      const plain = await Model.fit(byHand(rows), own);
      const fitted = await Model.fit(rows, { ...own, standardize: true, whiten: true });
      const model = await Model.load(await fitted.save());
      const placed = await model.transform(rows);
      expect(placed).toEqual(await fitted.transform(rows));
      expectClose(
        [0, 1].map((j) => squares(column(j, placed)) / 29),
        [1, 1],
        1e-9,
      );
      expectClose(
        byHand((await model.inverseTransform(placed)).toArray()),
        await plain.inverseTransform(await plain.transform(byHand(rows))),
        1e-6,
      );
    });
  });

  test('whitened coordinates are 0 past the rank', async () => {
    const line = times(9, (i) => [i, 2 * i]);
    const model = await PCA.fit(line, { components: 3, whiten: true });
    expect(model.eigenvalues[1]).toBe(0);
    expectClose(await model.transform([[0, 10]]), [0, 0, 0], 1e-12, 1);
    expectClose(await model.inverseTransform(await model.transform(line)), line, 1e-12);
  });

  test.each([OnlinePCA, OnlineKernelPCA])(
    'a learner keeps the scale of its sample (%#)',
    async (Learner) => {
      const plain = await Learner.create();
      const fresh = await Learner.create({ standardize: rows });
      expect(fresh.trials).toBe(0);
      await expectRefusal(() => fresh.step([1, 2]), InputError, /2 values where 5/);
      const learner = await Learner.load(await fresh.save());
      const trials = [
        await learner.step(rows[0]),
        ...(await learner.stepMany(rows.slice(1, 9))),
        ...(await collect(learner.run(rows.slice(9)))),
      ];
      const errors = (list) => list.map((trial) => trial.expectedError);
      expectClose(errors(trials), errors(await plain.stepMany(byHand(rows))), 1e-9);
      const resumed = await load(await learner.save());
      expectClose(await resumed.score(probes), await plain.score(byHand(probes)), 1e-9);
      const [model, unscaled] = [
        await load(await (await resumed.snapshot()).save()),
        await plain.snapshot(),
      ];
      const placed = await model.transform(probes);
      expectClose(placed, await unscaled.transform(byHand(probes)), 1e-9);
      expectClose(
        byHand((await model.inverseTransform(placed)).toArray()),
        await unscaled.inverseTransform(placed),
        1e-6,
      );
    },
  );

  test('a constant column is named in a warning', async () => {
    const stuck = rows.map((row, i) => [...row, i % 2 ? 0.1 + 0.2 : 0.3]);
    for (const start of [
      (data, options) => PCA.fit(data, { ...options, standardize: true }),
      (data, options) => KernelPCA.fit(data, { ...options, standardize: true }),
      (data, options) => OnlineKernelPCA.create({ ...options, standardize: data }),
    ]) {
      expect(await warningsOf((options) => start(rows, options))).toEqual([]);
      expect(await warningsOf((options) => start(stuck, options))).toEqual([
        expect.stringMatching(/column index 5\..*own unit/),
      ]);
    }
  });

  test('what cannot be standardised is refused', async () => {
    await expectRefusal(() => OnlinePCA.create({ standardize: true }), OptionError, /sample rows/);
    await expectRefusal(
      () => OnlinePCA.create({ standardize: [[NaN]] }),
      InputError,
      /standardize.*NaN/,
    );
    await expectRefusal(() => OnlinePCA.create({ whiten: true }), OptionError, /whiten/);
    await expectRefusal(() => PCA.fit(rows, { standardize: rows }), OptionError, /true, false/);
    const precomputed = { kernel: { type: 'precomputed' }, standardize: true };
    await expectRefusal(() => KernelPCA.fit([[1]], precomputed), OptionError, /needs the rows/);
    const model = await PCA.fit([[0], [1e-300]], { standardize: true, whiten: true });
    await expectRefusal(() => model.transform([[1e300]]), NumericalError, /too far/);
    const kernelModel = await KernelPCA.fit([[0], [1e-300]], { standardize: true, components: 1 });
    await expectRefusal(() => kernelModel.transform([[1e300]]), NumericalError, /1e\+300.*too far/);
    const tree = unpack(await model.save());
    await expectRefusal(
      () => load(pack({ ...tree, whitening: Float64Array.of(0) })),
      FormatError,
      /whitening/,
    );
    await expectRefusal(
      () => load(pack({ ...tree, scaling: { means: new Float64Array(2) } })),
      FormatError,
      /means/,
    );
  });
});

const countsOf = (Model, data, options) =>
  Promise.all(
    expected.shares.map(
      async (components) => (await Model.fit(data, { ...options, components })).components,
    ),
  );

describe('components as a share', () => {
  test('keeps as many as scikit-learn', async () => {
    expect(await countsOf(PCA, rows, { standardize: true })).toEqual(expected.pcaCounts);
    expect(await countsOf(KernelPCA, rows, { standardize: true })).toEqual(expected.rbfCounts);
  });

  test.each([
    [PCA, 0.995, {}],
    [KernelPCA, 0.9, { kernel: digitKernel }],
    [KernelPCA, 0.87, { kernel: digitKernel, budget: 150 }],
  ])(
    'is the model of that many components, also when they are many (%#)',
    async (Model, share, own) => {
      const data = digits.slice(0, 200);
      const model = await load(await (await Model.fit(data, { ...own, components: share })).save());
      expect(model.components).toBeGreaterThan(32);
      expect(total(model.explainedVarianceRatio)).toBeGreaterThanOrEqual(share);
      expect(total(model.explainedVarianceRatio.slice(0, -1))).toBeLessThan(share);
      const counted = await Model.fit(data, { ...own, components: model.components });
      // Which rows a budget resamples depends on how many components are sought.
      if (own.budget) return expectClose(model.eigenvalues, counted.eigenvalues, 0.01);
      const others = digits.slice(200, 210);
      expectClose(await model.transform(others), await counted.transform(others), 1e-7);
      expectClose(
        await model.reconstructionError(others),
        await counted.reconstructionError(others),
        1e-7,
      );
    },
  );

  test('warns only if the share is out of reach', async () => {
    const fit = (options) =>
      KernelPCA.fit(cloud(60, 6), { ...options, components: 0.99, budget: 5 });
    expect(await warningsOf(fit)).toEqual([expect.stringMatching(/less than the 0.99.*budget/)]);
    const line = times(9, (i) => [i, 2 * i, 0]);
    const onGpu = (options) => PCA.fit(line, { ...options, components: 0.9, backend: 'webgpu' });
    expect(await warningsOf(onGpu)).toEqual([]);
  });

  test('gives one component for rows that are all equal, and is refused by a learner', async () => {
    for (const Model of [PCA, KernelPCA]) {
      const model = await Model.fit([[1], [1]], { ...quiet, components: 0.5, whiten: true });
      expect(flatten(await model.transform([[2]]))).toEqual([0]);
    }
    await expectRefusal(() => OnlinePCA.create({ components: 0.5 }), OptionError, /only a fit/);
    await expectRefusal(() => PCA.fit(rows, { components: 1.5 }), OptionError, /share/);
  });
});

describe("indefinite 'ignore'", () => {
  const points = byHand(rows);
  const chebyshev = (a, b) => Math.max(...a.map((value, j) => Math.abs(value - b[j])));
  const halved = points.map((a) => points.map((b) => -0.5 * chebyshev(a, b) ** 2));
  const kernel = { type: 'precomputed' };

  test.each(['full', 'leading'])('gives classical scaling, with solver %s', async (solver) => {
    const options = { kernel, solver, components: 3 };
    await expectRefusal(
      () => KernelPCA.fit(halved, options),
      NumericalError,
      /indefinite 'ignore'/,
    );
    const model = await KernelPCA.fit(halved, { ...options, indefinite: 'ignore' });
    expectClose(await model.transform(halved), expected.scaling, 1e-8);
  });

  test('counts only the positive eigenvalues', async () => {
    const options = { kernel, indefinite: 'ignore' };
    expect(await countsOf(KernelPCA, halved, options)).toEqual(expected.scalingCounts);
    const model = await KernelPCA.fit(halved, { ...options, components: 30 });
    expect(Math.min(...model.eigenvalues)).toBe(0);
    expect(total(model.explainedVarianceRatio)).toBeCloseTo(1, 12);
    await expectRefusal(() => KernelPCA.fit(rows, { indefinite: 'skip' }), OptionError, /'ignore'/);
  });
});
