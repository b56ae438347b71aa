import { createReadStream, readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { Matrix, MatrixTransposeView } from 'ml-matrix';
import { eigh, gram, InputError, KernelPCA, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { collect, expectClose, expectRefusal } from '../support/checks.js';
import { cloud, digits } from '../support/data.js';

const rows = cloud(11, 3);
const shapeOf = (X) => [X.length, X[0].length];
const byColumn = (X) => X[0].flatMap((_, j) => X.map((row) => row[j]));

function* refilling(X) {
  const row = new Float64Array(X[0].length);
  for (const values of X) {
    row.set(values);
    yield row;
  }
}

const FORMS = {
  'ml-matrix': (X) => new Matrix(X),
  'a view of ml-matrix': (X) => new MatrixTransposeView(new Matrix(X).transpose()),
  'data and dims': (X) => ({ data: Float64Array.from(X.flat()), dims: shapeOf(X) }),
  'an iterable tensor with a stride method': (X) => ({
    data: X.flat(),
    dims: shapeOf(X),
    stride() {},
    [Symbol.iterator]: () => X.flat().values(),
  }),
  'data and shape': (X) => ({ data: X.flat(), shape: shapeOf(X) }),
  'an offset alone': (X) => ({ data: [NaN, ...X.flat()], shape: shapeOf(X), offset: 1 }),
  'transposed strides': (X) => ({ data: byColumn(X), shape: shapeOf(X), strides: [1, X.length] }),
  'Fortran order': (X) => ({ data: byColumn(X), shape: shapeOf(X), fortranOrder: true }),
  'a reversed slice': (X) => ({
    data: X.toReversed().flatMap((row) => [NaN, ...row]),
    shape: shapeOf(X),
    stride: [-X[0].length - 1, 1],
    offset: (X.length - 1) * (X[0].length + 1) + 1,
  }),
  'named sizes beside a shape': (X) => ({
    rows: X.length,
    columns: X[0].length,
    data: X.flat(),
    shape: [1],
  }),
  'a Set': (X) => new Set(X),
  'a generator that refills one array': refilling,
};

const model = await KernelPCA.fit(rows);
const learn = async (use) => use(await OnlineKernelPCA.create());
/** Each place where rows go, with rows that suit it. */
const PLACES = [
  [rows, async (X) => (await PCA.fit(X)).axes],
  [cloud(5, 1), async (X) => (await PCA.fit(X)).eigenvalues],
  [rows, async (X) => (await KernelPCA.fit(X)).eigenvalues],
  [rows, (X) => model.transform(X)],
  [rows, (X) => model.reconstructionError(X)],
  [cloud(4, 2), (X) => model.inverseTransform(X)],
  [rows, (X) => gram(X)],
  [rows, (X) => gram(rows, { against: X })],
  [(await gram(rows)).toArray(), (X) => eigh(X)],
  [rows, (X) => learn((learner) => collect(learner.run(X)))],
  [rows, (X) => learn((learner) => learner.stepMany(X))],
  [rows, (X) => learn((learner) => learner.step(rows[0]).then(() => learner.score(X)))],
  [rows, async (X) => (await OnlinePCA.create({ standardize: X })).stepMany(rows)],
];

test.each(Object.keys(FORMS))('%s is read as its rows, everywhere', async (name) => {
  for (const [X, use] of PLACES) expect(await use(FORMS[name](X))).toEqual(await use(X));
});

test('rows that are nearly those of the fit are read as any others', async () => {
  const moved = rows.with(10, rows[10].with(2, 5));
  const expected = [...(await model.transform(moved.toReversed()))].toReversed();
  for (const form of [moved, FORMS['data and dims'](moved)])
    expectClose(await model.transform(form), expected, 1e-12);
  const holey = rows.slice();
  delete holey[4];
  const asText = rows.with(3, rows[3].map(String));
  const reshaped = { data: Float64Array.from(rows.flat()), dims: [3, 11] };
  for (const [form, cause] of [
    [holey, /Row 4 is undefined/],
    [asText, /Row 3, at index 0/],
    [reshaped, /11 values where 3/],
  ])
    await expectRefusal(() => model.transform(form), InputError, cause);
  const holdingNone = await KernelPCA.fit(await gram(rows), { kernel: { type: 'precomputed' } });
  await expectRefusal(() => holdingNone.transform([]), InputError, /empty/);
});

const csv = new URL('../../examples/digits.csv', import.meta.url);
const data = [1, 2, 3, 4];

test.each([
  ['a flat array', () => data, /flat list.*\{ rows, columns, data \}/],
  ['a flat typed array', () => Float32Array.from(data), /flat list/],
  [
    'rows of objects',
    () => [{ width: 1, height: 2 }],
    /\(\{ width, height \}\) => \[width, height\]/,
  ],
  ['lines of text', () => ['1,2'], /Split the text/],
  [
    'a Node stream of bytes',
    () => Readable.from(['1,2\n'], { objectMode: false }),
    /stream of bytes.*Parse/,
  ],
  ['a web stream of bytes', () => new Response('1,2\n').body, /stream of bytes/],
  ['a Blob', () => new Blob(['1,2\n']), /bytes.*Parse/],
  ['a file read whole', () => readFileSync(csv), /flat list/],
  ['rows under data', () => ({ data: rows, shape: [11, 3] }), /Pass `data` itself/],
  ['a promise', async () => rows, /Await/],
  ['three dimensions', () => ({ data, dims: [1, 2, 2] }), /\[1, 2, 2\].*Reshape/],
  ['strides in bytes', () => ({ data, shape: [2, 2], strides: [16, 8] }), /rather than bytes/],
  ['too many values', () => ({ data, shape: [1, 3] }), /need 3/],
  [
    'half floats as bits',
    () => ({ data: new Uint16Array(4), dims: [2, 2], type: 'float16' }),
    /float32/,
  ],
  ['a tensor on a device', () => ({ data() {}, shape: [2, 2] }), /tensor.array\(\)/],
  ['NaN in ml-matrix', () => new Matrix([[1, NaN]]), /Row 0, at index 1, is NaN/],
])('%s is refused everywhere, with what to do', async (_, make, advice) => {
  for (const [, use] of PLACES) await expectRefusal(() => use(make()), InputError, advice);
});

describe('run', () => {
  test('learns nothing from a file stream', async () => {
    const [learner, file] = [await OnlineKernelPCA.create(), createReadStream(csv)];
    file.on('error', () => {});
    await expectRefusal(() => collect(learner.run(file)), InputError, /bytes.*Parse/);
    expect(learner.trials).toBe(0);
    file.destroy();
  });

  test('takes rows of pixels, also from streams', async () => {
    const pixels = digits
      .slice(0, 6)
      .map((row) => Uint8Array.from(row, (value) => 15 * 16 * value));
    const trialsOf = (source) => learn((learner) => collect(learner.run(source)));
    const expected = await trialsOf(pixels.map((row) => Array.from(row)));
    for (const source of [pixels, Readable.from(pixels), Readable.toWeb(Readable.from(pixels))]) {
      expect(await trialsOf(source)).toEqual(expected);
    }
    await expectRefusal(() => PCA.fit(Readable.from(pixels)), InputError, /async.*Collect/);
  });

  test('takes no row early from an async iterable, and closes it on a break', async () => {
    const seen = [];
    async function* endless() {
      try {
        for (;;) yield [seen.push('row'), 0];
      } finally {
        seen.push('closed');
      }
    }
    for await (const { index } of (await OnlinePCA.create()).run(endless())) if (index === 1) break;
    expect(seen).toEqual(['row', 'row', 'closed']);
  });
});

test('a returned Matrix survives JSON, and can be iterated', async () => {
  const placed = await model.transform(rows);
  const sent = JSON.parse(JSON.stringify(placed));
  expect(sent).toEqual({ rows: 11, columns: 2, data: placed.toArray().flat() });
  expect(await model.inverseTransform(sent)).toEqual(await model.inverseTransform(placed));
  expect(Array.from(placed, (row) => [...row])).toEqual(placed.toArray());
});
