import { readFileSync } from 'node:fs';
import {
  DisposedError,
  gram,
  InputError,
  KernelPCA,
  load,
  merge,
  OnlineKernelPCA,
  OnlinePCA,
  OptionError,
  PCA,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectRefusal, quiet } from '../support/checks.js';
import {
  cloud,
  digitKernel,
  digitLabels,
  digits,
  dot,
  fixture,
  times,
  total,
} from '../support/data.js';

const probes = digits.slice(1600);
const byClass = times(1600, (i) => i)
  .sort((a, b) => digitLabels[a] - digitLabels[b])
  .map((i) => digits[i]);
const cut = (rows, count) =>
  times(count, (i) => rows.slice((i * rows.length) / count, ((i + 1) * rows.length) / count));
const fitAll = (Model, shards, options) =>
  Promise.all(shards.map((rows) => Model.fit(rows, options)));
const errorOf = async (model) => total(await model.reconstructionError(probes));

async function inTree(models) {
  if (models.length === 1) return models[0];
  return merge(await Promise.all(cut(models, 2).map(inTree)));
}

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  const rows = cloud(60, 4).map((row, i) => row.map((value, j) => value * (j + 1) + i / 20 + 5));
  const shards = [rows.slice(0, 1), rows.slice(1, 25), rows.slice(25)];

  test.each([
    ['PCA', PCA, {}],
    ['uncentred PCA', PCA, { center: false }],
    ['rbf', KernelPCA, { kernel: { type: 'rbf', gamma: 0.05 } }],
    ['uncentred laplacian', KernelPCA, { kernel: 'laplacian', center: false }],
    ['the linear kernel', KernelPCA, { kernel: 'linear', whiten: true }],
    ['cosine', KernelPCA, { kernel: 'cosine' }],
    ['a function', KernelPCA, { kernel: (a, b) => dot(a, b) }],
  ])(
    'parts with all their components merge into the fit of all rows: %s',
    async (_, Model, options) => {
      const parts = await fitAll(Model, shards, { ...options, components: 40, ...quiet });
      const model = await merge(parts, { components: 3, backend });
      const expected = await Model.fit(rows, { ...options, components: 3 });
      expect([model.constructor, model.backend.name]).toEqual([Model, backend]);
      expectClose(model.eigenvalues, expected.eigenvalues, tolerance);
      expectClose(model.explainedVarianceRatio, expected.explainedVarianceRatio, tolerance);
      const sizes = async (of) => (await of.transform(rows)).data.map(Math.abs);
      expectClose(await sizes(model), await sizes(expected), 10 * tolerance);
    },
  );
});

test.each([
  ['PCA', PCA, {}],
  ['exact parts', KernelPCA, { kernel: digitKernel }],
  ['budgeted parts', KernelPCA, { kernel: digitKernel, budget: 128 }],
])('shards sorted by class merge to within 2% of one fit: %s', async (_, Model, more) => {
  const options = { components: 10, ...more };
  const parts = await fitAll(Model, cut(byClass, 8), options);
  const whole = await errorOf(await Model.fit(byClass, options));
  for (const model of [await merge(parts), await inTree(parts)])
    expect((await errorOf(model)) / whole).toBeLessThan(1.02);
});

test('the result does not grow with the parts, and many are merged as well as few', async () => {
  const options = { kernel: digitKernel, components: 4, budget: 24 };
  const [few, many] = await Promise.all(
    [2, 40].map(async (count) => merge(await fitAll(KernelPCA, cut(byClass, count), options))),
  );
  expect((await many.save()).length / (await few.save()).length).toBeCloseTo(1, 1);
  expect(
    (await errorOf(many)) / (await errorOf(await KernelPCA.fit(byClass, options))),
  ).toBeLessThan(1);
});

test('learners, weights and saving all keep count of the rows', async () => {
  const [a, b, c] = [
    cloud(90, 3),
    cloud(20, 3, 2).map((row) => row.map((x) => x + 4)),
    cloud(10, 3, 3),
  ];
  const first = await PCA.fit(a, { components: 3, standardize: true });
  const options = { components: 3, like: first };
  const [learner, idle] = await Promise.all([OnlinePCA.create(options), OnlinePCA.create(options)]);
  await learner.stepMany(b);
  const weighted = await load(
    await (await PCA.fit(c, { ...options, weights: c.map(() => 2) })).save(),
  );
  const model = await merge([await merge([first, idle, learner]), weighted]);
  const expected = await PCA.fit([...a, ...b, ...c, ...c], options);
  expectClose(model.mean, expected.mean, 1e-12);
  expectClose(model.eigenvalues, expected.eigenvalues, 1e-10);
  expect(learner.trials).toBe(20);
});

test('a window counts for the rows that it holds, and like settles the kernel', async () => {
  const [a, b] = [cloud(20, 2), cloud(50, 2, 2)];
  const first = await KernelPCA.fit(a, {
    kernel: { type: 'rbf', gamma: 'median' },
    components: 19,
  });
  const learner = await OnlineKernelPCA.create({ like: first, window: 12, components: 11 });
  await learner.stepMany(b);
  const expected = await KernelPCA.fit([...a, ...b.slice(-12)], { like: first, components: 0.9 });
  const model = await merge([first, learner], { components: 0.9 });
  expectClose(model.eigenvalues, expected.eigenvalues, 1e-8);
});

describe.each(['v1', 'v2', 'v3-d9d3ace'])('a model of %s', (version) => {
  const open = (name) => load(readFileSync(fixture(`saved/${version}/${name}.kpca`)));

  test.each(['kernel-pca', 'online-pca', 'exact', 'budgeted', 'window'])(
    'merges with itself: %s',
    async (name) => {
      const part = await open(name);
      const { eigenvalues } = 'snapshot' in part ? await part.snapshot() : part;
      const model = await merge([part, await open(name)]);
      expectClose(
        model.eigenvalues,
        eigenvalues.map((value) => 2 * value),
        1e-6,
      );
    },
  );

  test('of plain PCA needs its number of rows', async () => {
    const part = await open('pca');
    const row = times(part.columns, () => 9);
    const other = await PCA.fit([row], { like: part });
    await expectRefusal(() => merge([other, part]), OptionError, /Part 2 .* rowCounts/);
    const { mean } = await merge([other, part], { rowCounts: [undefined, 3] });
    expectClose(
      mean,
      part.mean.map((value) => (3 * value + 9) / 4),
      1e-12,
    );
  });
});

test.each([
  [
    { kernel: { type: 'rbf', gamma: 0.50001 } },
    /part 1 uses .*gamma 0.5\), and part 2 uses .*0.50001/,
  ],
  [{ kernel: 'linear' }, /rbf kernel .* linear kernel/],
  [{ standardize: true }, /part 1 is not standardised, and part 2 is standardised/],
  [{ center: false }, /part 1 is centred, and part 2 is not centred/],
])('a part with %j is refused by name', async (options, pattern) => {
  const parts = [await KernelPCA.fit(cloud(9, 2)), await KernelPCA.fit(cloud(9, 2), options)];
  await expectRefusal(() => merge(parts), OptionError, pattern);
});

test('what cannot be merged, or be the model for like, is refused', async () => {
  const [two, three] = [cloud(9, 2), cloud(9, 3)];
  const [kernel, plain, gone] = [await KernelPCA.fit(two), await PCA.fit(two), await PCA.fit(two)];
  const scaled = await fitAll(PCA, [two, cloud(9, 2, 2)], { standardize: true });
  const precomputed = await KernelPCA.fit(await gram(two), { kernel: 'precomputed' });
  const learner = await OnlinePCA.create({ like: plain, components: 1 });
  gone.dispose();
  for (const [action, type, pattern] of [
    [() => merge([]), InputError, /nothing to merge/],
    [() => merge(plain), InputError, /array of models/],
    [() => merge([plain, new Uint8Array(3)]), InputError, /Part 2 .* load/],
    [() => merge([plain, gone]), DisposedError, /merge/],
    [() => merge([kernel, plain]), OptionError, /rbf kernel .* plain PCA/],
    [async () => merge([plain, await PCA.fit(three)]), OptionError, /2 columns, .* 3 columns/],
    [() => merge(scaled), OptionError, /scales column index 0 by .* like/],
    [() => merge([precomputed]), OptionError, /precomputed/],
    [() => merge([plain], { budget: 9 }), OptionError, /kernel models/],
    [() => merge([kernel], { budget: 2 }), OptionError, /Raise budget/],
    [() => KernelPCA.fit(two, { like: kernel, kernel: 'rbf' }), OptionError, /kernel is fixed/],
    [() => PCA.fit(two, { like: plain, standardize: true }), OptionError, /standardize is fixed/],
    [() => PCA.fit(two, { like: learner }), OptionError, /seen no rows/],
    [() => PCA.fit(two, { like: {} }), OptionError, /like/],
    [() => PCA.fit(three, { like: plain }), InputError, /3 .* 2/],
    [() => learner.step(three[0]), InputError, /3 values where 2/],
  ])
    await expectRefusal(action, type, pattern);
});
