import { InputError, OptionError } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { Matrix } from '../../src/core/matrix.js';
import { correlations } from '../../src/experiments/loadings.js';
import { expectClose, expectRefusal } from '../support/checks.js';
import { read, readSample } from './read.js';

const lines = (count, line) => Array.from({ length: count }, (_, i) => `${line(i)}\n`).join('');

describe('categories', () => {
  const categories = ['c'];

  test('give a feature for each value, in order, where the column stands', async () => {
    const source = 'a,c,b\n1,red,2\n3,10,4\n5,,6\n7,9.0,8\n9,red,0\n';
    const table = await read(source, { categories, missing: 'mean', keep: ['c'] });
    expect(table.featureNames).toEqual(['a', 'c=9', 'c=10', 'c=red', 'b']);
    expect(table.text).toBe('1 0 0 1 2; 3 0 1 0 4; 5 NaN NaN NaN 6; 7 1 0 0 8; 9 0 0 1 0');
    expect(table.kept[0]).toEqual(['red']);
    expect((await read(source, { categories, columns: ['b'], rows: 2 })).text).toBe('2 0 1; 4 1 0');
    expect((await read('c;d\nx y;u\nz;u\n', { categories })).text).toBe('1 0; 0 1');
  });

  test('are sought in all rows of a fit, and a stream notes one that comes late', async () => {
    const source = `c\n${lines(1200, (i) => 'ab'[i % 2])}z\nz\n`;
    expect((await read(source, { categories, isHeldWhole: true })).values[1200]).toEqual([0, 0, 1]);
    const { values, said } = await read(source, { categories });
    expect(values[1200]).toEqual([0, 0]);
    expect(said).toMatch(/^Line 1202, column 1 \('c'\): 'z' is a new category[^\n]*$/);
  });

  test("of a model are its own, whatever the table's are", async () => {
    const { featureNames: modelColumns, coding: modelCoding } = await read('c,x\na,1\nb,2\n', {
      categories,
    });
    const model = { modelColumns, modelCoding };
    expect((await read('x,c\n5,b\n6,q\n', model)).text).toBe('0 1 5; 0 0 6');
    await expectRefusal(() => read('x\n5\n', model), InputError, /lacks 'c'/);
    await expectRefusal(
      () => read('x,c\n5,b\n', { ...model, categories: ['x'] }),
      OptionError,
      /'x'/,
    );
  });

  test('are refused by name if they are codes or too many, and offered where there are no numbers', async () => {
    await expectRefusal(
      () => readSample('codes.csv', { categories: ['ticket'] }),
      InputError,
      /'ticket'.*codes/,
    );
    await expectRefusal(
      () => read(`c\n${lines(900, (i) => `v${Math.floor(i / 3)}`)}`, { categories }),
      InputError,
      /'c'.*limit of 100/,
    );
    await expectRefusal(
      () => readSample('survey.csv'),
      InputError,
      /--categories colour,size,sold\./,
    );
    expect((await readSample('survey.csv', { isLenient: true })).featureNames).toContain(
      'sold=yes',
    );
  });
});

describe('units', () => {
  test.each([
    ['a,b\n5%,$1.50\n6%,($2.25)\n', '5 1.5; 6 -2.25'],
    ['a;b\n1,5 kg;3 €\n2 kg;-4,25 €\n', '1.5 3; 2 -4.25'],
    ['a,b\n12ms,1 day\n0,2 days\n3ms,7 days\n', '12 1; 0 2; 3 7'],
    ['a,b,note\n1.5,2,(1)\n(2.25),3-,(2)\n(4),5,(3)\n', '1.5 2; -2.25 -3; -4 5'],
    ['a,b\n5 kg,3 m\n6 kg,4 m\n', '5 3; 6 4'],
    ['seat,place,street,a\n12A,1st,4 Main,1\n14B,2nd,7 High,2\n', '1; 2'],
    ['t,a\nTS,Deg C\n,Avg\n1,5\n3,4\n', '1 5; 3 4'],
    ['a\n[m/s]\n1\n2\n', '1; 2'],
    ['a,b\nm/s,1\n2,3\n4,5\n', '2 3; 4 5'],
    ['a,dose\n1,5 mg\n2,none given\n3,5 mg\n4,5 mg\n', '1; 2; 3; 4'],
  ])('%j gives %s', async (source, text) => expect((await read(source)).text).toBe(text));

  test("in a row of their own must be the model's", async () => {
    const { coding: modelCoding } = await read('a\n[ms]\n1\n2\n');
    expect((await read('a\n3 ms\n4 ms\n', { modelCoding })).text).toBe('3; 4');
    await expectRefusal(() => read('a\ns\n1\n2\n', { modelCoding }), InputError, /'s'.*'ms'/);
  });

  test.each([
    ['a,b\n5 MB,1\n6 MB,2\n2 GB,3\n', /Line 4, column 1.*'2 GB' has another unit than 'MB'/],
    ['a,b\n500ms,1\n2s,2\n1.5s,3\n', /another unit/],
    [`a\n${lines(1000, () => '5 MB')}2 GB\n`, /Line 1002.*not in 'MB'/],
    ['a\n5 MB\n6 MB\n7\n', /Line 4.*not in 'MB'/],
    ['a,b\n1,126\n2,1.3K\n3,2K\n4,7\n5,9\n', /Line 3.*'1.3K' is not a number/],
    ['a,b\nERR,ERR\n1,2\n3,4\n', /Line 2, column 1/],
  ])('case %# is refused', (source, said) => expectRefusal(() => read(source), InputError, said));

  test("must be the model's", async () => {
    const { featureNames: modelColumns, coding: modelCoding } = await read('a\n5 MB\n');
    await expectRefusal(
      () => read('a\n5 GB\n', { modelColumns, modelCoding }),
      InputError,
      /'GB'.*'MB'/,
    );
  });
});

test('a lenient reading takes stray text as a missing value, and says so', async () => {
  const table = await read('a,b\n1,2\nERR,3\n4,5\n', { isLenient: true, missing: 'mean' });
  expect(table).toMatchObject({
    text: '1 2; NaN 3; 4 5',
    said: expect.stringMatching(/Line 3.*'ERR'/),
  });
});

test('a sparse table stays sparse for a caller that takes it, and its columns can be chosen', async () => {
  const source = '1 0:2 150000:3\n0 5:4\n';
  expect(await read(source, { takesSparse: true })).toMatchObject({
    isSparse: true,
    text: '2 3; 4',
  });
  expect(await read(source, { columns: ['feature5', 'class'], keep: ['feature0'] })).toMatchObject({
    text: '0 1; 4 0',
    kept: [['2'], ['0']],
  });
  await expectRefusal(() => read(source), InputError, /150,001 columns.*kpca fit/);
});

test('correlations are the same for sparse rows, and 0 for a constant', () => {
  const dense = [
    [1e9, 0, 7],
    [1e9 + 1, 3, 7],
    [1e9 + 2, 0, 7],
    [1e9 + 3, 1, 7],
  ];
  const sparse = dense.map((row) => ({
    values: row.filter(Boolean),
    indices: [0, 1, 2].filter((j) => row[j]),
  }));
  const coordinates = new Matrix(4, 1, Float64Array.of(8, 6, 4, 2));
  for (const rows of [dense.map((values) => ({ values })), sparse]) {
    expectClose(correlations(rows, 3, coordinates), [-1, 0, 0], 1e-12);
    expectClose(
      correlations(rows, 3, new Matrix(4, 1, Float64Array.of(0, 3, 0, 1))),
      [0, 1, 0],
      1e-12,
    );
  }
});
