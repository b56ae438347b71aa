import { InputError } from 'online-kpca';
import { expect, test } from 'vitest';
import { nameFlag } from '../../src/cli/settings.js';
import { openTable } from '../../src/table/table.js';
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
  ['2025-05-31 14:30 IST', {}, /'IST', which names no one time zone/],
  ['2025-02-30 14:30', {}, /no moment that exists/],
  ['2025-02-03 14:61', {}, /no moment that exists/],
  ['31/05/2025', { dateOrder: 'mdy' }, /check --date-order/],
  ['17', { time: 'time' }, /no date or Unix time.*--no-time/],
])('refuses %s', (cell, options, message) =>
  expectRefusal(() => timesOf([cell], options), InputError, message),
);

test('takes neither a count of seconds nor a large measurement for a time', async () => {
  expect(await timesOf([30000, 30001, 30002])).toEqual([undefined, undefined, undefined]);
  expect(await timesOf([SECONDS, SECONDS + 1], {}, 'bytes')).toEqual([undefined, undefined]);
});
