import * as kpca from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, collect, expectClose, expectRefusal, trialsOf } from '../support/checks.js';
import { cloud, digitKernel, digits, dot } from '../support/data.js';

const { DisposedError, eigh, gram, InputError, KernelPCA, LimitError, NumericalError } = kpca;
const { OnlineKernelPCA, OnlinePCA, OptionError, PCA } = kpca;
const rows = cloud(30, 3);

test('the public interface is this and no more', () => {
  const errors = ['Backend', 'Disposed', 'Format', 'Input', 'Kpca', 'Limit', 'Numerical', 'Option'];
  const functions =
    'cap createBackend decompose driftTest eigh gram load merge regretBound softmin tunedLearningRate';
  const classes = [
    'IncidentDetector',
    'KernelPCA',
    'Monitor',
    'OnlineKernelPCA',
    'OnlinePCA',
    'PCA',
  ];
  const names = [...errors.map((name) => `${name}Error`), ...functions.split(' '), ...classes];
  expect(Object.keys(kpca).sort()).toEqual(names.sort());
});

test.each([
  [[], /empty/],
  [[[]], /Row 0 is empty/],
  [[[1, 2], [3]], /Row 1 has 1 values where 2/],
  [[[1, NaN]], /Row 0, at index 1, is NaN/],
  [[[1], [Infinity]], /Row 1.*Infinity/],
  [[['1']], /'1', not a finite number/],
  [[1, 2], /Row 0 is 1/],
  [{ rows: 2, columns: 2, data: [1, 2, 3] }, /need 4/],
  [{ rows: 0, columns: 2, data: [] }, /empty/],
  [null, /null/],
])('the data %j is refused', async (data, pattern) => {
  for (const action of [PCA.fit, KernelPCA.fit, gram, eigh]) {
    await expectRefusal(() => action(data), InputError, pattern);
  }
});

test('a matrix that is not square or not symmetric is refused', async () => {
  await expectRefusal(() => eigh([[1, 2]]), InputError, /1 × 2/);
  await expectRefusal(
    () =>
      eigh([
        [1, 2],
        [3, 4],
      ]),
    InputError,
    /not symmetric.*\(1, 0\)/,
  );
  const kernel = { type: 'precomputed' };
  await expectRefusal(
    () =>
      KernelPCA.fit(
        [
          [1, 2],
          [3, 4],
        ],
        { kernel },
      ),
    InputError,
    /not symmetric/,
  );
  await expectRefusal(
    () => gram(rows, { kernel: (a, b) => a[0] * b[1] }),
    OptionError,
    /not symmetric/,
  );
});

test.each([
  [{ component: 2 }, /no option 'component'.*components/],
  [{ mixing: 0.1 }, /no option 'mixing'/],
  [{ components: 0 }, /components is 0/],
  [{ components: 1.5 }, /components/],
  [{ center: 'no' }, /center/],
  [{ learningRate: -1 }, /learningRate/],
  [{ learningRate: NaN }, /learningRate/],
  [{ seed: 0.5 }, /seed/],
  [{ backend: 'cuda' }, /backend.*'webgpu'/],
  [{ backend: { device: {} } }, /GPUDevice/],
  [{ solver: 'arpack' }, /solver/],
  [{ kernel: { type: 'poly' } }, /'polynomial'/],
  [{ kernel: { type: 'rbf', gamma: 0 } }, /gamma/],
  [{ kernel: { type: 'linear', gamma: 1 } }, /linear kernel has no option 'gamma'/],
  [{ kernel: { type: 'polynomial', degree: 2.5 } }, /degree/],
  [{ kernel: { type: 'precomputed' } }, /stream/],
  [{ budget: 4, components: 4 }, /Raise budget/],
  [{ budget: 50, window: 50 }, /only one/],
  [{ signal: true }, /AbortSignal/],
])('the options %j are refused', (options, pattern) =>
  expectRefusal(() => OnlineKernelPCA.create(options), OptionError, pattern),
);

test('impossible requests are refused', async () => {
  await expectRefusal(() => OnlinePCA.create({ mixing: 1 }), OptionError, /mixing/);
  await expectRefusal(
    () => OnlinePCA.create({ mixing: 0.1, learningRate: Infinity }),
    OptionError,
    /finite/,
  );
  await expectRefusal(() => eigh([[1]], { count: 2 }), OptionError, /count/);
  await expectRefusal(async () => (await OnlinePCA.create()).snapshot(), InputError, /No row/);
  await expectRefusal(async () => (await PCA.fit(rows)).transform([[1]]), InputError, /3 columns/);
  await expectRefusal(
    () => KernelPCA.fit(rows, { kernel: () => NaN }),
    NumericalError,
    /returned NaN/,
  );
});

test('rows are neither changed nor kept, in any of their forms', async () => {
  const flat = { rows: 30, columns: 3, data: Float64Array.from(rows.flat()) };
  const model = await KernelPCA.fit(flat);
  expect(Array.from(flat.data)).toEqual(rows.flat());
  const fromFlat = await trialsOf(OnlineKernelPCA, flat, {});
  flat.data.fill(0);
  const typed = rows.map((row) => Float64Array.from(row));
  expect(await model.transform(typed.slice(1))).toEqual(
    await (await KernelPCA.fit(rows)).transform(rows.slice(1)),
  );
  async function* slowly() {
    yield* typed;
  }
  expect(await trialsOf(OnlineKernelPCA, slowly(), {})).toEqual(fromFlat);
});

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  describe.each([
    ['an exact learner', OnlineKernelPCA, { kernel: { type: 'polynomial' } }],
    ['a windowed learner', OnlineKernelPCA, { kernel: { type: 'linear' }, window: 9 }],
    ['a budgeted learner', OnlineKernelPCA, { kernel: { type: 'linear' }, budget: 9 }],
    ['OnlinePCA', OnlinePCA, {}],
  ])('%s', (_, Learner, own) => {
    const options = { ...own, backend };

    test('is left as it was by a rejected row or an aborted call', async () => {
      const learner = await Learner.create(options);
      await expectRefusal(() => learner.step([1e300, 0]), NumericalError, /Rescale/);
      for (const expected of await trialsOf(Learner, rows.slice(0, 14), options)) {
        await expectRefusal(() => learner.step([1, NaN, 3]), InputError, /NaN/);
        await expectRefusal(() => learner.step([1e300, 0, 0]), NumericalError, /Rescale/);
        if (expected.index > 0)
          await expectRefusal(() => learner.step([1, 2]), InputError, /2 values where 3/);
        await expect(learner.step(rows[0], { signal: AbortSignal.abort() })).rejects.toHaveProperty(
          'name',
          'AbortError',
        );
        expect(await learner.step(rows[expected.index])).toEqual(expected);
      }
    });

    test('runs overlapping steps in order, even from one reused array', async () => {
      const learner = await Learner.create(options);
      const reused = [];
      const trials = await Promise.all(rows.map((row) => learner.step(Object.assign(reused, row))));
      expect(trials).toEqual(await trialsOf(Learner, rows, options));
    });

    test('refuses use after dispose', async () => {
      const learner = await Learner.create(options);
      await collect(learner.run(rows.slice(0, 12)));
      const model = await learner.snapshot();
      const waiting = learner.step(rows[0]);
      for (const owner of [learner, learner, model]) owner.dispose();
      const uses = [
        () => waiting,
        () => learner.save(),
        () => learner.snapshot(),
        () => model.transform(rows),
      ];
      for (const use of uses) await expectRefusal(use, DisposedError, /after dispose/);
    });
  });

  test('an abort in the middle of a trial leaves the learner as it was', async () => {
    let trap;
    const kernel = (a, b) => (trap?.abort(), (dot(a, b) + 1) ** 2);
    const options = { kernel, budget: 9, backend };
    const expected = await trialsOf(OnlineKernelPCA, rows.slice(0, 14), options);
    const learner = await OnlineKernelPCA.create(options);
    for (const { index, expectedError } of expected) {
      trap = new AbortController();
      await expect(learner.step(rows[20], { signal: trap.signal })).rejects.toHaveProperty(
        'name',
        'AbortError',
      );
      trap = undefined;
      expectClose((await learner.step(rows[index])).expectedError, expectedError, tolerance, 1);
    }
  });

  test('a fit reports progress and can be cancelled from there', async () => {
    const [controller, stages] = [new AbortController(), new Set()];
    const onProgress = ({ stage }) => stages.add(stage) && stage === 'solve' && controller.abort();
    const options = {
      kernel: digitKernel,
      solver: 'full',
      backend,
      onProgress,
      signal: controller.signal,
    };
    await expect(KernelPCA.fit(digits.slice(0, 80), options)).rejects.toHaveProperty(
      'name',
      'AbortError',
    );
    expect([...stages]).toEqual(['kernel', 'solve']);
  });

  test('a job too large is refused with its size, the limit and the option that helps', async () => {
    const many = { rows: 100_000, columns: 1, data: new Float64Array(100_000).map((_, i) => i) };
    await expectRefusal(
      () => KernelPCA.fit(many, { kernel: dot, backend }),
      LimitError,
      /100000 rows needs 40\.0 GB.*limit.*GB.*budget/,
    );
    await expectRefusal(() => gram(many, { backend }), LimitError, /GB.*against/);
    await expectRefusal(
      () => OnlineKernelPCA.create({ budget: 1e6, backend }),
      LimitError,
      /Lower budget/,
    );
    await expectRefusal(
      async () => (await OnlinePCA.create({ backend })).step(many.data),
      LimitError,
      /linear kernel/,
    );
  });
});
