import { IncidentDetector, InputError, OptionError } from 'online-kpca';
import { expect, test } from 'vitest';
import { nameFlag } from '../../src/cli/settings.js';
import { openTable } from '../../src/table/table.js';
import { pack, unpack } from '../../src/models/saving/container.js';
import { collect, expectRefusal } from '../support/checks.js';

async function timesOf(cells, options, header = 'time') {
  const text = `${header};x\n${cells.map((cell, i) => `${cell};${i}\n`).join('')}`;
  const table = await openTable([Buffer.from(text)], {
    time: true,
    nameSetting: nameFlag,
    delimiter: ';',
    ...options,
  });
  return (await collect(table.rows)).map(({ time }) => time && new Date(time).toISOString());
}

const MOMENT = '2025-05-31T14:30:00.000Z';
const SECONDS = Date.parse(MOMENT) / 1000;

test.each([
  ['2025-05-31T14:30:00Z'],
  ['2025-05-31 14:30'],
  ['2025-05-31 16:30:00.000000+02:00'],
  ['2025-05-31 09:30:00-05'],
  ['2025-05-31 14:30:00 +0000 UTC'],
  ['2025-05-31T16:30:00+02:00[Europe/Berlin]'],
  ['2025-05-31 16:30:00', { timeZone: 'Europe/Berlin' }],
  ['2025-05-31 20:15:00', { timeZone: 'Asia/Kathmandu' }],
  ['2025-05-31T14:30:00Z', { timeZone: 'Europe/Berlin' }],
  ['20250531T143000Z'],
  ['20250531143000'],
  ['2025/5/31 14:30'],
  ['31.05.2025 14:30'],
  ['31/05/25 14:30'],
  ['5/31/2025 2:30:00 PM'],
  ['May 31, 2025 2:30 p.m.'],
  ['May 31, 2025 @ 14:30:00.000'],
  ['31/May/2025:10:30:00 -0400'],
  ['Sat, 31 May 2025 14:30:00 GMT'],
  ['Sat May 31 2025 16:30:00 GMT+0200 (Central European Summer Time)'],
  ['25-05-31 14:30', { dateOrder: 'ymd' }],
  ['250531143000', { dateOrder: 'ymd' }],
  ['20250531143000000'],
  ['20250531143000', { dateOrder: 'dmy' }],
  ['20250531 14:30'],
  ['25-May-31 14:30', { dateOrder: 'ymd' }],
  ['31-May-25 14:30'],
  ['3105251430', { dateOrder: 'dmy' }],
  ['053120251430', { dateOrder: 'mdy' }],
  [`${SECONDS}`, { dateOrder: 'dmy' }],
  ['45808.604167'],
  ['45808,6875', { timeZone: 'Europe/Berlin' }],
  ...['', '.0', '000', '000000', '000000000'].map((ending) => [SECONDS + ending]),
])('reads %s', async (cell, options) => {
  expect(await timesOf([cell, cell, cell], options)).toEqual([MOMENT, MOMENT, MOMENT]);
});

test('joins a date and a time of day, and takes the order from any row', async () => {
  expect(await timesOf(['01/06/2025;00:10', '31/05/2025;14:30'], {}, 'Date;Time')).toEqual([
    '2025-06-01T00:10:00.000Z',
    MOMENT,
  ]);
});

test('follows the hour that the clocks repeat, and the one that they skip', async () => {
  const walls = [
    '10-26 01:30',
    '10-26 02:00',
    '10-26 02:30',
    '10-26 02:00',
    '10-26 02:30',
    '10-26 03:00',
    '03-30 02:30',
  ];
  const read = await timesOf(
    walls.map((wall) => `2025-${wall}`),
    { timeZone: 'Europe/Berlin' },
  );
  expect(read.map((time) => time.slice(11, 16))).toEqual([
    '23:30',
    '00:00',
    '00:30',
    '01:00',
    '01:30',
    '02:00',
    '01:30',
  ]);
});

test.each([
  ['01/02/2025 10:00', { badRows: 'skip' }, /day or its month first.*--date-order dmy/],
  ['25-05-29 00:00', { badRows: 'skip' }, /its year.*--date-order ymd/],
  ['2505290000', {}, /its year.*--date-order ymd/],
  ['2025-05-31 14:30 IST', { badRows: 'skip' }, /'IST', which is no offset.*--time-zone/],
  ['2025-02-30 14:30', {}, /no moment that exists/],
  ['2025-02-03 14:61', {}, /no moment that exists/],
  ['31/05/2025', { dateOrder: 'mdy', badRows: 'skip' }, /month first.*check --date-order/],
  ['17', { time: 'time' }, /no date or Unix time.*--no-time/],
])('refuses %s', (cell, options, message) =>
  expectRefusal(() => timesOf([cell], options), InputError, message),
);

test('takes neither a count of seconds nor a large measurement for a time', async () => {
  expect(await timesOf([30000, 30001, 30002])).toEqual([undefined, undefined, undefined]);
  expect(await timesOf([SECONDS, SECONDS + 1], {}, 'bytes')).toEqual([undefined, undefined]);
});

test('takes ten digits for a date and hour only if most rows are such', async () => {
  expect(await timesOf([2025050123, 2025050200])).toEqual([
    '2025-05-01T23:00:00.000Z',
    '2025-05-02T00:00:00.000Z',
  ]);
  expect((await timesOf([2025050123, 2025050183]))[0]).toMatch(/^2034/);
  const hours = [20, 21, 22, 23, 24, 99].map((hour) => 2025050100 + hour);
  expect((await timesOf(hours, { badRows: 'skip' })).slice(3)).toEqual([
    '2025-05-01T23:00:00.000Z',
    '2025-05-02T00:00:00.000Z',
  ]);
});

test.each([
  ['030125', 'mdy', '2025-03-01T00:00'],
  ['250501', 'ymd', '2025-05-01T00:00'],
  ['1705010000', 'ymd', '2017-05-01T00:00'],
  ['250501;14:30', 'ymd', '2025-05-01T14:30'],
])('%s in the order %s is %s', async (cells, dateOrder, time) => {
  const header = cells.includes(';') ? 'date;clock' : 'date';
  expect(await timesOf([cells], { dateOrder }, header)).toEqual([`${time}:00.000Z`]);
});

test.each([
  [['25/05/29 23:50', '25/05/30 00:00'], /Line 3.*--date-order ymd/],
  [['25/05/31 23:50', '25/06/01 00:00'], /Line 3.*--date-order ymd/],
  [['25-May-20 23:50', '25-May-21 00:00'], /Line 3.*--date-order ymd/],
  [[...Array(1100).fill('01/01/2025 10:00'), '01/02/2025 10:00'], /Line 1102.*--date-order dmy/],
])('a doubt about the order that comes late is not skipped (%#)', (cells, message) =>
  expectRefusal(() => timesOf(cells, { badRows: 'skip' }), InputError, message),
);

const clock = new Intl.DateTimeFormat('sv-SE', {
  timeZone: 'Europe/Berlin',
  dateStyle: 'short',
  timeStyle: 'medium',
});

test.each([
  ['hosts that are a second apart', 30, [0, -1], undefined],
  ['a host that is 40 minutes late', 60, [0, -2400], ['host']],
  ['a row an hour', 3600, [0, 0], ['host']],
  ['a row each 45 minutes', 2700, [0], undefined],
  ['the newest row first', -300, [0], undefined],
])('the hour that repeats keeps %s', async (_, step, lags, by) => {
  const start = Date.parse('2025-10-26T01:00:02Z') - 1000 * step * 130;
  const rows = Array.from({ length: 260 }, (_, i) =>
    lags.map((lag, host) => [start + 1000 * (step * i + lag), host]),
  ).flat();
  const cells = rows.map(([time, host]) => `${clock.format(time)};h${host}`);
  const found = await timesOf(cells, { timeZone: 'Europe/Berlin', by }, 'time;host');
  expect(found.map(Date.parse)).toEqual(rows.map(([time]) => time));
});

test.each([
  ['first pass', '00:40', 40],
  ['second pass', '01:10', 60],
  ['second pass, after a run that stopped there', '01:10', 5, '01:09'],
  ['first pass, after a run that stopped there', '00:10', 5, '00:09'],
])('rows may start in the %s', async (_, from, length, stop) => {
  const at = (time) => Date.parse(`2025-10-26T${time}Z`);
  const moments = Array.from({ length }, (_, i) => at(from) + 60_000 * i);
  const options = { timeZone: 'Europe/Berlin', latestTime: stop && at(stop) };
  expect((await timesOf(moments.map(clock.format), options)).map(Date.parse)).toEqual(moments);
});

test("a zone's abbreviation is refused, but opens as it did in a saved detector", async () => {
  for (const timeZone of ['BST', 'AST', 'ist', 'EST'])
    await expectRefusal(() => IncidentDetector.create({ timeZone }), OptionError, /abbreviation/);
  const saved = unpack(await (await IncidentDetector.create({ timeZone: 'CET' })).save());
  const { options } = await IncidentDetector.load(pack({ ...saved, timeZone: 'BST' }));
  expect(options.timeZone).toBe('Asia/Dhaka');
});
