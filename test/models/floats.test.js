// Float32 rows take a way of their own, which must give what the same values give as doubles.
import { InputError, KernelPCA, load, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { cloud, floatsOf, mapEntries } from '../support/data.js';

const base = cloud(70, 9);
const median = (type) => ({ kernel: { type, gamma: 'median' } });
const MODELS = [
  [PCA, {}],
  [PCA, { standardize: true }],
  [KernelPCA, median('rbf')],
  [KernelPCA, { ...median('laplacian'), budget: 20, standardize: true }],
  [KernelPCA, { kernel: { type: 'linear' } }],
  [KernelPCA, { kernel: { type: 'cosine' } }],
];
const TABLES = {
  'a large offset': mapEntries(base, (value) => 3e4 + value),
  'a scale of 1e-20': mapEntries(base, (value) => 1e-20 * value),
  'subnormal values': mapEntries(base, (value) => 1e-40 * value),
  'values near the largest float': mapEntries(base, (value) => 8e37 * value),
  'two far clusters': base.map((row, i) => row.map((value) => value + (i % 5 ? 0 : 8))),
  'more columns than rows': cloud(12, 40),
};

describe.each(BACKENDS)('floats on $backend', ({ backend, tolerance }) => {
  test.each(Object.keys(TABLES))('with %s give what doubles give', async (name) => {
    const rows = mapEntries(TABLES[name], Math.fround);
    for (const [Model, own] of MODELS) {
      const results = async (form, where) => {
        const model = await Model.fit(form(rows.slice(4)), { ...own, ...quiet, backend: where });
        return [await model.transform(form(rows)), await model.reconstructionError(form(rows))];
      };
      const [found, expected] = [await results(floatsOf, backend), await results((X) => X, 'cpu')];
      found.forEach((result, i) => expectClose(result, expected[i], tolerance / 10));
    }
  });

  test('that are not finite are refused by their row', async () => {
    const bad = floatsOf(base.with(61, base[61].with(8, NaN)));
    for (const [Model, own] of MODELS) {
      const options = { ...own, ...quiet, backend };
      const model = await Model.fit(base, options);
      for (const action of [
        () => Model.fit(bad, options),
        () => model.transform(bad),
        () => model.reconstructionError(bad),
      ])
        await expectRefusal(action, InputError, /Row 61, at index 8, is NaN/);
    }
  });

  test('may be changed as soon as the call returns, and are saved whole', async () => {
    for (const [Model, own] of MODELS) {
      const [floats, options] = [floatsOf(base), { ...own, ...quiet, backend }];
      const fitting = Model.fit(floats, options);
      floats.data.fill(NaN);
      const model = await load(await (await fitting).save());
      const expected = await Model.fit(mapEntries(base, Math.fround), {
        ...options,
        backend: 'cpu',
      });
      expectClose(await model.transform(base), await expected.transform(base), tolerance);
    }
  });

  test('in shared memory are taken', async () => {
    const data = new Float32Array(new SharedArrayBuffer(4 * 70 * 9));
    data.set(base.flat());
    const model = await PCA.fit(base, { backend });
    expect(await model.transform({ data, shape: [70, 9] })).toEqual(
      await model.transform(floatsOf(base)),
    );
  });

  test.each([1e18, 1e20, 9.96921e36, 3.4e38])(
    'beside a value of %s keep their own results',
    async (wild) => {
      const model = await PCA.fit(base, { backend });
      const rows = floatsOf([base[0], base[1].with(4, wild)]);
      expectClose((await model.transform(rows)).row(0), await model.transform([base[0]]), 1e-5);
      expectClose(
        (await model.reconstructionError(rows))[0],
        await model.reconstructionError([base[0]]),
        1e-5,
      );
    },
  );

  test('far larger or smaller than the training rows are still projected', async () => {
    const model = await PCA.fit(base, { center: false, backend });
    const expected = (await model.transform(base)).toArray();
    for (const factor of [2 ** 100, 2 ** -100]) {
      const scaled = (rows) => mapEntries(rows, (value) => value * factor);
      expectClose(await model.transform(floatsOf(scaled(base))), scaled(expected), 1e-5);
    }
  });
});
