import { readFileSync } from 'node:fs';
import {
  FormatError,
  IncidentDetector,
  InputError,
  LimitError,
  load,
  Monitor,
  OptionError,
} from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { Cover } from '../../src/models/online/cover.js';

import { collect, expectClose, expectRefusal } from '../support/checks.js';
import { cloud, fixture, generator, times, total } from '../support/data.js';
import { MINUTE, rowsOf, sortIncidents, START, STREAMS } from './streams.js';

async function verdictsOf(rows, options) {
  const detector = await IncidentDetector.create(options);
  return detector.stepMany(rows).finally(() => detector.dispose());
}

const openings = (verdicts) => verdicts.filter(({ opened }) => opened).map(({ index }) => index);

/** One column of unit noise around `level(i)`. */
function noisy(count, level, seed = 1) {
  const { normal } = generator(seed);
  return times(count, (i) => [level(i) + normal()]);
}

describe.each([1, 2])('with noise %i, one incident opens for', (seed) => {
  test.each(Object.entries(STREAMS))('%s', async (name, { options, spans }) => {
    const verdicts = await verdictsOf(rowsOf(name, seed), { time: 0, ...options });
    const { found, others } = sortIncidents(name, verdicts);
    expect(others.length).toBeLessThanOrEqual(1);
    spans.forEach(([, , kind, column, observed, expected], i) => {
      expect(found[i]).toMatchObject({ kind, columns: [{ column }] });
      expect(
        verdicts.some(({ closed, incident }) => closed && incident.index === found[i].index),
      ).toBe(name !== 'a leak');
      if (expected === undefined) return;
      const [blame] = found[i].columns;
      if (kind === 'missing') expect(blame.observed).toBeUndefined();
      expectClose([blame.observed ?? 0, blame.expected], [observed ?? 0, expected], 0.15);
    });
  });
});

test('novelty is that of a dense projection, and stays finite far away', () => {
  const cover = new Cover(2, 1, 20);
  for (const row of [[0], [0.2]]) cover.admit(Float64Array.from(row));
  const kernel = (a, b) => Math.exp(-20 * (a - b) ** 2);
  const [own, cross, left, right] = [1.001, kernel(0, 0.2), kernel(0.35, 0), kernel(0.35, 0.2)];
  const p = (own * (left ** 2 + right ** 2) - 2 * cross * left * right) / (own ** 2 - cross ** 2);
  const noveltyAt = (x) => cover.project(Float64Array.of(x)).novelty;
  expectClose(noveltyAt(0.35), Math.sqrt(-Math.log(p) / 40), 1e-12);
  expectClose(noveltyAt(100), 99.8, 1e-5);
  for (const row of [[0.21], [1]]) cover.admit(Float64Array.from(row));
  expect([...cover.rows.data]).toEqual([0, 1]);
});

test('two columns that stop moving together are found, though each stays as it was', async () => {
  const { normal } = generator(1);
  const rows = times(3000, (i) => {
    const wave = Math.sin(i / 20);
    return [wave, i >= 2513 && i < 2576 ? -wave : wave].map((value) => value + 0.02 * normal());
  });
  expect(openings(await verdictsOf(rows)).filter((index) => index > 600)).toEqual([
    expect.closeTo(2520, -1.5),
  ]);
});

test.each([
  ['up', [1000]],
  ['down', [1500, 2000]],
  [['both'], [1000, 1500, 2000]],
])('direction %j counts only its own changes, and not their ends', async (direction, expected) => {
  const rows = noisy(2600, (i) =>
    i === 1000 ? 20 : i === 1500 ? -1e6 : i >= 2000 && i < 2200 ? -15 : 0,
  );
  expect(openings(await verdictsOf(rows, { direction }))).toEqual(expected);
});

test.each([
  ['a long spike', 'down', (i) => (i >= 1000 && i < 1015 ? 1000 : 0), []],
  ['a spike after a dip', 'up', (i) => (i >= 1000 && i < 1005 ? -40 : i === 1020 ? 30 : 0), [30]],
])('%s is blamed only for its part that goes %s', async (_, direction, level, observed) => {
  const opened = (await verdictsOf(noisy(1200, level), { direction })).filter(
    (verdict) => verdict.opened,
  );
  expect(opened.map(({ incident }) => incident.columns[0].observed)).toEqual(
    observed.map((value) => expect.closeTo(value, -1)),
  );
});

test('a short fall to 0 is no rise, and no stuck sensor', async () => {
  const rows = noisy(1200, () => 30).fill([0], 1000, 1008);
  expect(openings(await verdictsOf(rows, { direction: 'up' }))).toEqual([]);
});

test.each([1, 2, 3])(
  'a column that starts late is learned before it is judged, seed %i',
  async (seed) => {
    const late = noisy(1200, (i) => (i === 1000 ? 20 : 0), 10 + seed);
    const rows = noisy(1200, () => 0, seed).map((row, i) => [row[0], i < 300 ? null : late[i][0]]);
    expect(openings(await verdictsOf(rows))).toEqual([1000]);
  },
);

test('a rare count of 1 stops paging', async () => {
  const rows = times(8000, (i) => [Number(i % 900 === 450)]);
  expect(openings(await verdictsOf(rows)).filter((index) => index > 3000)).toEqual([]);
});

test('one wrong count is no rate', async () => {
  let count = 0;
  const rows = noisy(1000, () => 100).map(([rate]) => [(count += rate)]);
  expect(openings(await verdictsOf(rows.with(800, [0]), { counters: [0] }))).toEqual([]);
});

test('healthy rows of a cycle open nothing while they are not learned', async () => {
  const rows = noisy(3200, (i) => 20 * Math.sin((2 * Math.PI * i) / 288));
  const detector = await IncidentDetector.create();
  await detector.stepMany(rows.slice(0, 2860));
  const paused = await detector.stepMany(rows.slice(2860, 2960), { learn: false });
  expect(openings([...paused, ...(await detector.stepMany(rows.slice(2960)))])).toEqual([]);
});

test.each([
  ['noise', () => 50],
  ['a steep cycle', (i) => 200 * Math.sin((2 * Math.PI * i) / 288)],
  ['a square wave', (i) => 30 * (Math.floor(i / 50) % 2)],
])('an hour of %s that is not learned opens nothing, and hides nothing', async (_, level) => {
  for (const start of [1500, 1540, 1580, 1620]) {
    const rows = noisy(1900, (i) => level(i) + 900 * (i === start + 100));
    const detector = await IncidentDetector.create();
    await detector.stepMany(rows.slice(0, start));
    const paused = await detector.stepMany(rows.slice(start, start + 60), { learn: false });
    const after = await detector.stepMany(rows.slice(start + 60));
    expect([...paused, ...after].filter(({ opened }) => opened).map(({ index }) => index)).toEqual([
      start + 100,
    ]);
  }
});

test.each([
  ['the first morning of a daily cycle', 400, (i) => 20 * Math.sin((2 * Math.PI * i) / 5760)],
  ['a filling disk', 1500, (i) => i / 5],
])(
  '%s goes on to new levels while it is not learned, and opens nothing',
  async (_, start, level) => {
    for (const seed of [1, 2, 3]) {
      const rows = noisy(start + 500, (i) => level(i) + 900 * (i === start + 400), seed);
      const detector = await IncidentDetector.create();
      await detector.stepMany(rows.slice(0, start));
      const paused = await detector.stepMany(rows.slice(start, start + 360), { learn: false });
      const after = await detector.stepMany(rows.slice(start + 360));
      expect(
        [...paused, ...after].filter(({ opened }) => opened).map(({ index }) => index),
      ).toEqual([start + 400]);
    }
  },
);

test('a slow drift of a steady column is found while it is not learned', async () => {
  const rows = noisy(5000, (i) => Math.max(0, i - 4000) / 100);
  const detector = await IncidentDetector.create();
  await detector.stepMany(rows.slice(0, 4000));
  const paused = await detector.stepMany(rows.slice(4000), { learn: false });
  expect(paused.at(-1).incident.index).toBeLessThan(4500);
});

test('units, offsets and the threshold change no score', async () => {
  const rows = noisy(800, (i) => (i === 700 ? 12 : 0));
  const scores = async (map, options) =>
    (
      await verdictsOf(
        rows.map(([x]) => [map(x)]),
        options,
      )
    ).map(({ score }) => score);
  const plain = await scores((x) => x);
  expectClose(await scores((x) => x * 2 ** -400), plain, 1e-9);
  expectClose(await scores((x) => 1e9 - x), plain, 1e-4);
  expect(openings(await verdictsOf(rows, { threshold: 1.01 * Math.max(...plain) }))).toEqual([]);
});

test('an outage that is not learned stays open, and is as new the next time', async () => {
  const detector = await IncidentDetector.create();
  const opened = [];
  for (const seed of [1, 2, 3]) {
    await detector.stepMany(noisy(500, () => 50, seed));
    const outage = await detector.stepMany(
      noisy(400, () => 10),
      { learn: false },
    );
    opened.push(outage[0].incident.score);
    expect(outage.every(({ score, closed }) => score >= 1 && !closed)).toBe(true);
    expectClose(outage.at(-1).incident.columns[0].expected, 50, 0.02);
  }
  expect(Math.min(...opened)).toBeGreaterThan(5);
});

test('one time far in the future is a gap, after which gaps and rates are seen again', async () => {
  const rows = noisy(1500, () => 100).map(([rate], i, all) => [
    START + (i + (i > 1200 ? 90 : 0)) * MINUTE + (i === 700 ? 1e11 : 0),
    total(all.slice(0, i + 1).flat()) + rate,
  ]);
  const verdicts = await verdictsOf(rows, { time: 0, counters: [1] });
  expect(
    verdicts
      .slice(600)
      .filter(({ opened }) => opened)
      .map(({ incident }) => [incident.index, incident.kind]),
  ).toEqual([
    [700, 'gap'],
    [1201, 'gap'],
  ]);
  expectClose(verdicts[900].observed[1], 100 / 60, 0.1);
});

describe('the verbs', () => {
  const rows = rowsOf('a spike beside a hole', 1).slice(1500, 2100);

  test('give the same verdicts in any form, and after saving within an incident', async () => {
    const whole = await verdictsOf(rows, { time: 0 });
    const first = await IncidentDetector.create({ time: 0 });
    const data = Float64Array.from(rows.slice(0, 510).flat(), (value) => value ?? NaN);
    const start = await first.stepMany({ rows: 510, columns: 4, data });
    expect(start.at(-1).incident).toMatchObject({ index: 506, time: rows[506][0] });
    start.at(-1).incident.columns.length = 0;
    const second = await load(await first.save({ metadata: 'kept' }));
    expect(second).toMatchObject({ trials: 510, columns: 4, metadata: 'kept' });
    expect(await collect(second.run(rows.slice(510).values()))).toEqual(whole.slice(510));
  });

  test('agree on WebGPU', async () => {
    const first = await IncidentDetector.create({ time: 0 });
    await first.stepMany(rows.slice(0, 490));
    const second = await IncidentDetector.load(await first.save(), { backend: 'webgpu' });
    const scoresOf = async (detector) =>
      (await detector.stepMany(rows.slice(490, 530))).map(({ score }) => score);
    expectClose(await scoresOf(second), await scoresOf(first), 1e-4);
    expect(second.backend.name).toBe('webgpu');
  });

  test.each([
    [[START, 1, 2], /3 values where 4/],
    [[START, 1, '2', 3], /index 2, is '2'/],
    [[START, 1, undefined, 3], /index 2, is undefined/],
    [[START, Infinity, 2, 3], /index 1, is Infinity/],
    [[START, 1e250, 2, 3], /index 1, is 1e\+250.*Rescale/],
    [[START * 1000, 1, 2, 3], /index 0.*micro- or nanoseconds/],
  ])('refuse the row %j, and change nothing', async (row, message) => {
    const detector = await IncidentDetector.create({ time: 0 });
    await detector.stepMany(rows.slice(0, 40));
    const before = await detector.save();
    await expectRefusal(() => detector.step(row), InputError, message);
    await expectRefusal(() => detector.stepMany([rows[40], row]), InputError, message);
    await expectRefusal(
      () => detector.step(rows[40], { learn: 'no' }),
      OptionError,
      /learn is 'no'/,
    );
    expect(Buffer.compare(await detector.save(), before)).toBe(0);
  });

  test.each([
    [{ threshold: 0 }, OptionError, /threshold is 0/],
    [{ time: 'time' }, OptionError, /position of a column/],
    [{ timeZone: 'Mars/Olympus' }, OptionError, /name of a time zone/],
    [{ counters: 1 }, OptionError, /array of positions/],
    [{ time: 0, counters: [0] }, OptionError, /column of times/],
    [{ direction: ['up', 'left'] }, OptionError, /'left'/],
    [{ budget: Infinity }, OptionError, /from 2 to 512/],
    [{ warmup: 5 }, OptionError, /no option 'warmup'/],
    [{ counters: [2] }, InputError, /position 2, which counters names/],
    [{ direction: ['up'] }, InputError, /one for each position/],
  ])('refuse the options %j', (options, type, message) =>
    expectRefusal(() => verdictsOf([[1, 2]], options), type, message),
  );

  test('refuse too many columns and another model, and warn of seconds', async () => {
    await expectRefusal(() => verdictsOf(cloud(1, 10_001)), LimitError, /10000 at most/);
    await expectRefusal(
      async () => IncidentDetector.load(await (await Monitor.create()).save()),
      FormatError,
      /Monitor/,
    );
    const warnings = [];
    await verdictsOf([[START / 1000, 1]], { time: 0, onWarning: (text) => warnings.push(text) });
    expect(warnings).toEqual([expect.stringMatching(/seconds/)]);
  });
});

// The limits of version 3 were a little different, and so were its scores.
test.each([
  ['v3', 0.1],
  ['v3-d9d3ace', 0.1],
  ['v4', 1e-9],
])('a detector saved in %s goes on as it did', async (set, tolerance) => {
  const { rows, verdicts } = JSON.parse(readFileSync(fixture(`saved/${set}/incidents.json`)));
  const detector = await IncidentDetector.load(
    readFileSync(fixture(`saved/${set}/incidents.model`)),
  );
  const now = await detector.stepMany(rows);
  expectClose(
    now.map(({ score }) => score),
    verdicts.map(({ score }) => score),
    tolerance,
  );
  expect(now.map(({ incident }) => incident?.index)).toEqual(
    verdicts.map(({ incident }) => incident?.index),
  );
});
