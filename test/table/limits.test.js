import { InputError } from 'online-kpca';
import { expect, test } from 'vitest';
import { openTable } from '../../src/table/table.js';
import { collect, expectRefusal } from '../support/checks.js';
import { fuzz } from './fuzz.js';
import { read, readSample } from './read.js';

function* endless(start, piece, taken = {}) {
  const chunk = Buffer.alloc(2 ** 16, piece);
  yield Buffer.from(start, 'latin1');
  for (taken.bytes = 0; ; taken.bytes += chunk.length) yield chunk;
}

test.each([
  ['an open quote', 'a,b\n1,2\n"', '\n', /Line 3 opens a quote/],
  ['an open quote above other quotes', 'a,b\n1,2\n"', '"",1,2\n', /Line 3 opens a quote/],
  ['an .npy header', '\x93NUMPY\x02\0\xff\xff\xff\x7f', ' ', /header.*limit/],
])('%s that never ends is refused early', async (_, start, piece, said) => {
  const taken = { bytes: 0 };
  const reading = async () => collect((await openTable(endless(start, piece, taken))).rows);
  await expectRefusal(reading, InputError, said);
  expect(taken.bytes).toBeLessThan(4e6);
});

test('a JSON file past the limit is refused before most of it is held', async () => {
  const blank = Buffer.alloc(2 ** 16, ' ');
  const file = { size: 2 ** 29, read: async () => blank };
  const taken = {};
  await expectRefusal(
    () => openTable(endless('[[1,', ' ', taken), { file }),
    InputError,
    /JSON is longer/,
  );
  expect(taken.bytes).toBeLessThan(2 ** 25);
});

test('a torn quote costs one row, above any number of empty quoted cells', async () => {
  const table = await readSample('torn-quote.csv.gz', { badRows: 'skip', rows: 20_000 });
  expect(table.lines.at(-1)).toBe(20_002);
  expect(table.said).toMatch(/Line 1502 opens a quote.*1 bad row in all/s);
});

test('a stray byte is named by its line, wherever the chunks end', async () => {
  const bytes = Buffer.concat([
    Buffer.from('é,a\né,1\né,2\nx'),
    Buffer.of(0xff),
    Buffer.from(',3\né,4\n'),
  ]);
  for (const size of [1, 2, 5, 100]) {
    await expectRefusal(() => read(bytes, {}, size), InputError, /^Line 4 is not UTF-8/);
    expect((await read(bytes, { badRows: 'skip', isLive: true }, size)).text).toBe('1; 2; 4');
    expect((await read(bytes, { encoding: 'utf-8' }, size)).kept[2]).toEqual(['x\ufffd']);
  }
  const latin = Buffer.from(`name,a\n${'Zürich,1\nOslo,2\n'.repeat(3)}`, 'latin1');
  const skipping = () => read(latin, { badRows: 'skip', isLive: true });
  await expectRefusal(skipping, InputError, /^Line 4 is not UTF-8.*windows-1252/);
});

test('damaged and swollen inputs give a table or a typed error', async () => {
  const outcomes = [];
  for (let seed = 1; seed <= 500; seed++)
    outcomes.push((await fuzz(seed, seed % 20 ? 0 : 3000)).isTable);
  expect(new Set(outcomes)).toEqual(new Set([true, false]));
});
