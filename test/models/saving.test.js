import { readdirSync, readFileSync } from 'node:fs';
import {
  FormatError,
  InputError,
  KernelPCA,
  load,
  OnlineKernelPCA,
  OnlinePCA,
  OptionError,
  PCA,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { FORMAT_VERSION, pack, unpack } from '../../src/models/saving/container.js';
import { collect, expectClose, expectRefusal, trialsOf } from '../support/checks.js';
import { cloud, digitKernel, digits, dot, fixture, total } from '../support/data.js';

const rows = digits.slice(0, 150);
const LEARNERS = {
  exact: [OnlineKernelPCA, { kernel: digitKernel, solver: 'leading' }],
  window: [OnlineKernelPCA, { kernel: digitKernel, window: 50, solver: 'leading' }],
  budget: [OnlineKernelPCA, { kernel: digitKernel, budget: 40, center: false }],
  'small budget': [OnlineKernelPCA, { kernel: { type: 'linear' }, budget: 6 }],
  median: [
    OnlineKernelPCA,
    { kernel: { type: 'laplacian', gamma: 'median' }, learningRate: Infinity },
  ],
  linear: [OnlinePCA, { mixing: 0.01 }],
  'budget in batches': [OnlineKernelPCA, { kernel: digitKernel, budget: 40, batch: 4 }],
  'linear in batches': [OnlinePCA, { batch: 8 }],
};

describe.each(Object.keys(LEARNERS))('a learner (%s)', (name) => {
  const [Learner, own] = LEARNERS[name];
  const options = { ...own, components: 3, seed: 5, backend: 'cpu' };

  test('goes on after any save as if never stopped, to the last bit', async () => {
    const expected = await trialsOf(Learner, rows, options);
    let learner = await Learner.create(options);
    for (const [t, row] of rows.entries()) {
      // Twice over, since a learner may be saved again before its next trial.
      for (let i = 0; i < t % 3; i++) learner = await load(await learner.save());
      expect(await learner.step(row)).toEqual(expected[t]);
    }
    expect(learner).toBeInstanceOf(Learner);
  });

  test('moves from the CPU to the GPU and back', async () => {
    const expected = await trialsOf(Learner, rows.slice(0, 66), options);
    let learner = await Learner.create(options);
    const trials = await collect(learner.run(rows.slice(0, 54)));
    for (const backend of ['webgpu', 'cpu']) {
      learner = await load(await learner.save(), { backend });
      trials.push(...(await collect(learner.run(rows.slice(trials.length, trials.length + 6)))));
      expect(learner.backend.name).toBe(backend);
    }
    expectClose(
      trials.map((t) => t.expectedError),
      expected.map((t) => t.expectedError),
      // Batches merge within these rows, and under a GPU's ridge may keep other rows in the dictionary.
      name === 'budget in batches' ? 3e-3 : 1e-3,
    );
  });
});

test('a learner that is saved just as its budget fills keeps its rate', async () => {
  const data = cloud(50, 2);
  const learner = await OnlineKernelPCA.create({ budget: 40 });
  await learner.stepMany(data.slice(0, 40));
  const loaded = await load(await learner.save());
  expect(await loaded.stepMany(data.slice(40))).toEqual(await learner.stepMany(data.slice(40)));
});

test.each([
  [PCA, {}],
  [KernelPCA, { kernel: digitKernel }],
  [KernelPCA, { kernel: digitKernel, budget: 20 }],
])('a fitted model opens on either backend, with its metadata (%#)', async (Model, own) => {
  const model = await Model.fit(rows.slice(0, 50), { ...own, components: 3 });
  const metadata = { columns: ['a'], $shape: [1] };
  const bytes = await model.save({ metadata });
  const [cpu, gpu] = [await load(bytes.buffer), await load(bytes, { backend: 'webgpu' })];
  expect(await cpu.transform(rows)).toEqual(await model.transform(rows));
  expect((await load(await cpu.save())).metadata).toEqual(metadata);
  expectClose(await gpu.reconstructionError(rows), await model.reconstructionError(rows), 1e-3);
});

test('a kernel function is passed to load again, and must be the same', async () => {
  const kernel = (a, b) => (dot(a, b) + 1) ** 2;
  const data = cloud(20, 3);
  const learner = await OnlineKernelPCA.create({ kernel, budget: 12 });
  await collect(learner.run(data));
  const bytes = await learner.save();
  await expectRefusal(() => load(bytes), OptionError, /load\(bytes, \{ kernel \}\)/);
  await expectRefusal(() => load(bytes, { kernel: dot }), OptionError, /made with/);
  expect(await (await load(bytes, { kernel })).step(data[0])).toEqual(await learner.step(data[0]));
});

describe('a bad file is refused', async () => {
  const bytes = await (await KernelPCA.fit(cloud(4, 2))).save();

  test('when cut anywhere', async () => {
    for (let length = 0; length < bytes.length; length++) {
      await expectRefusal(() => load(bytes.subarray(0, length)), FormatError, /truncated/);
    }
  });

  test('when any byte is altered', async () => {
    for (let at = 0; at < bytes.length; at++) {
      await expectRefusal(() => load(bytes.with(at, bytes[at] ^ 0x10)), FormatError, /model/);
    }
  });

  test('when newer, foreign, or not bytes', async () => {
    await expectRefusal(
      () => load(bytes.with(4, FORMAT_VERSION + 1)),
      FormatError,
      /newer.*Upgrade/,
    );
    await expectRefusal(() => load(Buffer.from('a,b\n1,2\n')), FormatError, /not a saved/);
    await expectRefusal(() => load('model.kpca'), InputError, /bytes/);
  });

  test('when its checksum is right but its contents are not', async () => {
    const changed = (change) => () => load(pack({ ...unpack(bytes), ...change }));
    await expectRefusal(
      changed({ rows: { $shape: [1e9, 1e3] } }),
      FormatError,
      /larger than the file/,
    );
    await expectRefusal(changed({ offsets: new Float64Array(9) }), FormatError, /offsets/);
    await expectRefusal(changed({ components: 1e12 }), FormatError, /components/);
    await expectRefusal(changed({ kind: 'SVM' }), FormatError, /kind/);
  });
});

const savedSets = readdirSync(fixture('saved'));
const versionOf = (set) => parseInt(set.slice(1));

test('every format version has fixtures', () => {
  const versions = [...new Set(savedSets.map(versionOf))];
  expect(versions).toEqual(Array.from({ length: FORMAT_VERSION }, (_, i) => i + 1));
});

describe.each(savedSets)('the models saved in %s', (set) => {
  const [folder, version] = [`saved/${set}`, versionOf(set)];
  const { probes, results, monitor } = JSON.parse(readFileSync(fixture(`${folder}/expected.json`)));

  // Version 1 had no monitors.
  for (const name of monitor ? ['monitor.model'] : []) {
    test(`${name} opens whole`, async () => {
      const verdicts = await (
        await load(readFileSync(fixture(`${folder}/${name}`)))
      ).stepMany(probes);
      expectClose(
        verdicts.map(({ score, pValue }) => [score, pValue]),
        monitor,
        1e-9,
        1,
      );
    });
  }

  const monitors = monitor && JSON.parse(readFileSync(fixture(`${folder}/monitors.json`)));
  for (const [name, expected] of Object.entries(monitors?.verdicts ?? {})) {
    test(`${name} opens whole`, async () => {
      const opened = await load(readFileSync(fixture(`${folder}/${name}.model`)));
      expect(opened.metadata).toEqual({ name });
      const verdicts = await opened.stepMany(monitors.probes.slice(0, expected.length));
      const found = verdicts.map(({ index, score, pValue, contributions }) =>
        [index, score ?? 0, pValue ?? 0].concat([contributions ?? []]),
      );
      expectClose(found, expected, 1e-8, 1);
    });
  }

  test.each(readdirSync(fixture(folder)).filter((name) => name.endsWith('.kpca')))(
    '%s opens whole',
    async (name) => {
      const model = await load(readFileSync(fixture(`${folder}/${name}`)));
      expect(model.metadata).toEqual({ name });
      const trials = 'run' in model ? await collect(model.run(probes)) : [];
      const fitted = 'run' in model ? await model.snapshot() : model;
      const found = [trials.map(Object.values), await fitted.transform(probes)];
      if (version > 1 || name !== 'budgeted.kpca')
        return expectClose(found, results[name], 1e-9, 1);
      // The first trial shows the state as it was saved. Later ones are approximate, and lose no more.
      const [saved, embedding] = results[name];
      expectClose(found[0][0], saved[0], 1e-9, 1);
      const lossOf = (list) => total(list.map((trial) => trial[3]));
      expect(lossOf(found[0])).toBeLessThan(1.01 * lossOf(saved));
      expectClose(found[1], embedding, 0.1, 1);
    },
  );
});

test('a learner that version 2 saved within a block gives the trial that it would have given', async () => {
  const opened = await load(readFileSync(fixture('mid-block-v2.model')));
  const rows = cloud(300, 6).slice(228);
  const first = await opened.step(rows[0]);
  expectClose([first.error, first.expectedError], [0.16655471966876972, 0.23003110952176192], 1e-9);
  const resumed = await load(await opened.save());
  expect(await resumed.stepMany(rows.slice(1))).toEqual(await opened.stepMany(rows.slice(1)));
});
