import { Monitor } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { createMachine, SENSORS } from '../../src/experiments/machine.js';
import { hostsLog, MINUTE, START } from '../incidents/streams.js';
import { generator, times } from '../support/data.js';
import {
  downloadCsv,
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

  test('ranks, dates and saves the incidents of a fleet whose file runs backwards', async () => {
    const { normal } = generator(1);
    const lines = times(900, (minute) => {
      const time = new Date(START + minute * MINUTE).toISOString();
      const bytes = (change) => Math.round(8.1e9 + 1e5 * normal() + change);
      return [
        `${time},=checkout-api-7d9f8c6b5-x2lqp,${bytes(minute === 300 ? 5e8 : 0)}`,
        `${time},web,${bytes(minute >= 400 && minute < 580 ? -2e6 : 0)}`,
        ...(minute < 800 ? [`${time},db,${bytes(0)}`] : []),
      ];
    }).flat();
    lines[60] = lines[60].replace('2025', '2052');
    const page = await open('?view=watch&data=file&timeZone=Europe/Berlin');
    await drop(page, `time,host,bytes\n${lines.reverse().join('\n')}\n`);
    const { header, rows } = await downloadCsv(page, '#save-incidents');
    expect(header.join()).toBe('start,end,zone,group,kind,score,column,observed,expected');
    expect(rows.map((row) => [row[0], row[1] !== '', ...row.slice(2, 5)].join())).toEqual([
      `2025-05-05 07:00,true,Europe/Berlin,"'=checkout-api-7d9f8c6b5-x2lqp",change`,
      '2025-05-05 08:40,true,Europe/Berlin,web,change',
      '2025-05-05 15:19,false,Europe/Berlin,db,gap',
    ]);
    expect(await page.textContent('#episodes li')).toMatch(/08:40web bytes/);
    expect(await page.textContent('#blame li')).toMatch(
      /8,09[78],[\d,]+, where 8,(100|099),[\d,]+ was/,
    );
    expect(await page.textContent('#watch-state')).toBe('Incident');

    await page.fill('#watch-threshold', '1x');
    await page.keyboard.press('Enter');
    await eventually(() => page.textContent('#watch-problem')).toMatch(/threshold/);
    expect(await page.isVisible('#watch-threshold')).toBe(true);

    await page.goto(page.url().replace('threshold=1x', 'way=incidents'));
    await drop(page, hostsLog().slice(0, 100).join(''));
    await page.reload();
    await drop(page, hostsLog().slice(0, 100).join(''), 'another.csv');
    await finished(page);
    expect(await page.inputValue('#watch-timeZone')).toBe('');
    expect(await page.textContent('#watch-state')).toBe('Warming up');
    expect(await page.textContent('#blame-caption')).toBe('No row has been judged yet.');
  });

  test('says what is wrong with a setting', async () => {
    const page = await open('?view=watch&lags=-1');
    await eventually(() => page.textContent('#watch-problem')).toMatch(/lags is -1/);
  });
});
