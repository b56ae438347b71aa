import { InputError, KernelPCA, LimitError, load, OnlineKernelPCA, PCA } from 'online-kpca';
import { expect, test } from 'vitest';
import { toSparse } from '../../src/core/sparse.js';
import { readRows } from '../../src/core/input.js';
import { collect, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { generator, times } from '../support/data.js';
import { fitUnstored } from '../support/unstored.js';

const { normal, integer } = generator(5);
const draw = (count) =>
  times(count, (i) => times(30, (j) => (i % 17 && integer(3 + j) === 0 ? normal() : 0)));
const [rows, probes] = [draw(91), draw(7)];

function compressed(dense, spread = 1) {
  const { data, indices, indptr } = toSparse(readRows(dense));
  return {
    shape: [dense.length, spread * dense[0].length],
    data,
    indices: indices.map((j) => spread * j),
    indptr,
  };
}

async function expectSame(model, reference, queries, dense = probes, tolerance = 1e-10) {
  expectClose(model.eigenvalues, reference.eigenvalues, tolerance);
  expectClose(await model.transform(queries), await reference.transform(dense), tolerance);
  expectClose(
    await model.reconstructionError(queries),
    await reference.reconstructionError(dense),
    tolerance,
  );
}

test.each([
  { kernel: { type: 'rbf', gamma: 'median' } },
  { kernel: { type: 'laplacian', gamma: 0.2 }, center: false },
  { kernel: { type: 'linear' }, whiten: true },
  { kernel: { type: 'cosine' }, components: 0.5 },
  { kernel: { type: 'polynomial', gamma: 0.3 }, solver: 'full' },
  { kernel: { type: 'sigmoid', gamma: 0.01 } },
  { kernel: { type: 'rbf', gamma: 0.1 }, budget: 40 },
])('a billion sparse columns give what the filled ones give, with %j', async (given) => {
  const options = { components: 3, backend: 'cpu', ...quiet, ...given };
  const model = await KernelPCA.fit(compressed(rows, 4e7), options);
  const reference = await KernelPCA.fit(rows, options);
  await expectSame(await load(await model.save()), reference, compressed(probes, 4e7));
  expectClose(await model.transform(compressed(rows, 4e7)), await reference.transform(rows), 1e-10);
});

test('WebGPU solves the kernel matrix of sparse rows', async () => {
  const model = await KernelPCA.fit(compressed(rows), { backend: 'webgpu', ...quiet });
  expect(model.backend.name).toBe('webgpu');
  await expectSame(model, await KernelPCA.fit(rows, quiet), compressed(probes), probes, 1e-3);
});

test('a kernel matrix that is not stored gives the same', async () => {
  const many = draw(400);
  const options = { kernel: { type: 'rbf', gamma: 0.1 }, components: 3, ...quiet };
  const { eigenvalues } = await fitUnstored(compressed(many), options);
  expectClose(eigenvalues, (await KernelPCA.fit(many, options)).eigenvalues, 1e-10);
});

test.each(['rbf', 'linear'])(
  'a column of large values that every row fills costs %s no accuracy',
  async (type) => {
    const dated = (dense) => dense.map((row, i) => [1.7e9 + (i % 5), ...row]);
    const options = { kernel: { type }, ...quiet };
    const model = await KernelPCA.fit(compressed(dated(rows)), options);
    await expectSame(
      model,
      await KernelPCA.fit(dated(rows), options),
      compressed(dated(probes)),
      dated(probes),
    );
  },
);

test('indices in any order, repeated or of 64 bits mean what they mean in SciPy', async () => {
  const given = {
    shape: [3, 3],
    data: [1, 2, 3, 0, 5, -5, 4, 99],
    indices: BigInt64Array.of(2n, 0n, 2n, 1n, 0n, 0n, 1n, 0n),
    indptr: [0, 3, 6, 7],
  };
  const dense = [
    [2, 0, 4],
    [0, 0, 0],
    [0, 4, 0],
  ];
  await expectSame(
    await KernelPCA.fit(given),
    await KernelPCA.fit(dense),
    given,
    dense.map((row) => [...row]),
    1e-7,
  );
  expect(given.data).toEqual([1, 2, 3, 0, 5, -5, 4, 99]);
});

test('sparse and dense rows mix, and what needs dense rows makes them so', async () => {
  const [sparse, dense] = [
    await KernelPCA.fit(compressed(rows), quiet),
    await KernelPCA.fit(rows, quiet),
  ];
  await expectSame(sparse, dense, probes);
  await expectSame(dense, dense, compressed(probes));
  const coordinates = await dense.transform(probes);
  expectClose(
    await sparse.inverseTransform(coordinates),
    await dense.inverseTransform(coordinates),
    1e-8,
  );
  await expectSame(await PCA.fit(compressed(rows)), await PCA.fit(rows), compressed(probes));
  const errorsOf = async (source) =>
    (await collect((await OnlineKernelPCA.create(quiet)).run(source))).map(({ error }) => error);
  expectClose(await errorsOf(compressed(probes)), await errorsOf(probes), 1e-12);
});

test('what cannot take so many columns says so', async () => {
  const wide = compressed(rows, 1e6);
  for (const [action, name] of [
    [() => PCA.fit(wide), /sparse.*KernelPCA/],
    [() => KernelPCA.fit(wide, { standardize: true }), /^standardize.*sparse/],
    [() => KernelPCA.fit(wide, { kernel: () => 1 }), /^A kernel function.*sparse/],
    [
      async () => (await KernelPCA.fit(wide, quiet)).inverseTransform([[0, 0]]),
      /^inverseTransform/,
    ],
  ]) {
    await expectRefusal(action, LimitError, name);
  }
});

test.each([
  [{ indptr: [0, 1, 2, 2] }, /2 rows need 3.*tocsr/],
  [{ format: 'csc' }, /tocsr/],
  [{ indptr: undefined, row: [0, 1], col: [0, 1] }, /tocsr/],
  [{ indptr: [0, 2, 1] }, /indptr, at index 2/],
  [{ indptr: [1, 1, 2] }, /indptr, at index 0/],
  [{ indices: [0, 3] }, /Row 1 has the index 3/],
  [{ indices: [0, 1, 2] }, /one index/],
  [{ data: [1, NaN] }, /Row 1, at index 2, is NaN/],
  [{ data: [1e308, 1e308], indices: [0, 0], indptr: [0, 2, 2] }, /Row 0, at index 0, is Infinity/],
  [{ shape: [2] }, /\[rows, columns\]/],
])('%j is refused', (change, said) => {
  const given = { shape: [2, 3], data: [1, 2], indices: [0, 2], indptr: [0, 1, 2], ...change };
  return expectRefusal(() => KernelPCA.fit(given), InputError, said);
});
