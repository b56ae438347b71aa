// What the releases gave a program. Nothing here may be removed or changed.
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
  eigh gram load regretBound softmin tunedLearningRate Monitor IncidentDetector merge driftTest`);
const MODEL = `backend columns components dispose eigenvalues explainedVarianceRatio
  inverseTransform metadata reconstructionError save transform`;
const LEARNER = `backend columns components dispose metadata run save snapshot step totalError
  totalExpectedError trials score stepMany batch`;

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

test('a monitor and its verdicts have every member, and every class has load', async () => {
  const monitor = await kpca.Monitor.create();
  expectMembers(monitor, 'step stepMany run save frozen dispose');
  expectMembers(monitor, 'limit options trials columns backend metadata');
  const verdict = await monitor.step(rows[0]);
  expectMembers(verdict, 'index score pValue limit alarm contributions restarted');
  for (const name of words('PCA KernelPCA OnlinePCA OnlineKernelPCA Monitor IncidentDetector')) {
    expectMembers(kpca[name], 'load');
    expect(kpca[name].prototype[Symbol.dispose]).toBeTypeOf('function');
  }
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

test('the options of scaling, of threads and of a monitor are taken', async () => {
  const backend = await kpca.createBackend('cpu', { threads: 2 });
  const fit = { backend, standardize: true, whiten: true, components: 0.9 };
  expect(await kpca.PCA.fit(rows, fit)).toHaveProperty('columns', 3);
  expect(await kpca.KernelPCA.fit(rows, { ...fit, indefinite: 'ignore' })).toHaveProperty(
    'columns',
    3,
  );
  for (const Learner of [kpca.OnlinePCA, kpca.OnlineKernelPCA]) {
    const learner = await Learner.create({ backend, standardize: rows });
    expect(await learner.stepMany(rows, task)).toHaveLength(12);
    expect(await learner.score(rows, task)).toHaveLength(12);
  }
  const alarms = {
    falseAlarmRate: 0.1,
    warmup: 11,
    adapt: true,
    patience: 5,
    lags: 1,
    smoothing: 2,
  };
  for (const retention of [{ budget: 8 }, { window: 8 }]) {
    const options = { ...alarms, ...retention, components: 2, seed: 1 };
    const monitor = await kpca.Monitor.create({ ...options, ...runtime, kernel: { type: 'rbf' } });
    expect(monitor.options).toMatchObject(options);
    expect(await monitor.stepMany(rows, task)).toHaveLength(12);
    expect(await collect((await monitor.frozen()).run(rows, task))).toHaveLength(12);
  }
});

test('an incident detector has every member, and takes every option', async () => {
  const options = { threshold: 2, time: 0, timeZone: 'Asia/Tokyo', counters: [1], budget: 24 };
  for (const direction of ['both', 'up', 'down', ['both', 'up', 'down']]) {
    const detector = await kpca.IncidentDetector.create({ ...options, direction, ...runtime });
    expectMembers(detector, 'step stepMany run save dispose trials columns backend metadata');
    expect(detector.options).toMatchObject({ ...options, direction });
    const verdict = await detector.step([0, 1, null], { ...task, learn: false });
    expectMembers(verdict, 'index score observed expected opened closed incident');
  }
});

test('sparse rows are taken', async () => {
  const sparse = { shape: [3, 9], data: [1, 2, 4], indices: [0, 8, 3], indptr: [0, 1, 2, 3] };
  for (const Model of [kpca.PCA, kpca.KernelPCA])
    expect(await (await Model.fit(sparse)).transform(sparse)).toMatchObject({ rows: 3 });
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
  expect(
    compile(['program.ts', 'incidents.ts'].map((name) => join(root, 'test/released', name))).errors,
  ).toEqual([]);
});

test.each(['v1', 'v2', 'v3', 'v3-d9d3ace'])(
  'the models of format %s stay byte for byte',
  (version) => {
    const hash = createHash('sha256');
    for (const name of readdirSync(fixture(`saved/${version}`)).sort()) {
      hash.update(name).update(readFileSync(fixture(`saved/${version}/${name}`)));
    }
    expect(hash.digest('hex')).toBe(
      {
        v1: '01509cd62a0062b90652f14263893c1d6b27da73a77444eec0a09a2423f176f7',
        v2: 'be430ecea553a41113d9dcedbcf65f34741aa9b624589656b128403cb9c7b609',
        v3: '1d742e2fd50a1233bfeafd4be43f979dcb0199d7aabc8fdc00054638e62f2a6b',
        'v3-d9d3ace': '3f568f647e0226e3037531c1bc23c891548d40fbd509c1e32087f1bee5fbab75',
      }[version],
    );
  },
);
