import { gram, InputError, KernelPCA, load, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { cloud, digits, dot, floatsOf, generator, times, total } from '../support/data.js';
import { fitUnstored } from '../support/unstored.js';

const rows = digits.slice(0, 240);
const probes = digits.slice(1500, 1530);
const { uniform, normal } = generator(5);
const weights = times(rows.length, () => Math.floor(4 * uniform()));
const repeat = (table, counts = weights) => table.flatMap((row, i) => times(counts[i], () => row));
const median = { type: 'rbf', gamma: 'median' };

async function expectSame(model, expected, tolerance, queries = probes) {
  expectClose(model.eigenvalues, expected.eigenvalues, tolerance);
  expectClose(model.explainedVarianceRatio, expected.explainedVarianceRatio, tolerance);
  expectClose(await model.transform(queries), await expected.transform(queries), tolerance);
  const errors = await expected.reconstructionError(queries);
  expectClose(await model.reconstructionError(queries), errors, tolerance);
}

describe.each(BACKENDS)('whole weights are repeated rows on $backend', ({ backend, tolerance }) => {
  test.each([
    ['PCA', PCA, {}],
    ['PCA, scaled and whitened', PCA, { standardize: true, whiten: true }],
    ['PCA, uncentred', PCA, { center: false }],
    ['the median rule', KernelPCA, { kernel: median, whiten: true }],
    ['the full solver', KernelPCA, { kernel: median, solver: 'full', standardize: true }],
    ['an uncentred polynomial', KernelPCA, { kernel: 'polynomial', center: false }],
    ['a function', KernelPCA, { kernel: (a, b) => dot(a, b) }],
    ['a share', KernelPCA, { kernel: 'cosine', components: 0.5 }],
    ['a budget', KernelPCA, { kernel: median, budget: 150, seed: 3 }],
    [
      'a budget between the rows and their weight',
      KernelPCA,
      { kernel: median, budget: rows.length },
    ],
    ['a small budget', KernelPCA, { kernel: 'linear', budget: 12 }],
  ])('%s', async (_, Model, more) => {
    const options = { components: 4, ...more, ...quiet };
    const model = await Model.fit(rows, { ...options, weights, backend });
    const expected = await Model.fit(repeat(rows), { ...options, backend: 'cpu' });
    await expectSame(model, expected, tolerance);
    await expectSame(
      await load(await model.save(), {
        kernel: Model === KernelPCA && typeof more.kernel === 'function' ? more.kernel : undefined,
      }),
      expected,
      tolerance,
      rows,
    );
  });

  test('more columns than rows, as floats', async () => {
    const [few, counts] = [rows.slice(0, 20), weights.slice(0, 20)];
    const model = await PCA.fit(floatsOf(few), { weights: Uint8Array.from(counts), backend });
    await expectSame(model, await PCA.fit(repeat(few, counts)), tolerance);
  });

  test('a kernel matrix that is not stored', async () => {
    const options = { kernel: median, solver: 'leading', components: 3 };
    const model = await fitUnstored(rows, { ...options, weights, backend });
    await expectSame(model, await KernelPCA.fit(repeat(rows), options), tolerance);
  });

  test('a precomputed kernel, whose rows of weight 0 stay as columns', async () => {
    const model = await KernelPCA.fit(await gram(rows), {
      kernel: 'precomputed',
      weights,
      backend,
    });
    const expected = await (await KernelPCA.fit(repeat(rows))).transform(probes);
    expectClose(await model.transform(await gram(probes, { against: rows })), expected, tolerance);
  });
});

test('sparse rows take weights, with a budget too', async () => {
  const sparse = rows.map((row) => ({
    indices: row.flatMap((value, j) => (value ? j : [])),
    values: row.filter(Boolean),
  }));
  const indptr = sparse.reduce((ends, { values }) => [...ends, ends.at(-1) + values.length], [0]);
  const [data, indices] = ['values', 'indices'].map((name) => sparse.flatMap((row) => row[name]));
  for (const budget of [Infinity, 40]) {
    const model = await KernelPCA.fit(
      { shape: [240, 64], data, indices, indptr },
      { weights, budget },
    );
    await expectSame(model, await KernelPCA.fit(repeat(rows), { budget }), 1e-8);
  }
});

test.each([PCA, KernelPCA])('only the eigenvalues feel the unit of the weights', async (Model) => {
  const uneven = times(rows.length, () => Math.exp(2 * normal()));
  const [plain, tiny] = await Promise.all(
    [1, 1e-30].map((unit) => Model.fit(rows, { weights: uneven.map((weight) => weight * unit) })),
  );
  const white = await Model.fit(rows, {
    weights: uneven.map((weight) => weight * 1e-30),
    whiten: true,
  });
  const squares = (await white.transform(rows)).toArray().map(([first]) => first ** 2);
  expectClose(dot(squares, uneven), total(uneven), 1e-9);
  expectClose(
    tiny.eigenvalues.map((value) => value * 1e30),
    plain.eigenvalues,
    1e-10,
  );
  expectClose(await tiny.transform(probes), await plain.transform(probes), 1e-9);
  const along = (await plain.transform(rows)).toArray().map(([first]) => first);
  expectClose(dot(along, uneven) / total(uneven), 0, 1e-10, 1);
  expectClose(
    dot(
      along.map((x) => x * x),
      uneven,
    ),
    plain.eigenvalues[0],
    1e-10,
  );
});

test.each([PCA, KernelPCA])('a wild row of weight 0 has no say', async (Model) => {
  const few = cloud(30, 3);
  const options = { standardize: true, weights: [...few.map(() => 1), 0] };
  const model = await Model.fit([...few, [1e200, 0, 0]], options);
  await expectSame(model, await Model.fit(few, { standardize: true }), 1e-10, few);
});

test.each([
  [[1, -1, 1], /row 1 is -1/],
  [[1, 1, NaN], /row 2 is NaN/],
  [[1, null, 1], /row 1 is null/],
  [[Infinity, 1, 1], /row 0 is Infinity/],
  [[1, '2', 1], /row 1 is '2'/],
  [[0, 0, 0], /All weights are 0/],
  [[1, 1], /has 2 numbers, for 3 rows/],
  [[1e300, 1, 1], /Rescale/],
  ['count', /one number for each row/],
])('the weights %j are refused', async (given, pattern) => {
  for (const Model of [PCA, KernelPCA])
    await expectRefusal(() => Model.fit(cloud(3, 2), { weights: given }), InputError, pattern);
});

describe.each(BACKENDS)('a budget on $backend', ({ backend }) => {
  test.each([
    ['rbf', 6, 0.25, 3],
    ['linear', 80, 1, 40],
  ])(
    'reaches a small, distant cluster with the %s kernel',
    async (kernel, columns, spread, distance) => {
      const table = times(1500, (i) =>
        times(
          columns,
          (j) =>
            (spread * normal()) / (1 + j / 8) + (i % 250 === 7) * distance * (j === columns - 1),
        ),
      );
      const options = { kernel, components: 8, ...quiet };
      const exact = total((await KernelPCA.fit(table, options)).explainedVarianceRatio);
      for (const seed of backend === 'cpu' ? [1, 2, 3, 4, 5, 6] : [1]) {
        const model = await KernelPCA.fit(table, { ...options, budget: 70, seed, backend });
        expect(total(model.explainedVarianceRatio)).toBeGreaterThan(exact - 0.003);
      }
    },
  );
});
