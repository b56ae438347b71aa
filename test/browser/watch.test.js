import { Monitor } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { createMachine, SENSORS } from '../../src/experiments/machine.js';
import { hostsLog } from '../incidents/streams.js';
import {
  drop,
  eventually,
  expectNothingOffScreen,
  finished,
  PHONE,
  shown,
  usePages,
} from './pages.js';

const open = usePages();

/** The column that the latest run of alarms blames, once the run is too long for chance. */
const latestRun = (page) =>
  page.evaluate(() => {
    const [, column, alarms] = document.querySelector('#episodes button')?.children ?? [];
    return Number(alarms?.textContent) >= 5 ? column.textContent : undefined;
  });

describe('Watch', () => {
  test.each([
    ['bias', 1, ''],
    ['stuck', 3, '&adapt=no'],
    ['drift', 4, '&adapt=no'],
  ])(
    'blames the sensor with a fault of kind %s, until it is repaired',
    async (kind, sensor, query) => {
      const page = await open(`?view=watch&speed=150${query}`, PHONE);
      await page.waitForSelector('#watch-state[data-state=Normal]');
      await page.selectOption('#sensor', { index: sensor });
      await page.click(`#break-${kind}`);
      await eventually(() => latestRun(page)).toBe(SENSORS[sensor].name);
      await eventually(() => page.textContent('#blame li')).toContain(SENSORS[sensor].name);
      await page.click('#repair');
      await page.waitForSelector('#watch-state[data-state=Normal]');
      await expectNothingOffScreen(page);
    },
  );

  test("gives the library's alarms on a file, by the file's lines", async () => {
    const machine = createMachine(1);
    const rows = Array.from({ length: 400 }, (_, i) => {
      if (i === 300) machine.inject({ kind: 'bias', sensor: 6, size: 4 });
      if (i === 340) machine.repair();
      return machine.read();
    });
    const lines = [SENSORS.map(({ name }) => name), ...rows].map((cells) => cells.join());
    // A row with a gap, which moves the fault to lines 303 to 342.
    lines.splice(5, 0, lines[4].replace(/^[^,]*/, ''));
    const page = await open('?view=watch&data=file&missing=skip');
    await drop(page, lines.join('\n'));
    await finished(page);
    const verdicts = await (await Monitor.create()).stepMany(rows);
    const alarms = verdicts.filter(({ alarm }) => alarm).length;
    expect(await page.textContent('#watch-totals')).toContain(`400 rows and ${alarms} alarms`);
    expect(await page.textContent('#episodes li')).toMatch(/^lines 303–34\dvibration4\d$/);
    expect(await page.isVisible('#breakers')).toBe(false);

    await page.click('#explore-tab');
    await shown(page, 'An exact fit of 400 rows.');
    await eventually(() => page.workers().length).toBe(1);
  });

  test('finds the incident of one host in a log, by its date, and offers the monitor too', async () => {
    const page = await open('?view=watch&data=file&counters=requests', PHONE);
    await drop(page, hostsLog().join(''));
    await finished(page);
    expect(await page.textContent('#episodes li')).toMatch(/^2025-05-05 08:20<web-1> cpu\d/);
    expect(await page.textContent('#blame li')).toMatch(
      /^cpu5\d.*, where (19|20).* was expected100%$/,
    );
    await page.selectOption('#shown-group', '<web-2>');
    await shown(page, 'There has been no incident.');
    const picture = () =>
      page.evaluate(() => document.querySelector('#signals canvas').toDataURL());
    const before = await picture();
    await page.click('#episodes button');
    await eventually(() => page.inputValue('#shown-group')).toBe('<web-1>');
    await eventually(picture).not.toBe(before);
    await expectNothingOffScreen(page);
    await page.selectOption('#watch-way', 'monitor');
    await eventually(() => page.textContent('#watch-totals')).toMatch(/^2,100 rows and .* alarms/);
  });

  test('says what is wrong with a setting', async () => {
    const page = await open('?view=watch&lags=-1');
    await eventually(() => page.textContent('#watch-problem')).toMatch(/lags is -1/);
  });
});
