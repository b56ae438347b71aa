// The part of the suite of shapes that every change runs. `npm run soak` runs far more of it.
import { readFileSync } from 'node:fs';
import { load, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { expectClose, expectedErrorsOf, quiet, trialsOf } from '../support/checks.js';
import { fixture, generator, times, total } from '../support/data.js';
import { caseOf } from './cases.js';
import { COLUMNS, SHAPES, streamOf } from './catalogue.js';
import { checkCase } from './checks.js';
import { checkInvariants } from './invariants.js';
import { readSaved } from './oracle.js';

const shapes = Object.keys(SHAPES);
const OTHERS = ['window', 'exact', 'linear', 'fit', 'sampled', 'pca', 'monitor'];
const KERNELS = ['laplacian', 'linear', 'cosine', 'polynomial', 'sigmoid', 'function'];
const inTurn = (list, i) => list[i % list.length];

const cases = shapes.flatMap((shape, i) =>
  [
    { model: 'budget', type: 'rbf', columns: 1 + (i % 3) },
    { model: 'budget', type: inTurn(KERNELS, i), columns: inTurn(COLUMNS, i + (i >> 2)) },
    { model: inTurn(OTHERS, i) },
    { model: inTurn(OTHERS, i + 3), columns: inTurn(COLUMNS, i) },
    {
      model: i % 2 ? 'budget' : inTurn(OTHERS, i),
      backend: 'webgpu',
      columns: 2,
      count: i % 2 ? 200 : 60,
      held: 8,
    },
    { model: 'incidents', columns: inTurn([1, 2, 3, 8, 64], i) },
    { model: 'budget', batch: inTurn([3, 16, 50, 300], i), columns: inTurn(COLUMNS, i) },
    {
      model: inTurn(['window', 'linear', 'exact'], i),
      batch: inTurn([7, 30], i),
      columns: inTurn([1, 3, 8, 64], i),
    },
  ].map((fixed, j) =>
    caseOf(10 * i + j, { small: true, shape, backend: 'cpu', batch: 1, ...fixed }),
  ),
);

// A failed check throws. Only the kernels that may be refused can end in any other way.
test.each(cases.map((given) => [given.name, given]))('%s', async (_, given) => {
  const mayBeRefused = /polynomial|sigmoid|function/.test(given.name);
  expect(mayBeRefused ? ['passed', 'refused'] : ['passed']).toContain(await checkCase(given));
});

test.each([
  ['rows that differ in their last digits are scaled without rounding', 7700319, 'awakening'],
  ['the ridge covers the rounding of a polynomial far from 0', 7700261, 'huge offset'],
])('%s', async (_, seed, shape) => {
  expect(await checkCase(caseOf(seed, { shape, batch: 1 }))).toBe('passed');
});

const lossOf = (trials) => total(trials.map((trial) => trial.expectedError));

describe('a walk in two columns, with a budget far above its numerical rank', () => {
  const options = { kernel: { type: 'rbf', gamma: 0.5 }, components: 8, budget: 256, ...quiet };
  const [, ...lines] = readFileSync(fixture('walk.csv'), 'utf8').trim().split('\n');
  const rows = lines.map((line) => line.split(',').map(Number));

  test.each(['cpu', 'webgpu'])('loses what the first release did, on %s', async (backend) => {
    const first = await OnlineKernelPCA.create(options);
    await first.stepMany(rows.slice(0, 600));
    const learner = await load(await first.save(), { backend, ...quiet });
    await learner.stepMany(rows.slice(600));
    expectClose(learner.totalExpectedError / rows.length, 0.00448, 0.02);
    checkInvariants(readSaved(await learner.save()), learner.kernel, 1e-3);
  });

  test('goes on from the state in which the second release died, and says so', async () => {
    const warnings = [];
    const onWarning = (message) => warnings.push(message);
    const learner = await load(readFileSync(fixture('saved/v2/dead.model')), { onWarning });
    const trials = await learner.stepMany(rows.slice(learner.trials));
    expect(warnings).toEqual([expect.stringMatching(/lost its accuracy/)]);
    expect(learner.trials).toBe(rows.length);
    expect(lossOf(trials.slice(100)) / (trials.length - 100)).toBeLessThan(0.005);
    checkInvariants(readSaved(await learner.save()), learner.kernel);
  });
});

test.each(['rbf', 'laplacian'])(
  'rows that differ in their last digit do not spoil a far one (%s)',
  async (type) => {
    const still = times(100, (i) => [0.3 + 6e-17 * (i % 3), 1]);
    const rows = [...still, ...streamOf('gaussian', 2, 1)(10)];
    const errorsWith = (budget) =>
      expectedErrorsOf(OnlineKernelPCA, rows, {
        kernel: { type },
        budget,
        learningRate: Infinity,
        ...quiet,
      });
    const [budgeted, exact] = [await errorsWith(24), await errorsWith(Infinity)];
    const [a, b] = [still[0], rows[100]];
    const distance = total(a.map((value, j) => Math.abs(value - b[j]) ** (type === 'rbf' ? 2 : 1)));
    expect(budgeted[100]).toBeGreaterThan(0.1 * distance * Math.exp(-distance));
    expect(budgeted[100]).toBeLessThanOrEqual(2 - 2 * Math.exp(-distance / 2) + 1e-12);
    expectClose(budgeted.slice(101), exact.slice(101), 1e-6);
  },
);

test('a window goes on when a constant run gives way to another', async () => {
  const rows = [...times(8, () => [1]), ...times(20, (i) => [-2 - i])];
  const errors = await expectedErrorsOf(OnlineKernelPCA, rows, {
    kernel: { type: 'cosine' },
    window: 6,
  });
  expectClose(
    errors.slice(-10),
    times(10, () => 0),
    1e-12,
    1,
  );
});

test('a small column is resolved beside a counter', async () => {
  const learner = await OnlineKernelPCA.create({ kernel: { type: 'linear' }, budget: 48 });
  const rows = times(600, (t) => [1000 * t, Math.sin(t / 5)]);
  await learner.stepMany(rows);
  const { eigenvalues } = await PCA.fit(rows);
  expectClose((await learner.snapshot()).eigenvalues[1], eigenvalues[1], 0.01);
});

test.each([{}, { mixing: 0.05 }, { learningRate: 1e-3 }, { learningRate: Infinity }])(
  'OnlinePCA of wide rows, which holds only some eigenvectors, equals the full solver (%j)',
  async (own) => {
    const rows = streamOf('hopping cluster', 100, 3)(60);
    const options = { components: 3, ...own };
    const [held, full] = [
      await trialsOf(OnlinePCA, rows, options),
      await trialsOf(OnlinePCA, rows, { ...options, solver: 'full' }),
    ];
    expectClose(
      held.map((trial) => trial.expectedError),
      full.map((trial) => trial.expectedError),
      1e-9,
    );
    expectClose(total(held.map((trial) => trial.error)), lossOf(held), 0.25);
  },
);

// The last figure is the loss of the first release, which renewed its dictionary on every row.
test.each([
  ['slow drift', 8, 20, 0.1, 1.3186],
  ['walk', 2, 8, 0.5, 1.0746],
  ['hopping cluster', 2, 8, 0.5, 6.3489],
])('long blocks lose nothing on a %s', async (shape, columns, components, gamma, loss) => {
  const options = { kernel: { type: 'rbf', gamma }, components, budget: 256, ...quiet };
  const trials = await trialsOf(OnlineKernelPCA, streamOf(shape, columns, 5)(640), options);
  expectClose(lossOf(trials.slice(256)), loss, 0.01);
});

test('a burst late in a long block is learned, though earlier rows took every spare direction', async () => {
  const { options, rows } = caseOf(1161, { shape: 'hopping cluster', batch: 1 });
  const errors = await expectedErrorsOf(OnlineKernelPCA, rows, options);
  // The cluster hops shortly before these rows, whose error would be 1 if it were not learned.
  expect(total(errors.slice(900, 990)) / 90).toBeLessThan(0.7);
});

describe('among rows that are all far from each other', () => {
  const options = { kernel: { type: 'rbf', gamma: 1 }, components: 10, budget: 256, ...quiet };

  test('new clusters outlast the ends of blocks', async () => {
    const { normal, integer } = generator(7);
    const near = (centre, spread) => centre.map((value) => value + spread * normal());
    const outlier = () => near(Array(30).fill(0), 1);
    const centres = times(5, outlier);
    const isClustered = (t) => t > 600 && t % 2 === 0;
    const rows = times(2000, (t) => (isClustered(t) ? near(centres[integer(5)], 0.05) : outlier()));
    const errors = await expectedErrorsOf(OnlineKernelPCA, rows, options);
    const learned = errors.filter((_, t) => isClustered(t) && t > 1200);
    // Their own noise is 0.14. Learned afresh in each block, they would have 0.25.
    expect(total(learned) / learned.length).toBeLessThan(0.17);
  });

  test('a block goes on, though more directions are active than the sketch holds', async () => {
    const { normal } = generator(7);
    const learner = await OnlineKernelPCA.create(options);
    await learner.stepMany(times(256 + 200, () => times(30, () => 3 * normal())));
    expect(readSaved(await learner.save()).budgeted.pending.length).toBeGreaterThan(64);
  });
});
