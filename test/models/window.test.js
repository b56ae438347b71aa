// A window that is large enough to work ahead of its trials.
import { readFileSync } from 'node:fs';
import { load, NumericalError, OnlineKernelPCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { pack, unpack } from '../../src/models/saving/container.js';
import { expectClose, expectedErrorsOf, expectRefusal, quiet } from '../support/checks.js';
import { cloud, digitKernel, digits, fixture, generator, times } from '../support/data.js';

const shared = { components: 3, window: 100, backend: 'cpu', ...quiet };
const create = (options) => OnlineKernelPCA.create({ ...shared, ...options });
const plain = cloud(330, 4);
const STREAMS = {
  digits: [digits.slice(0, 330), { kernel: digitKernel }],
  'uncentred digits': [digits.slice(0, 330), { kernel: digitKernel, center: false }],
  'a spike': [plain.with(143, [1e5, 0, 0, 0]), { kernel: { type: 'linear' } }],
  'three values': [times(330, (t) => [(t * t) % 5]), { components: 1 }],
  'a sensor that sticks': [plain.map((row, t) => (t > 120 && t < 260 ? plain[0] : row)), {}],
};

describe.each(Object.keys(STREAMS))('on %s', (name) => {
  const [rows, options] = STREAMS[name];

  test('it agrees with a decomposition on every trial', async () => {
    const errorsBy = (solver) =>
      expectedErrorsOf(OnlineKernelPCA, rows, { ...shared, ...options, solver });
    const [found, exact] = [await errorsBy('auto'), await errorsBy('full')];
    const turnedOver = 250;
    expectClose(found, exact, 1e-8);
    expectClose(found.slice(turnedOver), exact.slice(turnedOver), 1e-8);
  });

  test('batches, broken loops, scores and saves change no bit', async () => {
    const [stepped, expected] = [await create(options), []];
    for (const row of rows) expected.push(await stepped.step(row));
    const { integer } = generator(2);
    const trials = [];
    let learner = await create(options);
    while (trials.length < rows.length) {
      const end = Math.min(rows.length, trials.length + 1 + integer(30));
      // After `end` come rows that never take their turn, or the right ones.
      const later = integer(2) ? rows.slice(end) : rows;
      for await (const trial of learner.run([...rows.slice(trials.length, end), ...later])) {
        if (trials.push(trial) === end) break;
      }
      if (end === rows.length) break;
      const then = integer(3);
      if (then === 0) learner = await load(await learner.save(), { backend: 'cpu', ...quiet });
      if (then === 1) {
        const [score] = await learner.score([rows[end]]);
        expectClose(score, expected[end].expectedError, 1e-8, 1 + Math.abs(score));
      }
    }
    expect(trials).toEqual(expected);
    expect(Buffer.from(await learner.save()).equals(await stepped.save())).toBe(true);
  });
});

test('a row that is out of range is refused in its own turn', async () => {
  const learner = await create({ kernel: { type: 'linear' } });
  const runAll = async () => {
    for await (const trial of learner.run(plain.with(150, [1e300, 0, 0, 0]))) void trial;
  };
  await expectRefusal(runAll, NumericalError, /Rescale/);
  expect(learner.trials).toBe(150);
  const expected = await (await create({ kernel: { type: 'linear' } })).stepMany(plain);
  expect(await learner.stepMany(plain.slice(150))).toEqual(expected.slice(150));
});

test('a saved log of replacements goes on as the learner that never stopped', async () => {
  const opened = await load(readFileSync(fixture('replacements-v3.model')), { backend: 'cpu' });
  const whole = await (await create({ window: 24 })).stepMany(plain.slice(0, 50));
  const found = await opened.stepMany(plain.slice(opened.trials, 50));
  expectClose(found.map(Object.values), whole.slice(30).map(Object.values), 1e-9);
});

test('a log from a release whose eigenvectors had other signs is set aside', async () => {
  const learner = await create({ window: 40 });
  await learner.stepMany(plain.slice(0, 50));
  const saved = unpack(await learner.save());
  const { changes, outcome } = saved.exact.cache.replacements;
  expect(changes.rows).toBeGreaterThan(0);
  for (const vector of [...changes, outcome]) vector[0] *= -1;
  const opened = await load(pack(saved), { backend: 'cpu' });
  const [found, wanted] = [await opened.step(plain[50]), await learner.step(plain[50])];
  expectClose(Object.values(found), Object.values(wanted), 1e-9);
});
