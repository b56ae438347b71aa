// Files that could pass for something else than they are.
import { InputError } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { accessBlob } from '../../src/table/source/bytes.js';
import { expectRefusal } from '../support/checks.js';
import { times } from '../support/data.js';
import { read, readSample, sampleFile } from './read.js';

const SKIP = { badRows: 'skip' };

describe('Parquet', () => {
  test.each(['ns', 'us'])('durations in %s are seconds', async (unit) => {
    const { values, coding } = await readSample(`duration-${unit}.parquet`);
    expect([values[0][2], values[1][2], coding.units]).toEqual([1, 2, [['dur', 's']]]);
  });

  test('digits that are declared as text are features only on request', async () => {
    expect((await readSample('string-digits.parquet')).said).toMatch(/text: 'zip'.*--columns/);
    expect((await readSample('string-digits.parquet', { columns: ['zip'] })).values[0]).toEqual([
      20095,
    ]);
  });

  test('a list of another shape is a fault only where it is used', async () => {
    await expectRefusal(
      () => readSample('ragged-nested.parquet'),
      InputError,
      /Row 2 has lists of other/,
    );
    await expectRefusal(
      () => readSample('ragged-unused.parquet'),
      InputError,
      /Row 31 has 3 values/,
    );
    for (const options of [{ columns: ['a', 'b'] }, { keep: ['tags'] }])
      expect((await readSample('ragged-unused.parquet', options)).values).toHaveLength(50);
    const { kept } = await readSample('ragged-unused.parquet', { keep: ['tags'] });
    expect(kept[30][0].split(' ')).toHaveLength(3);
    await expectRefusal(
      () => readSample('spark-sparse-vector.parquet', SKIP),
      InputError,
      /sparse Spark/,
    );
  });
});

describe('metrics', () => {
  test.each([
    ['flux-pivot-two-tables.csv', '1 100; 2 200; 3 300; 1 100; 2 200; 3 300'],
    ['flux-empty-first.csv', '1; 2'],
    ['flux-two-results.csv', '1 10; 2 20'],
    ['lp-quote-in-tag.lp', '1; 2; 3'],
    ['prom-inf.json', '1; NaN; NaN; 1e-7'],
  ])('%s gives %s', async (name, text) => {
    expect((await readSample(name, { missing: 'keep' })).text).toBe(text);
  });

  test("the server's warnings and errors are passed on", async () => {
    expect((await readSample('prom-warn.json', SKIP)).said).toMatch(/store 2 unreachable/);
    await expectRefusal(() => readSample('flux-error.csv', SKIP), InputError, /memory limits/);
  });

  test('a model of one series says when it is given another', async () => {
    const text = `${sampleFile('prom-inf.json')}`;
    const { coding, featureNames } = await read(text, SKIP);
    const model = { ...SKIP, modelCoding: coding, modelColumns: featureNames };
    expect((await read(text, model)).said).not.toMatch(/learned/);
    expect((await read(text.replace('"a"', '"b"'), model)).said).toMatch(/job=a.*job=b/);
    const both = JSON.parse(text.replace('"a"', '"b"').replaceAll('"1"', '"9"'));
    both.data.result.push(...JSON.parse(text).data.result);
    expect((await read(JSON.stringify(both), model)).text).toBe((await read(text, model)).text);
  });
});

test.each([
  ['n;a\np;54.820\nq;8.394\n', /'54.820' may have a decimal mark/],
  ['n;a\np;92\nq;(1.024)\nr;3\n', /Line 3.*decimal mark/],
  [`n\ta\n${'p\t1.234\n'.repeat(1100)}q\t2,5\n`, /an earlier number may have a decimal mark/],
  ['a,b,c\n1,2,3\n4,5,6\nb,a,c\n8,7,9\n', /Line 4 is a header with other columns/],
])('doubt %# is about the whole file, and is not skipped', (text, said) =>
  expectRefusal(() => read(text, { ...SKIP, isLenient: true, missing: 'keep' }), InputError, said),
);

test('a first row of other words than units is a bad row', () =>
  expectRefusal(
    () => read('a,b\nlow,high\n1,2\n3,4\n'),
    InputError,
    /Line 2.*'low' is not a number/,
  ));

test('a column of a file that starts late is a feature, and its filled cells are counted', async () => {
  const text = `a;c;none\n${times(1200, (i) => `${i % 7};${i < 1100 ? '' : '2,5'};\n`).join('')}`;
  const table = await read(text, { file: accessBlob(new Blob([text])), missing: 'mean' });
  expect([table.featureNames, table.values[1100]]).toEqual([
    ['a', 'c'],
    [1, 2.5],
  ]);
  expect(table.said).toMatch(/Filled 1,100 empty or missing cells/);
});
