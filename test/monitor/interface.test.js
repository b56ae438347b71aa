import { DisposedError, InputError, load, Monitor, NumericalError, OptionError } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { collect, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { dot } from '../support/data.js';
import { correlated, independent, shifted, small, verdictsOf } from './support.js';

const rows = shifted(correlated(330, 4), (i, j) => (j === 1 && (i === 100 || i >= 220) ? 4 : 0));
const base = { ...small, warmup: 60, falseAlarmRate: 0.05 };
const reopen = async (monitor, options) =>
  Monitor.load(await monitor.save(), { backend: 'cpu', ...quiet, ...options });

describe.each([
  ['adapting', { lags: 2, smoothing: 3, patience: 25 }],
  ['frozen', { adapt: false, lags: 1, kernel: { type: 'laplacian', gamma: 'median' } }],
  ['windowed', { budget: undefined, window: 20 }],
])('a monitor (%s)', (_, own) => {
  const options = { ...base, ...own };

  test('gives the same verdicts however the rows come', async () => {
    const expected = await verdictsOf(rows, options);
    expect(expected.slice(0, 60).every(({ score, alarm }) => !alarm && !score)).toBe(true);
    expect(expected[60].score).toBeGreaterThan(0);
    for (const source of [rows, rows.values()]) {
      expect(await collect((await Monitor.create(options)).run(source))).toEqual(expected);
    }
    const monitor = await Monitor.create(options);
    expect(await Promise.all(rows.map((row) => monitor.step(row)))).toEqual(expected);
  });

  test('goes on bit for bit from wherever it was saved', async () => {
    let monitor = await Monitor.create(options);
    const verdicts = [];
    for (const end of [1, 30, 59, 60, 92, 101, 157, 230, 245, 260, 330]) {
      monitor = await reopen(monitor);
      verdicts.push(...(await monitor.stepMany(rows.slice(monitor.trials, end))));
    }
    expect(verdicts).toEqual(await verdictsOf(rows, options));
  });
});

test('WebGPU gives the scores of the CPU', async () => {
  const monitor = await Monitor.create({ ...base, warmup: 30, backend: 'webgpu' });
  const scores = (verdicts) => verdicts.slice(30).map(({ score }) => score);
  const expected = await verdictsOf(rows.slice(0, 70), { ...base, warmup: 30 });
  expectClose(scores(await monitor.stepMany(rows.slice(0, 70))), scores(expected), 5e-3);
  expect(monitor.backend.name).toBe('webgpu');
  monitor.dispose();
});

test('load opens it with its metadata, and asks for a kernel function again', async () => {
  const kernel = (a, b) => (1 + dot(a, b) / 4) ** 2;
  const monitor = await Monitor.create({ ...base, kernel });
  await monitor.stepMany(rows.slice(0, 80));
  const bytes = await monitor.save({ metadata: { site: 'north' } });
  await expectRefusal(() => load(bytes), OptionError, /kernel function/);
  await expectRefusal(() => load(bytes, { kernel: dot }), OptionError, /the one it was made/);
  const loaded = await load(bytes, { kernel });
  expect(loaded).toMatchObject({ metadata: { site: 'north' }, trials: 80, columns: 4 });
  expect(await loaded.stepMany(rows.slice(80))).toEqual(await monitor.stepMany(rows.slice(80)));
});

test('a frozen copy judges another stream, and neither of the two changes', async () => {
  const monitor = await Monitor.create({ ...base, lags: 1, patience: 5 });
  await expectRefusal(() => monitor.frozen(), InputError, /0 of 60 rows/);
  await monitor.stepMany(rows.slice(0, 90));
  const before = await monitor.save();
  const [first, ...others] = await (await monitor.frozen()).stepMany(rows.slice(220));
  expect(first).toMatchObject({ index: 0, score: undefined });
  expect(others.every(({ alarm, limit }) => alarm && limit === monitor.limit)).toBe(true);
  expect(await monitor.save()).toEqual(before);
});

test.each([10, 59, 92])('bad rows after %i good ones leave it as it was', async (count) => {
  const monitor = await Monitor.create(base);
  await monitor.stepMany(rows.slice(0, count));
  const before = await monitor.save();
  await expectRefusal(() => monitor.step([1, 2, NaN, 4]), InputError, /NaN/);
  await expectRefusal(() => monitor.step([1, 2]), InputError, /2 values where 4/);
  await expectRefusal(() => monitor.stepMany([rows[0], [1]]), InputError, /Row 1/);
  expect(await monitor.save()).toEqual(before);
  await expectRefusal(() => collect(monitor.run([rows[0], [1]])), InputError, /1 values where 4/);
  expect(monitor.trials).toBe(count + 1);
});

test('a loop that breaks, or an abort, leaves it ready for the next row', async () => {
  const monitor = await Monitor.create(base);
  for await (const { index } of monitor.run(rows)) if (index === 70) break;
  expect(monitor.trials).toBe(71);
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort() };
  await expect(monitor.stepMany(rows.slice(71), options)).rejects.toThrow(/abort/);
  const { trials } = monitor;
  expect(trials).toBeGreaterThan(71);
  const expected = (await verdictsOf(rows, base)).slice(trials);
  expect(await monitor.stepMany(rows.slice(trials))).toEqual(expected);
  monitor.dispose();
  await expectRefusal(() => monitor.step(rows[0]), DisposedError, /after dispose/);
});

test('what it holds stops growing', async () => {
  const monitor = await Monitor.create(base);
  const sizes = [];
  for (const seed of [1, 2, 3]) {
    await monitor.stepMany(independent(4000, 2, seed));
    sizes.push((await monitor.save()).length);
  }
  // The rows that wait for the learner come and go, and take up to 9 kB.
  expect(Math.abs(sizes[2] - sizes[0])).toBeLessThan(12_000);
});

test('it warns of a warm-up too short for the rate, and not of the defaults', async () => {
  const warnings = [];
  const onWarning = (text) => warnings.push(text);
  await Monitor.create({ onWarning });
  await Monitor.create({ falseAlarmRate: 0.001, onWarning });
  expect(warnings).toEqual([expect.stringMatching(/200 rows is too short.*to 1000 or more/)]);
});

describe('it never advises standardising, which it does itself', () => {
  test.each([1e-9, 1e9])('in the warning of gamma %d', async (gamma) => {
    const warnings = [];
    const onWarning = (text) => warnings.push(text);
    await verdictsOf(rows.slice(0, 60), { ...base, kernel: { type: 'rbf', gamma }, onWarning });
    expect(warnings).toEqual([expect.stringMatching(/\. Try gamma 'median' or another kernel\.$/)]);
  });

  test.each([
    [
      'cpu',
      { type: 'polynomial', gamma: 1e-30 },
      /rounding\. Try another gamma or another kernel\.$/,
    ],
    [
      'cpu',
      { type: 'polynomial', gamma: 1e300 },
      /precision\. Try another gamma or another kernel\.$/,
    ],
    ['webgpu', { type: 'sigmoid', gamma: 1e9 }, /precision\. Try another gamma.*backend 'cpu'\.$/],
  ])('in an error on %s with %j', (backend, kernel, pattern) =>
    expectRefusal(() => verdictsOf(rows, { ...base, backend, kernel }), NumericalError, pattern),
  );
});

test.each([
  [{ falseAlarmRate: 1 }, /between 0 and 1/],
  [{ warmup: 20, lags: 15 }, /Raise warmup to at least 25/],
  [{ lags: -1 }, /lags/],
  [{ patience: 0 }, /patience/],
  [{ smoothing: 1.5 }, /smoothing/],
  [{ adapt: 'no' }, /adapt/],
  [{ budget: 50, window: 50 }, /only one/],
  [{ kernel: { type: 'precomputed' } }, /precomputed/],
  [{ threshold: 3 }, /no option 'threshold'/],
])('%j is refused', (options, pattern) =>
  expectRefusal(() => Monitor.create(options), OptionError, pattern),
);
