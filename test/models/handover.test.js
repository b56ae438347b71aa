import {
  DisposedError,
  InputError,
  load,
  NumericalError,
  OnlineKernelPCA,
  OnlinePCA,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { cloud, digitKernel, digits, generator, times } from '../support/data.js';

const rows = digits.slice(0, 190);
const LEARNERS = {
  exact: [OnlineKernelPCA, { kernel: digitKernel }],
  median: [OnlineKernelPCA, { kernel: { type: 'rbf', gamma: 'median' }, budget: 40 }],
  window: [OnlineKernelPCA, { kernel: digitKernel, window: 30 }],
  budget: [OnlineKernelPCA, { kernel: digitKernel, budget: 30 }],
  'uncentred budget': [OnlineKernelPCA, { kernel: { type: 'linear' }, budget: 9, center: false }],
  standardised: [OnlineKernelPCA, { budget: 20, standardize: rows }],
  linear: [OnlinePCA, {}],
  mixing: [OnlinePCA, { mixing: 0.05 }],
  'exact, in batches': [OnlineKernelPCA, { kernel: { type: 'rbf', gamma: 'median' }, batch: 14 }],
  'window, in batches': [OnlineKernelPCA, { kernel: digitKernel, window: 30, batch: 10 }],
  'budget, in batches': [OnlineKernelPCA, { kernel: digitKernel, budget: 30, batch: 5 }],
  'budget, in long batches': [OnlineKernelPCA, { budget: 20, standardize: rows, batch: 35 }],
  'mixing, in batches': [OnlinePCA, { mixing: 0.05, batch: 7 }],
};

async function stepEach(learner, data) {
  const trials = [];
  for (const row of data) trials.push(await learner.step(row));
  return trials;
}

describe.each(Object.keys(LEARNERS))('a learner (%s)', (name) => {
  const [Learner, own] = LEARNERS[name];
  const create = () => Learner.create({ ...own, components: 3, backend: 'cpu', ...quiet });
  // One row lies far outside the others' frame.
  const data = rows.with(
    120,
    rows[120].map((value) => 400 * value),
  );

  test('answers the same, to the last bit, however the rows are handed over', async () => {
    const expected = await stepEach(await create(), data);
    const { integer } = generator(4);
    const [learner, trials] = [await create(), []];
    for (let turn = 0; trials.length < data.length; turn++) {
      const rest = data.slice(trials.length);
      const count = 1 + integer(45);
      if (turn % 2) trials.push(...(await learner.stepMany(rest.slice(0, count))));
      else {
        // The loop breaks before the wrong rows, which may have been prepared by then.
        const last = trials.length + Math.min(count, rest.length);
        for await (const trial of learner.run([...rest.slice(0, count), ...rows])) {
          if (trials.push(trial) === last) break;
        }
      }
      expect(learner.trials).toBe(trials.length);
    }
    expect(trials).toEqual(expected);
  });

  test('scores a row as its trial would, and learns nothing from it', async () => {
    const [learner, untouched] = [await create(), await create()];
    const probes = [data[120], ...digits.slice(500, 502)];
    for (const end of [0, 1, 9, 30, 31, 94, 125]) {
      const next = data.slice(learner.trials, end);
      expect(await learner.stepMany(next)).toEqual(await untouched.stepMany(next));
      const [scores, bytes] = [await learner.score(probes), await untouched.save()];
      expect(Buffer.from(await learner.save()).equals(bytes)).toBe(true);
      for (const [i, probe] of probes.entries()) {
        const { expectedError } = await (await load(bytes, quiet)).step(probe);
        expectClose(scores[i], expectedError, 1e-9);
      }
    }
  });

  test('refuses a batch with a bad row before it learns any', async () => {
    const learner = await create();
    await learner.stepMany(rows.slice(0, 50));
    const withLast = (last) => () => learner.stepMany([...rows.slice(50, 55), last]);
    await expectRefusal(withLast(rows[0].with(3, NaN)), InputError, /Row 5.*NaN/);
    await expectRefusal(withLast([1, 2]), InputError, /2 values where 64/);
    await expectRefusal(withLast(rows[0].with(3, 1e300)), NumericalError, /Rescale/);
    await expectRefusal(() => learner.score([[1, 2]]), InputError, /2 values where 64/);
    expect(learner.trials).toBe(50);
  });

  test('says after an abort how many rows it learned, and goes on from there', async () => {
    const [learner, controller] = [await create(), new AbortController()];
    const onProgress = ({ done }) => done === 70 && controller.abort();
    const aborted = learner.stepMany(rows, { signal: controller.signal, onProgress });
    await expect(aborted).rejects.toHaveProperty('name', 'AbortError');
    expect(learner.trials).toBe(70);
    const expected = await (await create()).stepMany(rows.slice(0, 100));
    expect(await learner.stepMany(rows.slice(70, 100))).toEqual(expected.slice(70));
  });
});

test('run takes no row from an iterator early, and stops at a bad row of an array', async () => {
  const learner = await OnlineKernelPCA.create({ kernel: digitKernel, budget: 10 });
  let taken = 0;
  function* counted() {
    for (const row of rows.slice(0, 30)) yield (taken++, row);
  }
  for await (const { index } of learner.run(counted())) expect(taken).toBe(index + 1);
  const runAll = async () => {
    for await (const trial of learner.run([rows[0], rows[1], [NaN], rows[2]])) void trial;
  };
  await expectRefusal(runAll, InputError, /NaN/);
  expect(learner.trials).toBe(32);
});

describe('between two trials of a run that has prepared its rows,', () => {
  const create = () => OnlineKernelPCA.create({ kernel: digitKernel, budget: 20, backend: 'cpu' });
  async function pausedRun(data, options) {
    const learner = await create();
    const run = learner.run(data, options);
    for (let i = 0; i < 30; i++) await run.next();
    return { learner, run };
  }
  const lastOf = async (...more) =>
    (await (await create()).stepMany([...rows.slice(0, 30), ...more])).at(-1);

  test('a row that is changed counts as it now is', async () => {
    const data = rows.map((row) => row.slice());
    const { run } = await pausedRun(data);
    data[30][7] += 1;
    expect((await run.next()).value).toEqual(await lastOf(data[30]));
  });

  test('a step that has not finished comes first', async () => {
    const { learner, run } = await pausedRun(rows);
    const step = learner.step(rows[100]);
    expect((await run.next()).value).toEqual(await lastOf(rows[100], rows[30]));
    expect((await step).index).toBe(30);
  });

  test('an abort or a disposal ends it', async () => {
    const controller = new AbortController();
    const [aborted, disposed] = [
      await pausedRun(rows, { signal: controller.signal }),
      await pausedRun(rows),
    ];
    controller.abort();
    disposed.learner.dispose();
    await expect(aborted.run.next()).rejects.toHaveProperty('name', 'AbortError');
    await expect(disposed.run.next()).rejects.toBeInstanceOf(DisposedError);
    expect([aborted.learner.trials, disposed.learner.trials]).toEqual([30, 30]);
  });
});

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  test.each([{}, { budget: 20 }])('score agrees with the next trial (%j)', async (retention) => {
    const learner = await OnlineKernelPCA.create({ ...retention, backend });
    await learner.stepMany(cloud(30, 3));
    const probes = cloud(5, 3, 2);
    const scores = await learner.score(probes);
    expectClose(scores[4], (await learner.step(probes[4])).expectedError, tolerance);
  });
});

test.each([{}, { window: 100 }, { budget: 100 }])(
  'a 0/1 column is learned exactly, and its draws are fair (%j)',
  async (retention) => {
    const { integer } = generator(1);
    const learner = await OnlineKernelPCA.create({ ...retention, learningRate: 0.02, ...quiet });
    const trials = await learner.stepMany(times(400, () => [integer(2)]));
    const { eigenvalues, chances, kept } = learner.lastDraw;
    expect(eigenvalues.filter((value) => value > 0).length).toBe(1);
    // One eigenvector and a tie of n − 1 zeros: the chances follow from Algorithm 5.
    const [zeros, ratio] = [chances.length - 1, Math.exp(-0.02 * eigenvalues[0])];
    expectClose(chances[0], 1 - ((zeros - 1) * ratio) / (zeros + ratio), 1e-9);
    expect(new Set(kept).size).toBe(2);
    expect(trials.at(-1).coordinates.length).toBe(2);
    expect(Math.abs(learner.totalError / learner.totalExpectedError - 1)).toBeLessThan(0.2);
  },
);
