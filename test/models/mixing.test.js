import { load, OnlinePCA } from 'online-kpca';
import { expect, test } from 'vitest';
import { generator, times } from '../support/data.js';

const { normal } = generator(5);
const plane = times(2, () => times(6, normal));
const rows = times(5000, () => {
  const [a, b] = [normal(), normal()];
  return times(6, (j) => a * plane[0][j] + b * plane[1][j] + 0.05 * normal());
});

async function medianError(data, options, from, to) {
  const learner = await OnlinePCA.create({ mixing: 0.01, ...options });
  const errors = (await learner.stepMany(data)).slice(from, to).map((trial) => trial.expectedError);
  return errors.sort((a, b) => a - b)[errors.length >> 1];
}

const atRateOne = await medianError(rows, { learningRate: 1 }, 2500);

test('with mixing, the automatic rate goes on learning', async () => {
  expect(await medianError(rows, {}, 4000)).toBeLessThan(1.5 * atRateOne);
});

test.each([
  ['a spike', rows.with(2520, rows[2520].with(0, 9999))],
  ['a shift of level', rows.map((row, t) => row.map((value) => value + (t < 2520 ? 0 : 50)))],
])('it recovers from %s within three horizons', async (_, data) => {
  expect(await medianError(data, {}, 2820, 3100)).toBeLessThan(1.5 * atRateOne);
});

test('it does so in any unit, and after a save', async () => {
  const scaled = rows.slice(0, 600).map((row) => row.map((value) => 1024 * value));
  const expected = await medianError(rows.slice(0, 600), {}, 300);
  expect((await medianError(scaled, {}, 300)) / 1024 ** 2).toBeCloseTo(expected, 9);
  const learner = await OnlinePCA.create({ mixing: 0.01 });
  await learner.stepMany(rows.slice(0, 250));
  const resumed = await load(await learner.save());
  expect(await resumed.stepMany(rows.slice(250, 400))).toEqual(
    await learner.stepMany(rows.slice(250, 400)),
  );
});
