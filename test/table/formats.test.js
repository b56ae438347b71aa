import { gzipSync } from 'node:zlib';
import { InputError, OptionError } from 'online-kpca';
import { expect, test } from 'vitest';
import { openTable } from '../../src/table/table.js';
import { collect, expectRefusal } from '../support/checks.js';
import encoded from './fixtures/formats.json' with { type: 'json' };
import { read } from './read.js';

const file = (name) => Buffer.from(encoded[name], 'base64');
const named = (pattern) => Object.keys(encoded).filter((name) => pattern.test(name));

test.each(named(/^[iuf]\d/))('%s is read', async (name) => {
  const text = `1 2; 3 ${name[0] === 'u' ? 200 : -4}; 5 6`;
  expect(await read(file(name), {}, 5)).toMatchObject({ text, lines: [1, 2, 3], place: 'Row' });
});

test('an array of images gives a row for each', async () => {
  expect((await read(file('images.npy'))).text).toBe('0 1 2 3 4 5; 6 7 8 9 10 11');
});

test.each(named(/json$/))('pandas JSON in %s is a table', async (name) => {
  const table = await read(file(name));
  expect(table).toMatchObject({ featureNames: ['a', 'b'], text: '1.5 3; 2.5 1; 4 2' });
  expect(table.kept.flat()).toEqual(/records|lists/.test(name) ? [] : ['0', '1', '2']);
});

test('JSON Lines of nested objects or lists stay rows', async () => {
  expect((await read('{"a":{"x":1},"b":{"x":2}}\n{"a":{"x":3},"b":{"x":4}}')).text).toBe(
    '1 2; 3 4',
  );
  const lines = ['{"v":[1,2]}\n', '{"v":[3,4]}\n'];
  async function* slowly() {
    for (const line of lines) {
      yield Buffer.from(line);
      await new Promise((resolve) => setTimeout(resolve, 150));
    }
  }
  expect((await openTable(slowly(), { isLive: true })).featureNames).toEqual(['v.0', 'v.1']);
});

test('a workbook gives its first sheet of numbers or the one asked for, with its row numbers', async () => {
  const book = file('book.xlsx');
  const table = await read(book, { badRows: 'skip' });
  expect(table).toMatchObject({ text: '1.234 2; 3 4.5; 7 8', lines: [5, 6, 8] });
  expect(table.kept[0]).toEqual(['2024-03-01']);
  expect(table.said).toMatch(/'March' is read.*'April'.*Row 2 stands above.*Row 7, column 3/s);
  for (const sheet of ['April', '3']) expect((await read(book, { sheet })).text).toBe('9 10');
  await expectRefusal(() => read(book, { sheet: 'May' }), OptionError, /'March', 'April'/);
  await expectRefusal(() => read('1,2', { sheet: 'May' }), OptionError, /no workbook/);
});

test('gzip is read in any number of members, around any format', async () => {
  const members = Buffer.concat(['a,b\n1,', '', '2\n3,4\n'].map((part) => gzipSync(part)));
  for (const size of [1, 9, 1000]) expect((await read(members, {}, size)).text).toBe('1 2; 3 4');
  expect((await read(gzipSync(file('f4-little-c.npy')))).text).toBe('1 2; 3 -4; 5 6');
  const { rows } = await openTable(new Blob([members]).stream());
  expect(await collect(rows)).toHaveLength(2);
});

test('a file that is cut short or altered is refused', async () => {
  const zipped = gzipSync('a,b\n1,2\n3,4\n', { level: 0 });
  for (const whole of [zipped, file('f8-little-c.npy'), file('i2-big-fortran.npy')]) {
    for (let length = 6; length < whole.length; length++) {
      await expectRefusal(() => read(whole.subarray(0, length)), InputError, /cut short/);
    }
  }
  const altered = Buffer.from(zipped).fill('5', zipped.indexOf('3,4'), zipped.indexOf('3,4') + 1);
  await expectRefusal(() => read(altered), InputError, /damaged/);
  await expectRefusal(() => read(Buffer.concat([altered, zipped])), InputError, /damaged/);
  await expectRefusal(() => read(file('book.xlsx').subarray(0, 2000)), InputError, /cut short/);
  await expectRefusal(() => read(file('complex.npy')), InputError, /plain array/);
});

test('LIBSVM is read, dense or sparse, with its class passed through', async () => {
  const dense = await read('0 1:5.1 2:3.5\n1 1:7.0 2:3.2\n');
  expect(dense).toMatchObject({ text: '5.1 3.5; 7 3.2', kept: [['0'], ['1']] });
  const sparse = await read(`+1 1:2 # first\n-1\n${'1 2:1\n'.repeat(1100)}-1 3:4\n`);
  expect([0, 1, 1102].map((i) => sparse.values[i].join())).toEqual(['2,0,0', '0,0,0', '0,0,4']);
  expect((await read('5 10:30\n6 10:31\n')).text).toBe('5; 6');
});
