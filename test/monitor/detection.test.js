import { Monitor } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { createMachine, SENSORS } from '../../src/experiments/machine.js';
import { expectClose, isLong } from '../support/checks.js';
import { generator, mapEntries, times, total } from '../support/data.js';
import { alarmShare, correlated, independent, mostBlamed, shifted, verdictsOf } from './support.js';

const defaults = { components: undefined, budget: undefined };

describe('false alarms', () => {
  const cases = [
    [0.05, 2500],
    [0.01, 6000],
    [0.001, isLong ? 100_000 : 30_000],
  ];
  test.each(cases)('come at the rate %f', async (falseAlarmRate, count) => {
    const options = { falseAlarmRate, budget: 8 };
    const verdicts = (await verdictsOf(independent(count, 4), options)).slice(200);
    expect(alarmShare(verdicts) / falseAlarmRate).toBeGreaterThan(0.5);
    expect(alarmShare(verdicts) / falseAlarmRate).toBeLessThan(1.5);
    const below = verdicts.filter(({ pValue }) => pValue < 0.3).length / verdicts.length;
    expect(Math.abs(below - 0.3)).toBeLessThan(0.04);
    const agrees = ({ alarm, pValue, score, limit }) =>
      alarm === pValue <= falseAlarmRate && alarm === score >= limit;
    expect(verdicts.every(agrees)).toBe(true);
  });

  test('do not depend on the units', async () => {
    const rows = correlated(300, 4);
    const units = [1e-200, 1, 1e200, 1e-3];
    const converted = mapEntries(rows, (value, j) => (value + 100 * j) * units[j]);
    const scores = async (data) => (await verdictsOf(data)).slice(200).map(({ score }) => score);
    expectClose(await scores(converted), await scores(rows), 1e-6);
  });

  test.each([1, 3])('stay rare on %i discrete columns, whose scores tie', async (columns) => {
    const { integer } = generator(2);
    const rows = times(900, () => times(columns, () => integer(2)));
    const verdicts = await verdictsOf([...rows, times(columns, () => 4)]);
    expect(alarmShare(verdicts.slice(200, 900))).toBeLessThan(0.015);
    expect(verdicts[900].alarm).toBe(true);
  });

  test('stay rare on a flag that is seldom set', async () => {
    const rows = independent(900, 2).map((row, i) => [...row, Number(i % 25 === 7)]);
    expect(alarmShare((await verdictsOf(rows)).slice(200))).toBeLessThan(0.025);
  });
});

describe('cycles', () => {
  const wave = (i, period) => Math.sin((2 * Math.PI * i) / period);
  const isOn = (i, period, share) => Number(i % period < share * period);
  const weekdays = (i) => isOn(i, 336, 5 / 7) * Math.exp(-((((i % 48) - 26) / 8) ** 4));
  const stream = (count, level) =>
    independent(count, 1).map(([noise], i) => [level(i) + 0.05 * noise]);

  test.each([
    ['busy weekdays', weekdays, { warmup: 400 }],
    ['long steps', (i) => [0, 1, 3, 1.5][Math.floor(i / 150) % 4], { warmup: 600 }],
    ['a slow wave', (i) => wave(i, 600), { warmup: 1200, smoothing: 10 }],
    ['edges', (i) => isOn(i, 200, 0.25), { warmup: 600, lags: 2, smoothing: 5 }],
    ['pulses that drift', (i) => isOn(i, 400, 0.2) + i / 4000, { warmup: 800 }],
    ['a wave that grows', (i) => (1 + i / 4000) * wave(i, 300), { warmup: 600 }],
  ])('keep the rate of false alarms: %s', async (_, level, options) => {
    const verdicts = await verdictsOf(stream(3600, level), { ...options, components: 8 });
    expect(alarmShare(verdicts.slice(options.warmup))).toBeLessThan(0.03);
  });

  test('do not hide a lasting jump', async () => {
    const rows = stream(2400, (i) => weekdays(i) + (i >= 1400 ? 2 : 0));
    expect(alarmShare((await verdictsOf(rows, { warmup: 400 })).slice(1400))).toBe(1);
  });
});

describe('faults', () => {
  test('a slow drift is followed, and a jump is not', async () => {
    const rows = shifted(correlated(2000, 6), (i, j) => i / 1000 + (i >= 1600 && j < 2 ? 2 : 0));
    const verdicts = await verdictsOf(rows);
    expect(alarmShare(verdicts.slice(200, 1600))).toBeLessThan(0.03);
    expect(alarmShare(verdicts.slice(1600))).toBe(1);
    const frozen = await verdictsOf(rows, { adapt: false });
    expect(alarmShare(frozen.slice(1400, 1600))).toBeGreaterThan(0.15);
    expect(new Set(frozen.slice(200).map(({ limit }) => limit)).size).toBe(1);
  });

  test.each([30, 250])('with patience %i a jump becomes the new normal', async (patience) => {
    const rows = shifted(correlated(1000, 6), (i, j) => (i >= 300 && j === 0 ? 3 : 0));
    const warnings = [];
    const verdicts = await verdictsOf(rows, { patience, onWarning: (text) => warnings.push(text) });
    const restarts = verdicts.filter(({ restarted }) => restarted).map(({ index }) => index);
    expect(restarts).toEqual([299 + patience]);
    expect(warnings.join()).toMatch(/new normal/);
    const judged = verdicts.slice(300 + patience).filter(({ score }) => score !== undefined);
    expect(judged[0].index).toBe(Math.max(500, 301 + patience));
    expect(alarmShare(judged)).toBeLessThan(0.04);
  });

  test.each([
    [0, defaults],
    [3, { lags: 2, smoothing: 5 }],
  ])('a bias on sensor %i of the machine is blamed on it', async (sensor, options) => {
    const machine = createMachine(sensor);
    const rows = times(260, machine.read);
    machine.inject({ kind: 'bias', sensor });
    rows.push(...times(100, machine.read));
    const alarms = (await verdictsOf(rows, options)).slice(260).filter(({ alarm }) => alarm);
    expect(alarms.length).toBeGreaterThan(90);
    const blamed = alarms.filter((verdict) => mostBlamed(verdict) === sensor);
    expect(blamed.length / alarms.length).toBeGreaterThan(0.9);
    for (const { contributions } of alarms) {
      expect(contributions).toHaveLength(SENSORS.length);
      expect(Math.min(...contributions)).toBeGreaterThanOrEqual(0);
      expect(total(contributions)).toBeCloseTo(1, 12);
    }
  });

  test.each([10, 25])('a flat stretch in a wave is found with %i lags', async (lags) => {
    const wave = (i) => (i >= 600 ? 0 : Math.sin(i / 6));
    const rows = independent(650, 1).map(([noise], i) => [wave(i) + 0.05 * noise]);
    const verdicts = await verdictsOf(rows, { lags, components: 8, budget: 64 });
    expect(alarmShare(verdicts.slice(200, 600))).toBeLessThan(0.05);
    expect(alarmShare(verdicts.slice(600 + lags))).toBeGreaterThan(0.9);
  });

  test('smoothing finds a fault too small for one row to show', async () => {
    const rows = shifted(independent(700, 5), (i) => (i >= 500 ? 1 : 0));
    const found = async (smoothing) =>
      alarmShare((await verdictsOf(rows, { smoothing, warmup: 500, adapt: false })).slice(520));
    expect(await found(1)).toBeLessThan(0.4);
    expect(await found(20)).toBeGreaterThan(0.8);
  });

  test('a column that wanders through the warm-up may wander on', async () => {
    const rows = shifted(independent(800, 4), (i, j) => [i / 20, i >= 700 ? 8 : 0, 0, 0][j]);
    const verdicts = await verdictsOf(rows, { warmup: 400, adapt: false });
    expect(alarmShare(verdicts.slice(400, 700))).toBeLessThan(0.05);
    expect(alarmShare(verdicts.slice(700))).toBeGreaterThan(0.95);
  });

  test('frequent spikes do not raise the limit to their own height', async () => {
    const isSpike = (i) => i >= 200 && i % 20 === 0;
    const verdicts = await verdictsOf(shifted(independent(2500, 4), (i) => (isSpike(i) ? 8 : 0)));
    expect(alarmShare(verdicts.filter(({ index }) => isSpike(index)))).toBe(1);
  });

  test('a fault is found in rows too wide for one covariance', async () => {
    const rows = shifted(independent(61, 300), (i, j) => (i === 60 && j === 280 ? 40 : 0));
    expect(mostBlamed((await verdictsOf(rows, { warmup: 60, adapt: false }))[60])).toBe(280);
  });
});

describe('awkward data', () => {
  test.each([
    [0, 1e-30],
    [5e6, 5e6 + 1],
    [-1e308, 1e308],
  ])('a column idle at %d raises an alarm when it moves to %d', async (rest, moved) => {
    const rows = independent(301, 3).map((row, i) => [...row, i < 300 ? rest : moved]);
    const verdicts = await verdictsOf(rows);
    expect(alarmShare(verdicts.slice(200, 300))).toBeLessThan(0.06);
    expect(verdicts[300].contributions[3]).toBeGreaterThan(0.99);
  });

  test('rows that are all the same raise no alarm until one differs', async () => {
    const verdicts = await verdictsOf([...times(300, () => [1, 0.3]), [1, 0.1 + 0.2], [2, 0.3]]);
    expect(verdicts.filter(({ alarm }) => alarm).map(({ index }) => index)).toEqual([301]);
  });

  test('outliers in the warm-up are left out, with a warning', async () => {
    const rows = shifted(correlated(500, 8), (i, j) => (i >= 400 && j === 1 ? 1.5 : 0));
    rows[20][1] = rows[21][1] = 1e9;
    rows[90] = rows[90].map((_, j) => 2.5 * (-1) ** j);
    const warnings = [];
    const verdicts = await verdictsOf(rows, { onWarning: (text) => warnings.push(text) });
    expect(warnings).toEqual([expect.stringMatching(/^3 of the warm-up's 200 rows/)]);
    expect(alarmShare(verdicts.slice(200, 400))).toBeLessThan(0.04);
    expect(alarmShare(verdicts.slice(400))).toBeGreaterThan(0.95);
  });

  test('the score keeps growing where the kernel no longer does', async () => {
    const far = [10, 100, 1e6, 1e100, Number.MAX_VALUE].map((value) => [value, 0, 0]);
    const verdicts = (await verdictsOf([...independent(200, 3), ...far])).slice(200);
    verdicts.slice(1).forEach(({ score }, i) => expect(score).toBeGreaterThan(verdicts[i].score));
    expect(verdicts.at(-1).score).toBeLessThan(Infinity);
    expect(verdicts.map(mostBlamed)).toEqual([0, 0, 0, 0, 0]);
  });
});

test("the machine's faults start and end when asked", () => {
  const [sound, broken] = [createMachine(1), createMachine(1)];
  const { 0: last } = (sound.read(), broken.read());
  broken.inject({ kind: 'stuck', sensor: 0 });
  broken.inject({ kind: 'drift', sensor: 1, size: 2 });
  const [expected, actual] = [sound, broken].map((machine) => times(500, machine.read).at(-1));
  expectClose(actual, [last, expected[1] + SENSORS[1].spread, ...expected.slice(2)], 1e-12);
  broken.repair();
  expect(broken.read()).toEqual(sound.read());
});

test('word counts keep the rate of false alarms, and another vocabulary raises them', async () => {
  const { uniform } = generator(1);
  const textOf = (shift) => {
    const counts = times(300, () => 0);
    for (let word = 0; word < 15; word++)
      counts[(Math.floor(300 ** (uniform() ** 2)) + shift) % 300]++;
    return counts;
  };
  const monitor = await Monitor.create({ onWarning() {} });
  const alarmsOn = async (count, shift) =>
    (await monitor.stepMany(times(count, () => textOf(shift)))).filter(({ alarm }) => alarm).length;
  expect(await alarmsOn(600, 0)).toBeLessThanOrEqual(0.03 * 400);
  expect(await alarmsOn(20, 150)).toBeGreaterThan(15);
});
