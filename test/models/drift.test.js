import { driftTest, gram, InputError, NumericalError, OptionError } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, expectRefusal, quiet } from '../support/checks.js';
import { cloud, dot, generator, mapEntries, times, total } from '../support/data.js';

const mean = (values) => total(values) / values.length;

/** By the definitions, from the whole kernel matrix. */
async function plainly(reference, batch, kernel) {
  const means = async (rows, against) =>
    (await gram(rows, { kernel, against }))
      .toArray()
      .map((row, i) => mean(row.filter((_, j) => rows !== against || i !== j)));
  const [own, across] = [await means(batch, batch), await means(batch, reference)];
  const statistic = mean(await means(reference, reference)) + mean(own) - 2 * mean(across);
  return { statistic, witness: own.map((value, i) => value - across[i]) };
}

/** Unit vectors about six topics, of which the first has this share. */
function embeddings(count, share, seed) {
  const [fixed, { uniform, normal }] = [generator(0), generator(seed)];
  const topics = times(6, () => times(48, fixed.normal));
  const labels = times(count, () => (uniform() < share ? 0 : 1 + Math.floor(5 * uniform())));
  const rows = labels.map((label) => topics[label].map((value) => value + normal()));
  return { labels, rows: rows.map((row) => row.map((value) => value / Math.sqrt(dot(row, row)))) };
}

describe.each(BACKENDS)('on $backend', ({ backend, tolerance }) => {
  test.each([
    ['rbf', 900, 610, undefined],
    ['laplacian', 40, 2, 'laplacian'],
    ['polynomial', 31, 700, 'polynomial'],
    ['a function', 400, 30, (a, b) => dot(a, b) ** 2],
  ])('the statistic and the witness follow their definitions: %s', async (_, n, m, kernel) => {
    const [reference, batch] = [cloud(n, 3), mapEntries(cloud(m, 3, 2), (x) => x + 0.4)];
    const found = await driftTest(reference, batch, { kernel, backend, permutations: 19 });
    const expected = await plainly(reference, batch, found.kernel);
    expectClose(found.statistic, expected.statistic, tolerance);
    expectClose(found.witness, expected.witness, tolerance);
  });

  test('a change in the mix of topics is found, and the witness points at its rows', async () => {
    const [before, after] = [embeddings(400, 1 / 6, 1), embeddings(300, 0.32, 2)];
    const { pValue, witness } = await driftTest(before.rows, after.rows, {
      backend,
      permutations: 199,
    });
    expect(pValue).toBe(0.005);
    const top = times(300, (i) => i).sort((a, b) => witness[b] - witness[a]);
    expect(top.slice(0, 30).map((i) => after.labels[i])).toEqual(times(30, () => 0));
  });

  test('equal rows, and splits that tie, are no evidence', async () => {
    const same = times(30, () => [3, 4]);
    expect(await driftTest(same, same, { backend })).toMatchObject({ pValue: 1, statistic: 0 });
    // The one odd row makes every split of equal halves the same.
    expect((await driftTest(same, [...same.slice(1), [9, 9]], { backend, ...quiet })).pValue).toBe(
      1,
    );
  });
});

test('both backends give an undrifted batch the same p-value, which the seed decides', async () => {
  const [reference, batch] = [cloud(700, 4), cloud(400, 4, 2)];
  const run = async (options) =>
    (await driftTest(reference, batch, { permutations: 99, ...options })).pValue;
  const pValue = await run({ backend: 'cpu' });
  expect(await run({ backend: 'webgpu' })).toBe(pValue);
  expect(await run({ seed: 2 })).not.toBe(pValue);
});

const normals = ({ normal }) => [normal(), normal(), normal()];
test.each([
  ['normal rows', [40, 15], normals],
  ['heavy tails in two units', [40, 15], ({ normal }) => [normal() / normal(), 1e6 * normal()]],
  ['sorted rows, in groups', [191, 121], normals],
  ['a few rows against many', [300, 4], normals],
])('without drift it rejects at the rate asked: %s', async (_, counts, draw) => {
  const [random, pValues] = [generator(7), []];
  for (let seed = 0; seed < 400; seed++) {
    const tables = counts.map((count) =>
      times(count, () => draw(random)).sort(([a], [b]) => a - b),
    );
    const options = { permutations: 99, standardize: true, seed, ...quiet };
    pValues.push((await driftTest(...tables, options)).pValue);
  }
  for (const rate of [0.05, 0.2, 0.5]) {
    const rejected = mean(pValues.map((pValue) => Number(pValue <= rate)));
    expect(Math.abs(rejected - rate)).toBeLessThan(3 * Math.sqrt((rate * (1 - rate)) / 400));
  }
});

test('standardize shows a change in a small column', async () => {
  const widen = (rows, shift) => rows.map(([a, b]) => [1e4 * a, b + shift]);
  const tables = [widen(cloud(150, 2), 0), widen(cloud(150, 2, 2), 1)];
  expect((await driftTest(...tables)).pValue).toBeGreaterThan(0.05);
  expect((await driftTest(...tables, { standardize: true })).pValue).toBe(0.001);
});

test('bad input is refused', async () => {
  const rows = cloud(9, 2);
  const far = mapEntries(rows, (x) => 1e15 + x);
  for (const [tables, options, type, pattern] of [
    [[rows, cloud(9, 3)], {}, InputError, /batch has 3 columns, and the reference has 2/],
    [[rows, rows.slice(0, 1)], {}, InputError, /batch has one row/],
    [[[[1, NaN], ...rows], rows], {}, InputError, /In the reference: Row 0/],
    [[rows, []], {}, InputError, /In the batch/],
    [[rows, rows], { permutations: 0 }, OptionError, /permutations/],
    [[rows, rows], { permutations: 1e9 }, OptionError, /at most/],
    [[rows, rows], { kernel: 'precomputed' }, OptionError, /precomputed/],
    [[far, far], { kernel: 'polynomial' }, NumericalError, /nearly constant/],
  ])
    await expectRefusal(() => driftTest(...tables, options), type, pattern);
});
