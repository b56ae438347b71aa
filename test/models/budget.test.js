import { KernelPCA, load, OnlineKernelPCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import {
  BACKENDS,
  collect,
  expectClose,
  expectedErrorsOf,
  isLong,
  quiet,
} from '../support/checks.js';
import { cloud, digitKernel, digits, generator, times, total } from '../support/data.js';
import { newDevice } from '../support/device.js';
import { counts } from '../support/meter.js';

const mean = (values) => total(values) / values.length;

function clusters(seed) {
  const { normal, integer } = generator(seed);
  const centres = times(4, () => times(6, () => 1.5 * normal()));
  const from = (cluster) => centres[cluster].map((value) => value + 0.2 * normal());
  return { from, among: (count) => from(integer(count)) };
}

describe.each(BACKENDS)('budget on $backend', ({ backend, tolerance }) => {
  const options = { kernel: digitKernel, components: 4, backend };

  test('is exact until it is full, and says when it no longer is', async () => {
    const exact = await expectedErrorsOf(OnlineKernelPCA, digits.slice(0, 21), {
      ...options,
      backend: 'cpu',
    });
    const learner = await OnlineKernelPCA.create({ ...options, budget: 20 });
    const trials = await collect(learner.run(digits.slice(0, 20)));
    expect(learner.exact).toBe(true);
    trials.push(await learner.step(digits[20]));
    expect(learner.exact).toBe(false);
    expectClose(
      trials.map((trial) => trial.expectedError),
      exact,
      tolerance,
    );
  });

  test.each([true, false])(
    'loses nothing when it spans the feature space (center: %s)',
    async (center) => {
      const rows = cloud(400, 3).map((row) => row.map((value) => value + 1));
      const settings = {
        kernel: { type: 'polynomial', degree: 2 },
        components: 3,
        learningRate: 0.5,
        center,
      };
      const learner = await OnlineKernelPCA.create({ ...settings, budget: 20, backend });
      const errors = (await collect(learner.run(rows))).map((trial) => trial.expectedError);
      const allowed = Math.max(tolerance, 1e-7);
      expectClose(errors, await expectedErrorsOf(OnlineKernelPCA, rows, settings), allowed);
      const offline = await KernelPCA.fit(rows, { kernel: settings.kernel, components: 3, center });
      const snapshot = await learner.snapshot();
      expectClose(snapshot.explainedVarianceRatio, offline.explainedVarianceRatio, allowed);
      expectClose(
        await snapshot.reconstructionError(rows),
        await offline.reconstructionError(rows),
        allowed,
      );
    },
  );

  test('learns a cluster that first appears long after it is full', async () => {
    const { from, among } = clusters(1);
    const learner = await OnlineKernelPCA.create({
      kernel: { type: 'rbf', gamma: 0.5 },
      components: 3,
      budget: 24,
      backend,
    });
    const newcomers = times(50, () => from(3));
    const novelty = async () =>
      mean(await (await learner.snapshot()).reconstructionError(newcomers));
    await collect(learner.run(times(1200, () => among(3))));
    expect(await novelty()).toBeGreaterThan(1);
    await collect(learner.run(times(500, () => among(4))));
    expect(await novelty()).toBeLessThan(0.3);
  });

  test('learns a burst of a new kind within one block', async () => {
    const { from, among } = clusters(1);
    const learner = await OnlineKernelPCA.create({
      kernel: { type: 'rbf', gamma: 0.5 },
      components: 3,
      budget: 24,
      backend,
    });
    await learner.stepMany(times(24 + 64, () => among(3)));
    const burst = await learner.stepMany(times(40, () => from(3)));
    expect(burst[0].expectedError).toBeGreaterThan(1);
    expect(mean(burst.slice(20).map((trial) => trial.expectedError))).toBeLessThan(0.35);
    // A snapshot in the middle of a block counts its rows too.
    const errors = await (await learner.snapshot()).reconstructionError(times(20, () => from(3)));
    expect(mean(errors)).toBeLessThan(0.35);
  });

  test('an offline budget comes close to the exact model', async () => {
    const [rows, rest] = [digits.slice(0, 900), digits.slice(900, 1000)];
    const exact = await KernelPCA.fit(rows, { ...options, backend: 'cpu' });
    const model = await KernelPCA.fit(rows, { ...options, budget: 150 });
    const excess =
      mean(await model.reconstructionError(rest)) / mean(await exact.reconstructionError(rest));
    expect(excess).toBeLessThan(1.04);
    expectClose(model.explainedVarianceRatio, exact.explainedVarianceRatio, 0.1);
  });

  test('an offline budget that spans the feature space is exact', async () => {
    const rows = cloud(300, 3);
    const settings = { kernel: { type: 'polynomial', degree: 2 }, components: 3, ...quiet };
    const [exact, model] = [
      await KernelPCA.fit(rows, settings),
      await KernelPCA.fit(rows, { ...settings, budget: 30, backend }),
    ];
    expectClose(model.explainedVarianceRatio, exact.explainedVarianceRatio, tolerance);
    expectClose(
      await model.reconstructionError(rows),
      await exact.reconstructionError(rows),
      tolerance,
    );
  });
});

test('on all the digits, a budget of 256 is within 4% of exact', async () => {
  const lossWith = async (options) =>
    total(
      await expectedErrorsOf(OnlineKernelPCA, digits, {
        kernel: digitKernel,
        components: 10,
        ...options,
      }),
    );
  // The exact learner takes long, and the reference tests already hold it to NumPy.
  const exact = 549.4;
  if (isLong) expectClose(await lossWith({ budget: Infinity, backend: 'cpu' }), exact, 1e-4);
  for (const backend of isLong ? ['cpu', 'webgpu'] : ['cpu']) {
    expect(Math.abs((await lossWith({ budget: 256, backend })) / exact - 1)).toBeLessThan(0.04);
  }
});

test('a small budget keeps up with a stream whose kinds come in turn', async () => {
  const ink = (row) => row[20] + row[28] + row[36] - row[43];
  const rows = digits.toSorted((a, b) => ink(a) - ink(b));
  const options = { kernel: digitKernel, components: 10, backend: 'cpu' };
  const lossWith = async (budget) =>
    total(await expectedErrorsOf(OnlineKernelPCA, rows, { ...options, budget }));
  expect((await lossWith(64)) / (await lossWith(256))).toBeLessThan(1.06);
});

describe('a budget that spans 48 features, too many to follow whole,', () => {
  const plain = cloud(420, 48);
  const scaled = (factorOf) => plain.map((row, t) => row.map((value, j) => value * factorOf(t, j)));
  test.each([
    ['steady rows', plain, 'auto'],
    ['rows with spikes', scaled((t) => (t % 90 === 80 ? 300 : 1)), Infinity],
    ['columns that grow', scaled((t, j) => Math.exp((t * (j % 7)) / 900)), 'auto'],
    ['rows that repeat', plain.map((_, t) => plain[t < 100 ? t : t - (t % 8)]), Infinity],
  ])('stays near the exact learner on %s', async (_, rows, learningRate) => {
    const options = { kernel: { type: 'linear' }, components: 6, learningRate, backend: 'cpu' };
    const errorsWith = (budget) => expectedErrorsOf(OnlineKernelPCA, rows, { ...options, budget });
    const [exact, found] = [await errorsWith(Infinity), await errorsWith(64)];
    const excess = found.map((error, t) => error / exact[t] - 1).slice(65);
    expect(Math.abs(mean(excess))).toBeLessThan(0.002);
    expect(Math.max(...excess.map(Math.abs))).toBeLessThan(0.03);
  });
});

describe('with so many components that segments are decomposed,', () => {
  const rows = digits.slice(0, 420);
  const options = { kernel: digitKernel, components: 45, budget: 192, backend: 'cpu' };

  test.each([true, false])('nothing of 56 features is lost (center: %s)', async (center) => {
    const drifting = cloud(400, 56).map((row, t) => row.map((value) => value + t / 200));
    const settings = {
      ...options,
      kernel: { type: 'linear' },
      components: 50,
      learningRate: 0.1,
      center,
      solver: 'full',
    };
    const errorsWith = (budget) =>
      expectedErrorsOf(OnlineKernelPCA, drifting, { ...settings, budget });
    expectClose((await errorsWith(192)).slice(193), (await errorsWith(Infinity)).slice(193), 1e-7);
  });

  test('WebGPU goes on as the CPU does', async () => {
    const learner = await OnlineKernelPCA.create(options);
    await learner.stepMany(rows.slice(0, 193));
    const onDevice = await load(await learner.save(), { backend: 'webgpu' });
    const errorsOf = async (each) =>
      (await each.stepMany(rows.slice(193))).map((trial) => trial.expectedError);
    expectClose(await errorsOf(onDevice), await errorsOf(learner), 1e-4);
    expect(onDevice.backend.name).toBe('webgpu');
  });

  test.each([
    ['digits', rows, options],
    [
      'two columns, most of whose directions are negligible',
      cloud(420, 2),
      { ...options, kernel: { type: 'rbf', gamma: 0.3 } },
    ],
  ])('steps and saves give the bits of a batch, on %s', async (_, rows, options) => {
    const expected = await (await OnlineKernelPCA.create(options)).stepMany(rows);
    let learner = await OnlineKernelPCA.create(options);
    await learner.stepMany(rows.slice(0, 190));
    for (let t = learner.trials; t < rows.length; t++) {
      if ([256, 257, 300, 330].includes(t))
        learner = await load(await learner.save(), { backend: 'cpu' });
      expect(await learner.step(rows[t])).toEqual(expected[t]);
    }
  });
});

test('a row counts from the next trial on, however long the stream has been', async () => {
  const options = { kernel: digitKernel, components: 10, budget: 64, backend: 'cpu' };
  const learner = await OnlineKernelPCA.create(options);
  await learner.stepMany(digits.slice(0, 1700));
  for (const row of digits.slice(1700, 1720)) {
    const { expectedError } = await learner.step(row);
    // The mean's move alone would give 0.1%.
    expect((await learner.score([row]))[0]).toBeLessThan(0.997 * expectedError);
  }
});

describe('a budget of 256 stays near the exact learner', () => {
  /** `exact` is the exact learner's total, which takes long to find. */
  async function excessOver(exact, rows, kernel, components) {
    const lossWith = async (budget) =>
      total(
        await expectedErrorsOf(OnlineKernelPCA, rows, {
          kernel,
          components,
          budget,
          backend: 'cpu',
        }),
      );
    if (isLong) expectClose(await lossWith(Infinity), exact, 1e-4);
    return (await lossWith(256)) / exact - 1;
  }

  test('under a steady drift', async () => {
    const { normal } = generator(4);
    const rows = times(1800, (t) => times(5, (j) => normal() / 2 + (t / 150) * (j % 2)));
    expect(await excessOver(531.47, rows, { type: 'rbf', gamma: 0.2 }, 10)).toBeLessThan(0.02);
  });

  test('under a drift in few columns, for which many components need spare directions', async () => {
    const { normal } = generator(5);
    const rows = times(2000, (t) => [
      t / 250 + normal(),
      normal(),
      normal() + 2 * Math.sin(t / 200),
    ]);
    expect(await excessOver(462.08, rows, { type: 'rbf', gamma: 0.5 }, 50)).toBeLessThan(0.045);
  });

  test('in a burst of larger rows, which widens the hedge', async () => {
    const { normal } = generator(6);
    const [usual, burst] = [44, 5].map((count) => times(count, () => times(80, normal)));
    const rowAmong = (axes, size) => {
      const weights = axes.map(() => (size * normal()) / Math.sqrt(axes.length));
      return times(80, (j) => normal() / 20 + total(axes.map((axis, i) => weights[i] * axis[j])));
    };
    const rows = times(1245, (t) => (t < 945 ? rowAmong(usual, 1) : rowAmong(burst, 2)));
    expect(await excessOver(3728.72, rows, { type: 'polynomial', degree: 2 }, 44)).toBeLessThan(
      0.07,
    );
  });
});

test('a long stream neither grows the state nor drifts', async () => {
  const { among } = clusters(2);
  const learner = await OnlineKernelPCA.create({
    kernel: { type: 'rbf', gamma: 0.5 },
    components: 3,
    budget: 24,
  });
  const part = async () => {
    const trials = await collect(learner.run(times(4000, () => among(4))));
    return {
      loss: mean(trials.map((trial) => trial.expectedError)),
      bytes: (await learner.save()).length,
    };
  };
  const parts = [await part(), await part(), await part(), await part()];
  expect(Math.abs(parts[3].loss / parts[1].loss - 1)).toBeLessThan(0.03);
  expect(Math.abs(parts[3].bytes - parts[1].bytes)).toBeLessThan(32);
});

test('past the budget, a device is read once in 256 rows, or in a shorter block', async () => {
  const first = await OnlineKernelPCA.create({ kernel: digitKernel, components: 4, budget: 256 });
  await first.stepMany(digits.slice(0, 260));
  const bytes = await first.save();
  const runOn = async (backend) => {
    const learner = await load(bytes, { backend });
    await learner.step(digits[260]);
    const [before, errors] = [counts.readbacks, []];
    for await (const trial of learner.run(digits.slice(261, 768))) {
      // A score leaves the rows that were evaluated ahead as they are.
      if (errors.push(trial.expectedError) === 100) await learner.score([digits[0]]);
    }
    return { errors, readbacks: counts.readbacks - before };
  };
  const [gpu, cpu] = [await runOn({ device: await newDevice() }), await runOn('cpu')];
  expect(gpu.readbacks).toBeGreaterThan(1);
  expect(gpu.readbacks).toBeLessThanOrEqual(3);
  expectClose(gpu.errors, cpu.errors, 1e-3);
});

test('an exact trial reads a device twice, unless the matrix has just grown', async () => {
  const options = { kernel: digitKernel, components: 4, backend: 'webgpu' };
  const [learner, readbacks] = [await OnlineKernelPCA.create(options), []];
  for (const row of digits.slice(0, 100)) {
    const before = counts.readbacks;
    await learner.step(row);
    readbacks.push(counts.readbacks - before);
  }
  expect(readbacks.filter((count) => count <= 2).length).toBeGreaterThan(92);
  expect(mean(readbacks)).toBeLessThan(2);
});

test('a budgeted fit on WebGPU says so when single precision cuts its sample short', async () => {
  const rows = cloud(300, 1).concat(cloud(4, 1, 2).map(([x]) => [x + 6]));
  const warningsFor = async (data) => {
    const warnings = [];
    const onWarning = (message) => warnings.push(message);
    await KernelPCA.fit(data, { budget: 30, backend: 'webgpu', onWarning });
    return warnings;
  };
  expect(await warningsFor(rows)).toEqual([expect.stringMatching(/smallest axes/)]);
  expect(await warningsFor(cloud(300, 8))).toEqual([]);
});
