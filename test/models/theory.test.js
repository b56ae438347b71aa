import { KernelPCA, load, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { runCone } from '../../src/experiments/paper.js';
import { drifting } from '../../src/experiments/streams.js';
import { theoremBound } from '../../src/experiments/theorem.js';
import { BACKENDS, expectClose, expectedErrorsOf, trialsOf, isLong } from '../support/checks.js';
import {
  cloud,
  digitKernel,
  digits,
  dot,
  inputs,
  mapEntries,
  times,
  total,
} from '../support/data.js';

const linear = { type: 'linear' };
const LEARNERS = [
  ['OnlineKernelPCA', OnlineKernelPCA, { kernel: linear }],
  ['OnlinePCA', OnlinePCA, {}],
];

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  test.each([true, false])('a linear kernel gives PCA (center: %s)', async (center) => {
    for (const rows of [cloud(50, 6), cloud(7, 30)]) {
      const options = { components: 3, center, backend };
      const [pca, kernel] = [
        await PCA.fit(rows, options),
        await KernelPCA.fit(rows, { ...options, kernel: linear }),
      ];
      const others = cloud(9, rows[0].length, 2);
      expectClose(kernel.explainedVarianceRatio, pca.explainedVarianceRatio, tolerance);
      expectClose(await kernel.transform(rows), await pca.transform(rows), tolerance);
      expectClose(await kernel.transform(others), await pca.transform(others), tolerance);
      expectClose(
        await kernel.reconstructionError(others),
        await pca.reconstructionError(others),
        tolerance,
      );
    }
  });

  test.each(LEARNERS)('%s at an infinite rate is PCA of the past', async (_, Learner, own) => {
    const rows = cloud(20, 5);
    const errors = await expectedErrorsOf(Learner, rows, {
      ...own,
      learningRate: Infinity,
      backend,
    });
    for (const t of [1, 2, 5, 19]) {
      const past = await PCA.fit(rows.slice(0, t), { onWarning() {} });
      expectClose(errors[t], await past.reconstructionError([rows[t]]), tolerance, 1);
    }
  });

  if (backend === 'cpu' || isLong)
    test('on the alternating input, hedging nearly halves the loss', async () => {
      const options = { kernel: linear, components: 1, center: false, backend };
      const lossAt = async (learningRate) =>
        total(
          await expectedErrorsOf(OnlineKernelPCA, inputs.alternating, { ...options, learningRate }),
        );
      expect(await lossAt(Infinity)).toBeCloseTo(200.49, 2);
      expect(Math.abs((await lossAt('auto')) - 106)).toBeLessThan(1);
    });

  test('η·λ of 1e6 and more gives the top components', async () => {
    const rows = mapEntries(cloud(25, 4), (value) => 1000 * value);
    const run = (Learner, own) =>
      expectedErrorsOf(Learner, rows, { center: false, backend, ...own });
    const top = await run(OnlineKernelPCA, { kernel: linear, learningRate: Infinity });
    expectClose(await run(OnlineKernelPCA, { kernel: linear, learningRate: 1 }), top, tolerance);
    // Algorithm 3 caps on every trial, so its limit is its own; the rate no longer matters there.
    const limit = await run(OnlinePCA, { learningRate: 1e6, backend: 'cpu' });
    expectClose(await run(OnlinePCA, { learningRate: 1 }), limit, Math.max(tolerance, 1e-4));
  });

  test('window and mixing each beat the best fixed subspace on a drifting stream', async () => {
    const { rows } = drifting(180, 3, 1);
    const options = { center: false, learningRate: 5, backend };
    const bestFixed = total(
      await (await PCA.fit(rows, { center: false })).reconstructionError(rows),
    );
    const lossOf = async (Learner, own) =>
      total(await expectedErrorsOf(Learner, rows, { ...options, ...own }));
    expect(await lossOf(OnlineKernelPCA, { kernel: linear, window: 12 })).toBeLessThan(
      0.5 * bestFixed,
    );
    expect(await lossOf(OnlinePCA, { mixing: 0.01 })).toBeLessThan(0.5 * bestFixed);
  });
});

test.each(LEARNERS)(
  'the mean sampled error of %s tends to the expected error',
  async (_, Learner, own) => {
    const rows = cloud(12, 5);
    const options = { ...own, learningRate: 0.2 };
    const runs = [];
    for (let seed = 0; seed < 750; seed++)
      runs.push(await trialsOf(Learner, rows, { ...options, seed }));
    const means = rows.map((_, t) => total(runs.map((trials) => trials[t].error)) / runs.length);
    expectClose(
      means,
      runs[0].map((trial) => trial.expectedError),
      0.05,
    );
    expect(new Set(runs.map((trials) => trials[11].error)).size).toBeGreaterThan(2);
  },
);

test('a seed fixes the draws, and lastDraw describes them', async () => {
  const options = { kernel: digitKernel, components: 3, seed: 9 };
  const rows = digits.slice(0, 40);
  const trials = await trialsOf(OnlineKernelPCA, rows, options);
  const learner = await OnlineKernelPCA.create(options);
  for (const [t, row] of rows.entries()) expect(await learner.step(row)).toEqual(trials[t]);
  const { eigenvalues, chances, kept } = learner.lastDraw;
  const past = await KernelPCA.fit(rows.slice(0, -1), {
    kernel: digitKernel,
    components: eigenvalues.length,
  });
  expectClose(eigenvalues, past.eigenvalues, 1e-10);
  expect(total(chances)).toBeCloseTo(3, 10);
  const coordinates = (await past.transform(rows.slice(-1))).row(0);
  expectClose(
    trials[39].coordinates.map(Math.abs),
    kept.map((i) => Math.abs(coordinates[i])),
    1e-8,
  );
  expect(learner.totalError).toBeCloseTo(total(trials.map((trial) => trial.error)), 10);
});

test('Theorem 1 and equation 7 hold on the cone', async () => {
  const result = await runCone({ components: 2, rows: 200, noise: 0.02, seed: 3, backend: 'cpu' });
  const loss = total(result.offline);
  expect(total(result.tuned)).toBeGreaterThan(loss);
  expect(total(result.tuned)).toBeLessThan(result.bound);
  const terms = { components: 2, dimension: 210, learningRate: 1, loss, norm: 1 };
  expect(total(result.atRateOne)).toBeLessThan(theoremBound(terms));
});

test.each(LEARNERS)('Theorem 1 holds for %s against an adversary', async (_, Learner, own) => {
  for (const [components, dimension, learningRate] of [
    [1, 2, 0.1],
    [2, 5, 0.5],
    [3, 4, 2],
  ]) {
    const learner = await Learner.create({ ...own, components, learningRate, center: false });
    const axes = times(dimension, (i) => times(dimension, (j) => Number(i === j)));
    const rows = [];
    // The adversary tries each axis on a copy of the learner, and plays the one that hurts most.
    while (rows.length < 80) {
      const saved = await learner.save();
      const losses = await Promise.all(
        axes.map(async (x) => (await (await load(saved)).step(x)).expectedError),
      );
      rows.push(axes[losses.indexOf(Math.max(...losses))]);
      await learner.step(rows.at(-1));
    }
    const loss =
      total(rows.map((x) => dot(x, x))) -
      total((await PCA.fit(rows, { components, center: false })).eigenvalues);
    expect(learner.totalExpectedError).toBeGreaterThan(loss);
    expect(learner.totalExpectedError).toBeLessThan(
      theoremBound({ components, dimension, learningRate, loss, norm: 1 }),
    );
  }
});

test('theoremBound follows a rescaling of the data', () => {
  const terms = { components: 2, dimension: 9, learningRate: 0.5, loss: 4, norm: 1 };
  const scaled = { ...terms, learningRate: 0.5 / 9, loss: 36, norm: 3 };
  expect(theoremBound(scaled) / 9).toBeCloseTo(theoremBound(terms), 10);
});
