// What the first release gave a program. Nothing here may be removed or changed.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { collect } from '../support/checks.js';
import { root } from '../support/command.js';
import { cloud, dot, fixture } from '../support/data.js';
import { compile } from './compile.js';

const words = (text) => text.trim().split(/\s+/);
const built = (entry) => import(pathToFileURL(join(root, 'dist', entry)).href);
const kpca = await built('node.js');
const rows = cloud(12, 3);

const ERRORS = words(
  'BackendError DisposedError FormatError InputError LimitError NumericalError OptionError',
);
const EXPORTS = words(`KernelPCA OnlineKernelPCA OnlinePCA PCA KpcaError cap createBackend decompose
  eigh gram load regretBound softmin tunedLearningRate`);
const MODEL = `backend columns components dispose eigenvalues explainedVarianceRatio
  inverseTransform metadata reconstructionError save transform`;
const LEARNER = `backend columns components dispose metadata run save snapshot step totalError
  totalExpectedError trials`;

function expectMembers(object, names) {
  expect(words(names).filter((name) => !(name in object))).toEqual([]);
}

test.each(['node.js', 'index.js'])('%s has every export', async (entry) => {
  const module = await built(entry);
  expect([...EXPORTS, ...ERRORS].filter((name) => typeof module[name] !== 'function')).toEqual([]);
  for (const name of ERRORS) {
    expect(new module[name]('cause')).toBeInstanceOf(module.KpcaError);
    expect(new module[name]('cause').name).toBe(name);
  }
});

test('the package has its entry points and its command', () => {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json')));
  expect(manifest).toMatchObject({ name: 'online-kpca', type: 'module' });
  expectMembers(manifest.exports, '. ./package.json');
  expectMembers(manifest.exports['.'], 'types node default');
  expectMembers(manifest.bin, 'kpca');
});

test('models, learners and results have every member', async () => {
  const pca = await kpca.PCA.fit(rows);
  expectMembers(pca, `${MODEL} axes mean`);
  expectMembers(await kpca.KernelPCA.fit(rows), `${MODEL} kernel`);
  expectMembers(await pca.transform(rows), 'rows columns data row toArray');
  expectMembers(await kpca.OnlinePCA.create(), LEARNER);
  const learner = await kpca.OnlineKernelPCA.create();
  expectMembers(learner, `${LEARNER} kernel exact lastDraw`);
  expectMembers(await learner.step(rows[0]), 'index coordinates error expectedError');
  expectMembers(learner.lastDraw, 'eigenvalues chances kept learningRate');
  expectMembers(await kpca.createBackend('cpu'), 'name software dispose');
  expectMembers(await kpca.eigh([[1]]), 'values vectors');
  expectMembers(kpca.decompose([0.5, 0.5], 1)[0], 'probability indices');
});

// An unknown option is an error, so a call that succeeds knows all of its options.
const task = { signal: new AbortController().signal, onProgress() {} };
const runtime = { ...task, backend: 'cpu', onWarning() {} };
const common = { ...runtime, components: 3, center: false };

test.each(['auto', 'full', 'leading'])('every option is taken, with solver %s', async (solver) => {
  const fit = { ...common, solver };
  const kernel = { type: 'rbf' };
  const models = [
    await kpca.PCA.fit(rows, fit),
    await kpca.KernelPCA.fit(rows, { ...fit, kernel, budget: 8, seed: 1 }),
  ];
  const learn = { ...fit, seed: 1 };
  for (const learner of [
    await kpca.OnlinePCA.create({ ...learn, learningRate: 1, mixing: 0.1 }),
    await kpca.OnlineKernelPCA.create({ ...learn, learningRate: 'auto', kernel, budget: Infinity }),
    await kpca.OnlineKernelPCA.create({ ...learn, learningRate: Infinity, window: 8 }),
  ]) {
    await learner.step(rows[0], task);
    expect(await collect(learner.run(rows, task))).toHaveLength(12);
    expect((await kpca.load(await learner.save({ metadata: 7 }), runtime)).metadata).toBe(7);
    models.push(await learner.snapshot(task));
  }
  for (const model of models) {
    const placed = await model.transform({ rows: 12, columns: 3, data: rows.flat() }, task);
    expect(await model.inverseTransform(placed, task)).toMatchObject({ rows: 12, columns: 3 });
    expect(await model.reconstructionError(rows, task)).toHaveLength(12);
    expect((await kpca.load(await model.save({ metadata: 7 }), runtime)).metadata).toBe(7);
  }
  expect((await kpca.eigh([[2]], { ...runtime, count: 1, solver })).values[0]).toBe(2);
});

test('every kernel, and every option of the functions, is taken', async () => {
  for (const kernel of [
    'rbf',
    { type: 'linear' },
    { type: 'cosine' },
    { type: 'rbf', gamma: 'median' },
    { type: 'laplacian', gamma: 1 },
    { type: 'sigmoid', gamma: 0.1, coef0: 0 },
    { type: 'polynomial', gamma: 1, degree: 2, coef0: 0 },
  ]) {
    const values = await kpca.gram(rows, { ...runtime, kernel, against: [rows[0]] });
    expect(values).toMatchObject({ rows: 12, columns: 1 });
  }
  const precomputed = { kernel: { type: 'precomputed' } };
  expect((await kpca.KernelPCA.fit(await kpca.gram(rows), precomputed)).columns).toBe(12);
  const bytes = await (await kpca.KernelPCA.fit(rows, { kernel: dot })).save();
  expect((await kpca.load(bytes, { kernel: dot })).kernel).toBe(dot);
  const terms = { components: 1, dimension: Math.E, loss: 2, norm: 1 };
  expect(kpca.regretBound(terms)).toBeCloseTo(3, 12);
  expect(kpca.tunedLearningRate(terms)).toBeCloseTo(Math.LN2, 12);
});

test('a program written against its types compiles', () => {
  expect(compile([join(root, 'test/released/program.ts')]).errors).toEqual([]);
});

test('the models that it saved stay byte for byte', () => {
  const sha256 = (name) =>
    createHash('sha256')
      .update(readFileSync(fixture(`saved/v1/${name}`)))
      .digest('hex');
  const found = readdirSync(fixture('saved/v1')).map((name) => [name, sha256(name)]);
  expect(Object.fromEntries(found)).toEqual({
    'budgeted.kpca': '1d5594a1517e13b4c375d633a1e4ed80211ef01f6db8f35d9fbe5d299e171964',
    'command.model': '0dabf34ce9108a35d9cda95ce497c0bc6d1e6e5c112ed225a2a59d0e4b45097a',
    'exact.kpca': '969fb0fd5e3b6b68c9a9f7d7cb539e7234eb9a3ec9314acf019408d0c6541399',
    'expected.json': '876921f9e1aa3c1838299bfed4a36ea532a6f7017b64ce8983b1dafaf25fe01a',
    'kernel-pca.kpca': '7708079e6172bade3bbc4c4105c6573eee94ebabdbc6e6ac1f8a88e85edfda8f',
    'online-pca.kpca': 'd5fedb21b1f00c2a45e0460c4b9eea0b697645779243a57d4a2ef7f33ce7ed22',
    'pca.kpca': '892fa71e37e776434e84669c5a19cf1677ae204c25be36ea99e3cac557036b8d',
    'window.kpca': 'bff7a4e9f3240a69256147538bf5bd2ebd1aed5490fcafe32e42ce4187bc9e2c',
  });
});
