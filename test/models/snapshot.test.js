import { KernelPCA, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { drifting } from '../../src/experiments/streams.js';
import { BACKENDS, collect, expectClose, trialsOf } from '../support/checks.js';
import { cloud, digitKernel, digits, dot, total } from '../support/data.js';

const column = (matrix, j) => matrix.toArray().map((row) => row[j]);

describe.each(BACKENDS)('snapshot on $backend', ({ backend, tolerance }) => {
  test.each([
    [OnlineKernelPCA, KernelPCA, { kernel: digitKernel }],
    [OnlinePCA, PCA, {}],
  ])('equals the offline model of the rows so far (%#)', async (Learner, Model, own) => {
    const [rows, rest] = [digits.slice(0, 30), digits.slice(30, 50)];
    const learner = await Learner.create({ ...own, components: 3, backend });
    await collect(learner.run(rows));
    const snapshot = await learner.snapshot();
    await collect(learner.run(rest));
    learner.dispose();
    const offline = await Model.fit(rows, { ...own, components: 3 });
    expect(snapshot).toBeInstanceOf(Model);
    expectClose(snapshot.eigenvalues, offline.eigenvalues, tolerance);
    expectClose(
      await snapshot.reconstructionError(rest),
      await offline.reconstructionError(rest),
      tolerance,
    );
  });

  test.each([
    ['exact', OnlineKernelPCA, { kernel: { type: 'rbf', gamma: 0.1 } }],
    ['window', OnlineKernelPCA, { kernel: { type: 'linear' }, window: 30 }],
    ['budget', OnlineKernelPCA, { kernel: { type: 'rbf', gamma: 0.1 }, budget: 25 }],
    ['linear', OnlinePCA, {}],
    ['mixing', OnlinePCA, { mixing: 0.001, learningRate: 0.1 }],
  ])('keeps its signs steady: %s', async (_, Learner, own) => {
    const rows = cloud(120, 3).map(([a, b, c]) => [2 * a, b, c / 4]);
    const learner = await Learner.create({ ...own, backend });
    let previous;
    await collect(learner.run(rows.slice(0, 20)));
    for (let t = 20; t < rows.length; t += 5) {
      await collect(learner.run(rows.slice(t, t + 5)));
      const current = await (await learner.snapshot()).transform(rows);
      for (const j of previous ? [0, 1] : []) {
        expect(dot(column(current, j), column(previous, j))).toBeGreaterThan(0);
      }
      previous = current;
    }
  });
});

test('taking snapshots does not change the trials', async () => {
  const options = { kernel: digitKernel, budget: 20 };
  const learner = await OnlineKernelPCA.create(options);
  for (const expected of await trialsOf(OnlineKernelPCA, digits.slice(0, 40), options)) {
    expect(await learner.step(digits[expected.index])).toEqual(expected);
    await learner.snapshot();
  }
});

test('with mixing, a snapshot follows the latest subspace', async () => {
  const { rows } = drifting(400, 2, 1);
  const learner = await OnlinePCA.create({ mixing: 0.01, learningRate: 2, center: false });
  await collect(learner.run(rows));
  const errors = await (await learner.snapshot()).reconstructionError(rows);
  expect(total(errors.slice(200))).toBeLessThan(0.05 * total(errors.slice(0, 200)));
});
