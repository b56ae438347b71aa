import {
  cap,
  eigh,
  InputError,
  KernelPCA,
  LimitError,
  load,
  OnlineKernelPCA,
  OnlinePCA,
  OptionError,
  PCA,
  regretBound,
  softmin,
  tunedLearningRate,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { EngineBackend } from '../../src/backend/backend.js';
import { streamOf } from '../shapes/catalogue.js';
import { BACKENDS, expectClose, expectRefusal, quiet } from '../support/checks.js';
import {
  cloud,
  digitKernel,
  digits,
  dot,
  floatsOf,
  generator,
  times,
  total,
} from '../support/data.js';
import { DISCRETE_GPU, deviceTunedFor, newDevice } from '../support/device.js';
import { metered } from '../support/meter.js';

const linear = { type: 'linear' };
const mean = (values) => total(values) / values.length;

async function errorsOf(Learner, rows, options) {
  const learner = await Learner.create({ ...quiet, ...options });
  return (await learner.stepMany(rows, { as: 'arrays' })).expectedError;
}

function noisyDigits(count) {
  const { normal, integer } = generator(2);
  return times(count, () => digits[integer(digits.length)].map((pixel) => pixel + 0.02 * normal()));
}

/** Algorithm 3 on dense matrices, without centring, with the sum of a batch's dyads as its instance. */
async function densityErrors(rows, { components, learningRate, batch, mixing = 0 }) {
  const [size, errors] = [rows[0].length, []];
  const k = size - components;
  let weights = times(size, () => 1 / size);
  let axes = times(size, (i) => times(size, (j) => Number(i === j)));
  for (let start = 0; start < rows.length; start += batch) {
    const part = rows.slice(start, start + batch);
    for (const row of part)
      errors.push(k * total(axes.map((axis, i) => weights[i] * dot(axis, row) ** 2)));
    const entry = (a, b) =>
      total(axes.map((axis, i) => -Math.log(weights[i]) * axis[a] * axis[b])) +
      learningRate * total(part.map((row) => row[a] * row[b]));
    const { values, vectors } = await eigh(times(size, (a) => times(size, (b) => entry(a, b))));
    axes = times(size, (i) => times(size, (j) => vectors.row(j)[i]));
    weights = cap(
      cap(softmin(values, 1), k).map((weight) => (1 - mixing) * weight + mixing / size),
      k,
    );
  }
  return errors;
}

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  test.each([
    ['exact', { budget: Infinity }],
    ['uncentred', { budget: Infinity, center: false }],
    ['a window', { window: 25 }],
    ['a window shorter than the batch', { window: 9 }],
    [
      'a budget that spans the feature space',
      { budget: 20, kernel: { type: 'polynomial', degree: 2 } },
    ],
  ])(
    'a batch is answered as the row-by-row learner before it would score it: %s',
    async (_, own) => {
      const [rows, batch] = [cloud(90, 3), 16];
      const options = { components: 3, learningRate: 0.7, ...own, ...quiet };
      const rowByRow = await OnlineKernelPCA.create({ ...options, budget: own.budget && Infinity });
      const expected = [];
      for (let start = 0; start < rows.length; start += batch) {
        expected.push(...(await rowByRow.score(rows.slice(start, start + batch))));
        await rowByRow.stepMany(rows.slice(start, start + batch));
      }
      const learner = await OnlineKernelPCA.create({ ...options, batch, backend });
      const { expectedError } = await learner.stepMany(rows, { as: 'arrays' });
      expect(learner.backend.name).toBe(backend);
      expectClose(expectedError, expected, Math.max(tolerance, 1e-7));
      // The last ten rows are only the start of a batch.
      const [ours, theirs] = [await learner.snapshot(), await rowByRow.snapshot()];
      expectClose(
        ours.explainedVarianceRatio,
        theirs.explainedVarianceRatio,
        Math.max(tolerance, 1e-7),
      );
      expectClose(
        await ours.reconstructionError(rows),
        await theirs.reconstructionError(rows),
        Math.max(tolerance, 1e-7),
      );
    },
  );

  test.each([
    [5, 8, 0],
    [5, 2, 0.05],
    [100, 7, 0],
    [100, 110, 0],
  ])(
    'OnlinePCA of %i columns in batches of %i is Algorithm 3 (mixing %d)',
    async (columns, batch, mixing) => {
      const rows = cloud(3 * batch + 1, columns);
      const options = { components: 2, learningRate: 0.1, batch, mixing, center: false };
      expectClose(
        await errorsOf(OnlinePCA, rows, { ...options, backend }),
        await densityErrors(rows, options),
        tolerance,
      );
    },
  );

  test.each([4, 120])(
    'OnlinePCA of %i columns at an infinite rate is PCA of the earlier batches',
    async (columns) => {
      const rows = cloud(50, columns).map((row) => row.map((value) => value + 1000));
      const learner = await OnlinePCA.create({ batch: 15, learningRate: Infinity, backend });
      const { error } = await learner.stepMany(rows, { as: 'arrays' });
      const past = await PCA.fit(rows.slice(0, 30));
      expectClose(
        error.slice(30, 45),
        await past.reconstructionError(rows.slice(30, 45)),
        tolerance,
      );
      const [all, snapshot] = [await PCA.fit(rows), await learner.snapshot()];
      expectClose(snapshot.eigenvalues, all.eigenvalues, tolerance);
      expectClose(snapshot.mean, all.mean, tolerance);
    },
  );

  test('a cluster that first appears long after the budget is full enters the dictionary', async () => {
    const { normal, integer } = generator(1);
    const centres = times(4, () => times(6, () => 1.5 * normal()));
    const from = (cluster) => centres[cluster].map((value) => value + 0.2 * normal());
    const options = { kernel: { type: 'rbf', gamma: 0.5 }, components: 3, budget: 24, batch: 200 };
    const learner = await OnlineKernelPCA.create({ ...options, backend });
    const newcomers = times(50, () => from(3));
    await learner.stepMany(times(4000, () => from(integer(3))));
    const [before, bytes] = [mean(await learner.score(newcomers)), (await learner.save()).length];
    await learner.stepMany(times(1200, () => from(integer(4))));
    expect(before).toBeGreaterThan(1);
    expect(mean(await learner.score(newcomers))).toBeLessThan(0.3);
    expect((await learner.save()).length).toBeLessThan(1.5 * bytes);
  });
});

test('a cluster is found among rows that are all far from each other', async () => {
  const { normal, integer } = generator(7);
  const near = (centre, spread) => centre.map((value) => value + spread * normal());
  const outlier = () => near(Array(30).fill(0), 1);
  const centres = times(3, outlier);
  const isClustered = (t) => t > 4200 && t % 3 === 0;
  const rows = times(6000, (t) => (isClustered(t) ? near(centres[integer(3)], 0.05) : outlier()));
  const options = { kernel: { type: 'rbf', gamma: 1 }, components: 6, budget: 64, batch: 128 };
  const errors = await errorsOf(OnlineKernelPCA, rows, options);
  // Their own noise is 0.14, and no merge is due by growth alone.
  expect(mean(errors.filter((_, t) => isClustered(t) && t > 5200))).toBeLessThan(0.25);
});

test.each([
  ['OnlineKernelPCA', OnlineKernelPCA, { kernel: digitKernel, budget: 128 }],
  ['OnlinePCA', OnlinePCA, {}],
])('%s has at most 3% more error in batches of 1,024 on steady rows', async (_, Learner, own) => {
  const rows = noisyDigits(7168);
  const lossAt = async (batch) =>
    total((await errorsOf(Learner, rows, { ...own, components: 10, batch })).slice(4096));
  expect((await lossAt(1024)) / (await lossAt(1))).toBeLessThan(1.03);
});

test.each([1e-3, 1e-2])(
  'with mixing %d, a large batch keeps the order of the directions',
  async (mixing) => {
    const { normal } = generator(3);
    const rows = times(8192, () => times(8, (j) => normal() / (1 + j)));
    const lossAt = async (batch) =>
      total((await errorsOf(OnlinePCA, rows, { mixing, batch })).slice(4096));
    expect((await lossAt(1024)) / (await lossAt(1))).toBeLessThan(1.03);
  },
);

test('an rbf learner refuses a far row of its first batch, however the rows come', async () => {
  const rows = cloud(20, 3).with(3, [1e200, 0, 0]);
  const learner = await OnlineKernelPCA.create({ batch: 8, ...quiet });
  await expect(async () => {
    for await (const trial of learner.run(rows)) expect(trial.index).toBeLessThan(3);
  }).rejects.toThrow(/too large/);
  expect(await learner.stepMany(rows.slice(4))).toHaveLength(16);
});

describe.each([
  ['OnlineKernelPCA', OnlineKernelPCA, { kernel: linear, budget: 16 }],
  ['OnlinePCA', OnlinePCA, {}],
])('%s', (_, Learner, own) => {
  test('keeps to the bound for batches on rows that are built against it', async () => {
    // Each batch lies along the axis that has had less so far.
    const batch = 32;
    const rows = times(400 * batch, (t) =>
      t < batch ? [Math.SQRT1_2, 0] : Math.floor(t / batch) % 2 ? [0, 1] : [1, 0],
    );
    const best = rows.length / 2 - batch / 2;
    const terms = { components: 1, dimension: 2, loss: best, batch };
    const regretAt = async (learningRate) =>
      total(
        await errorsOf(Learner, rows, {
          ...own,
          components: 1,
          center: false,
          batch,
          learningRate,
        }),
      ) - best;
    expect(await regretAt(tunedLearningRate(terms))).toBeLessThan(regretBound(terms));
    expect(await regretAt('auto')).toBeLessThan(regretBound(terms));
    expect(await regretAt(tunedLearningRate({ ...terms, batch: 1 }))).toBeGreaterThan(
      regretBound(terms),
    );
  });

  test("lets go of a direction that the 'auto' rate took up too boldly", async () => {
    const batch = 128;
    const axisAt = (t) => (t < batch ? 0 : 1 + (Math.floor(t / batch) % 2));
    const rows = times(60 * batch, (t) => times(3, (j) => Number(j === axisAt(t))));
    const options = { ...own, components: 2, center: false, batch, ...quiet };
    const errors = await errorsOf(Learner, rows, options);
    expect(mean(errors.slice(-2 * batch))).toBeLessThan(1e-3);
    let learner = await Learner.create(options);
    for (let at = 0; at < 8 * batch; at += batch) {
      const { expectedError } = await learner.stepMany(rows.slice(at, at + batch), {
        as: 'arrays',
      });
      expect(expectedError).toEqual(errors.slice(at, at + batch));
      learner = await Learner.load(await learner.save(), quiet);
    }
  });

  test('refuses a row of the first batch that is out of range, and no other', async () => {
    const rows = cloud(24, 3);
    const learner = await Learner.create({ ...own, batch: 8, ...quiet });
    for (const [t, row] of rows.entries()) {
      if (t === 3) await expect(learner.step([1e200, 0, 0])).rejects.toThrow(/too large/);
      await learner.step(row);
    }
    expectClose(
      learner.totalExpectedError,
      total(await errorsOf(Learner, rows, { ...own, batch: 8 })),
      1e-12,
    );
  });

  test('gives each row a draw of its own, with the chances that it states', async () => {
    const learner = await Learner.create({
      ...own,
      components: 1,
      center: false,
      batch: 2000,
      learningRate: 1e-3,
    });
    await learner.stepMany(times(2000, (t) => (t % 4 ? [1, 0] : [0, 1])));
    const { error, expectedError } = await learner.stepMany(
      times(2000, () => [1, 0]),
      { as: 'arrays' },
    );
    expectClose(
      expectedError,
      times(2000, () => 1 / (1 + Math.E)),
      1e-6,
    );
    expect(new Set(error.map(Math.round))).toEqual(new Set([0, 1]));
    expectClose(mean(error), expectedError[0], 0.03, 1);
  });

  test.each([1, 7])(
    'gives the same as arrays and as objects, from doubles and floats (batch %i)',
    async (batch) => {
      const rows = cloud(40, 3).map((row) => row.map(Math.fround));
      const create = () => Learner.create({ ...own, batch, backend: 'cpu' });
      const trials = await (await create()).stepMany(rows);
      const [learner, floats] = [await create(), floatsOf(rows)];
      const answering = learner.stepMany(floats, { as: 'arrays' });
      floats.data.fill(NaN);
      const { coordinates, error, expectedError } = await answering;
      expect(coordinates.toArray()).toEqual(trials.map((trial) => [...trial.coordinates]));
      expect([...error, ...expectedError]).toEqual(
        ['error', 'expectedError'].flatMap((name) => trials.map((trial) => trial[name])),
      );
      expect([learner.batch, learner.trials, learner.totalError]).toEqual([
        batch,
        40,
        total(error),
      ]);
      expect((await learner.stepMany([], { as: 'arrays' })).error.length).toBe(0);
    },
  );

  test('refuses bad options and bad floats, and learns nothing', async () => {
    for (const batch of [0, 1.5, '8', null, 2 ** 16 + 1])
      await expectRefusal(() => Learner.create({ batch }), OptionError, /batch is/);
    const learner = await Learner.create({ ...own, batch: 4 });
    await learner.step([1, 2]);
    const rows = floatsOf(cloud(50, 2).with(41, [1, NaN]));
    await expectRefusal(() => learner.stepMany(rows), InputError, /Row 41, at index 1, is NaN/);
    await expectRefusal(() => learner.step([1, 2, 3]), InputError, /3 values where 2/);
    await expectRefusal(() => learner.stepMany([[1, 2]], { as: 'rows' }), OptionError, /as is/);
    expect([learner.trials, learner.columns]).toEqual([1, 2]);
  });
});

test('a batch whose kernel values would not fit is refused at once', async () => {
  const options = { window: 20_000, batch: 2 ** 16, backend: 'cpu' };
  await expectRefusal(() => OnlineKernelPCA.create(options), LimitError, /Lower batch/);
});

test('the last draw, the kernel and `exact` are those of the rows so far, within a batch too', async () => {
  const rows = cloud(70, 3);
  const kernel = { type: 'rbf', gamma: 'median' };
  const learner = await OnlineKernelPCA.create({
    kernel,
    budget: 45,
    batch: 40,
    learningRate: 0.3,
  });
  await learner.stepMany(rows.slice(0, 35));
  const { kernel: settled } = await KernelPCA.fit(rows.slice(0, 32), { kernel });
  expect([learner.kernel, learner.exact]).toEqual([settled, true]);
  const last = (await learner.stepMany(rows.slice(35))).at(-1);
  expect([learner.kernel, learner.exact]).toEqual([settled, false]);
  const { kept, eigenvalues } = learner.lastDraw;
  const past = await KernelPCA.fit(rows.slice(0, 40), {
    kernel: settled,
    components: eigenvalues.length,
  });
  const coordinates = (await past.transform(rows.slice(-1))).row(0);
  expectClose(
    last.coordinates.map(Math.abs),
    kept.map((i) => Math.abs(coordinates[i])),
    1e-8,
  );
});

describe('past the budget, a device', () => {
  const options = { kernel: digitKernel, components: 10, budget: 64, batch: 256 };
  const rows = noisyDigits(256 * 12);

  test('is read once a batch, and twice at a merge, and agrees with the CPU', async () => {
    const backend = { device: await deviceTunedFor(DISCRETE_GPU) };
    const learner = await OnlineKernelPCA.create({ ...options, backend });
    const readbacks = [];
    for (let start = 0; start < rows.length; start += 256)
      readbacks.push(
        (await metered(() => learner.stepMany(floatsOf(rows.slice(start, start + 256))))).readbacks,
      );
    expect(Math.max(...readbacks)).toBeLessThanOrEqual(2);
    expect(readbacks.filter((count) => count === 1).length).toBeGreaterThan(6);
    expectClose(
      learner.totalExpectedError,
      total(await errorsOf(OnlineKernelPCA, rows, options)),
      1e-3,
    );
  });

  test("is taken by 'auto' for long batches, and left for single rows", async () => {
    const backend = new EngineBackend(await deviceTunedFor(DISCRETE_GPU), 'when better');
    const learner = await OnlineKernelPCA.create({ ...options, budget: 512, batch: 2048, backend });
    const batch = floatsOf(rows.slice(0, 2048));
    for (let i = 0; i < 1000 && learner.backend.name === 'cpu'; i++)
      await learner.stepMany(batch, { as: 'arrays' });
    expect(learner.backend.name).toBe('webgpu');
    const [score] = await learner.score(rows.slice(0, 1));
    expect(learner.backend.name).toBe('cpu');
    expectClose((await learner.stepMany(batch))[0].expectedError, score, 1e-3);
  });

  test('may be lost: the learner is saved whole, and goes on on the CPU', async () => {
    const device = await newDevice();
    const learner = await OnlineKernelPCA.create({ ...options, backend: { device } });
    await learner.stepMany(rows.slice(0, 1400));
    const next = rows.slice(1400, 1500);
    const expected = await learner.score(next);
    device.destroy();
    await expect(learner.stepMany(next)).rejects.toThrow(/GPU/);
    const opened = await load(await learner.save(), { backend: 'cpu' });
    expect(opened.trials).toBe(1400);
    expectClose(await opened.score(next), expected, 1e-3);
  });
});

test('under a drift, a short batch costs little and a long one much', async () => {
  const rows = streamOf('slow drift', 3, 5)(2000);
  const options = { kernel: { type: 'rbf', gamma: 0.5 }, components: 4, budget: 128 };
  const [one, short, long] = await Promise.all(
    [1, 8, 500].map(async (batch) =>
      total((await errorsOf(OnlineKernelPCA, rows, { ...options, batch })).slice(500)),
    ),
  );
  expect(short / one).toBeLessThan(1.15);
  expect(long / one).toBeGreaterThan(3);
});
