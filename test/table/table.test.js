import { InputError, OptionError } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { FeatureScaler } from '../../src/cli/scaler.js';
import { createFormatter } from '../../src/table/write.js';
import { expectRefusal } from '../support/checks.js';
import { read } from './read.js';

const NAMES = ['Zoë €', 'Li, K', 'Bob'];
const VALUES = [
  [1234.5, -2],
  [0.25, 3000],
  [6, 7.5],
];
const CLEAN = 'name,a,b\nZoë €,1234.5,-2\n"Li, K",0.25,3000\nBob,6,7.5\n';
const records = NAMES.map((name, i) => ({ name, a: VALUES[i][0], b: VALUES[i][1] }));

test.each(
  Object.entries({
    clean: CLEAN,
    'a byte-order mark': `\ufeff${CLEAN}`,
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'no last line end': CLEAN.trim(),
    tabs: 'name\ta\tb\nZoë €\t1234.5\t-2\nLi, K\t0.25\t3000\nBob\t6\t7.5\n',
    'white space': 'name   a  b\n "Zoë €" 1234.5 -2\n"Li, K"\t.25  3e3 \nBob 6 +7.5\n',
    'semicolons and decimal commas': 'name;a;b\nZoë €;1.234,5;-2\nLi, K;0,25;3.000\nBob;6;7,5\n',
    'quoted thousands': CLEAN.replace('1234.5', '"1,234.5"').replace('3000', '"3,000"'),
    'padded cells': 'name, a, b\nZoë €, "1234.5", −2\n"Li, K" , 0.25, 3 000\nBob, 6 , 7.5\n',
    'a title': `Results 2024\n\n${CLEAN}`,
    'a padded title': `Results,,\n,,\n${CLEAN}`,
    'a title with a comma': `Results, March\n${CLEAN}`,
    comments: `# made by a script\n${CLEAN}# the end\n`,
    "Excel's sep line": `sep=,\n${CLEAN}`,
    'blank rows': CLEAN.replaceAll('\n', '\n\n,,\n'),
    'trailing separators': CLEAN.replaceAll('\n', ',\n'),
    'trailing separators on rows only': CLEAN.replace(/(\d)\n/g, '$1,,\n'),
    'a JSON array': JSON.stringify(records),
    'indented JSON': JSON.stringify({ data: records }, null, 2),
    'JSON arrays under a header': JSON.stringify([
      ['name', 'a', 'b'],
      ...records.map(Object.values),
    ]),
    'JSON Lines': `${records.map((record) => JSON.stringify(record)).join('\r\n')}\n\n`,
  }),
)('%s reads as the clean file, however it is cut into chunks', async (_, source) => {
  for (const chunkBytes of [1, 7, 1 << 16]) {
    const table = await read(source, {}, chunkBytes);
    expect(table).toMatchObject({ featureNames: ['a', 'b'], keptNames: ['name'], values: VALUES });
    expect(table.kept.flat()).toEqual(NAMES);
    expect(table.notices).toContainEqual(expect.stringMatching(/Passed through.*'name'/));
  }
});

test.each([
  [
    '1,2\n3,4\n',
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    '1,5;2,5\n3,5;4\n',
    [
      [1.5, 2.5],
      [3.5, 4],
    ],
  ],
  [
    '1,5 2,5\n3,5 4,5\n',
    [
      [1.5, 2.5],
      [3.5, 4.5],
    ],
  ],
  ['x\n1.5\n2\n', [[1.5], [2]]],
  ['7', [[7]]],
  [
    'A title\n1.5,2\n3,4\n',
    [
      [1.5, 2],
      [3, 4],
    ],
  ],
  [
    '[1,2]\n[3,4]\n',
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    '[[1,2],[3,4]]',
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    '{"id":"a","v":[1,2]}\n{"v":[3,4],"id":"b"}',
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [',a\n0,5\n1,6\n', [[5], [6]]],
  ['t,a\n2024-01-01 10:00,5\n2024-01-02 10:00,6\n', [[5], [6]]],
  ['note,a\n"two\nlines",5\nsay "hi",6\n', [[5], [6]]],
  [
    'a,notes,b\n1,,2\n3,,4\n5,,6\n',
    [
      [1, 2],
      [3, 4],
      [5, 6],
    ],
  ],
  ['[m],[s]\n1,2\n', [[1, 2]]],
])('%j gives %j', async (source, values) => {
  expect((await read(source)).values).toEqual(values);
});

describe('an error names the place, the cause and the flag', () => {
  test.each(
    [
      ['a,b\n1,2\n3,4o\n5,6\n', /Line 3, column 2 \('b'\): '4o' is not a number/],
      ['a,b\n1,x\n3,4\n', /Line 2, column 2/],
      ['1,2,x\n3,4,5\n6,7,8\n', /Line 1, column 3.*--header/],
      ['a,b\n1,2\n0x10,3\n', /'0x10' is not a number/],
      ['a,b\n1,2\n3,1e999\n', /Line 3.*not finite/],
      ...['', 'NA', 'NaN', 'null'].map((gap) => [
        `a,b\n1,2\n3,${gap}\n4,5\n`,
        /Line 3, column 2.*missing.*--missing skip/,
      ]),
      ['[{"a":1,"b":2},{"a":null,"b":3}]', /Row 2, column 1.*missing/],
      ['a,b\n1,2\n3\n4,5\n', /Line 3 has 1 cell where 2/],
      ['a,b\n1,2\n3,4,5\n6,7\n', /Line 3 has 3 cells where 2/],
      ['1,2\n3,4,5\n6,7,8\n', /Line 2 has 3 cells where 2/],
      ['a,b\n1,2,3\n4,5,6\n', /Line 2 has 3 cells where 2/],
      ['[[1,2],[3]]', /Row 2 has 1 values/],
      ['a;b\n1,234;2\n3,456;4\n', /Line 2.*thousands.*--decimal/],
      ['a;b\n1,5;2,5\n3.25;4,5\n', /Line 3.*decimal mark ','/],
      ['x\n1,5\n2,5\n', /Line 1.*--delimiter/],
      ['0,1,2\n0.5,1.5,2\n', /--header or --no-header/],

      ['n,a\nx,1\ny,2\nTotal,3\n', /Line 4 is the total.*--rows/],
      ['n,a\nx,1\n"y,2\nz,3\n', /Line 3 opens a quote/],
      [`a,b\n${'1,\n'.repeat(1200)}1,2\n`, /Line 2, column 2.*line 1202/],
      ['a,b\nx,y\nz,w\n', /No column holds numbers/],
      ['a,b\n', /no rows/],
      ['\n \n', /empty/],
      ['[[1,2],', /not valid JSON/],
      ['PK\x03\x04sheet', /workbook.*CSV/],
      [Buffer.concat([Buffer.from('é,a\nx'), Buffer.of(0xff), Buffer.from(',1\n')]), /--encoding/],
    ].map((entry, index) => [index, ...entry]),
  )('case %i', (_, source, pattern) => expectRefusal(() => read(source), InputError, pattern));

  test('for a line or a column count past the limit', async () => {
    await expectRefusal(() => read('1,'.repeat(100_001)), InputError, /100,000 columns/);
    await expectRefusal(
      () => read(Buffer.alloc(2 ** 24 + 1, '1')),
      InputError,
      /limit of 16,777,216/,
    );
  });
});

test('each flag settles what it names', async () => {
  expect((await read('a;b\n1,234;2\n', { decimal: ',' })).values).toEqual([[1.234, 2]]);
  expect((await read('a;b\n1,234;2\n', { decimal: '.' })).values).toEqual([[1234, 2]]);
  expect((await read('x\n1,5\n2,5\n', { delimiter: ';' })).values).toEqual([[1.5], [2.5]]);
  expect((await read('2020,2021\n1,2\n', { header: true })).featureNames).toEqual(['2020', '2021']);
  expect((await read('1\n2\n3,4\n', { skipLines: 2 })).values).toEqual([[3, 4]]);
  expect(
    (await read(Buffer.from('\xff,a\nx,1\n', 'latin1'), { encoding: 'windows-1251' })).keptNames,
  ).toEqual(['я']);
  expect((await read('a,b\n1,\n3,4\n5,6\nx', { missing: 'skip', rows: 2 })).values).toEqual([
    [3, 4],
    [5, 6],
  ]);
  const chosen = await read('a,b,c,a\n1,2,3,4\n', { columns: ['a_2', '2-3'], keep: ['a'] });
  expect(chosen).toMatchObject({ values: [[4, 2, 3]], kept: [['1']] });
  await expectRefusal(
    () => read(CLEAN, { keep: ['label'] }),
    OptionError,
    /'label'.*'name', 'a', 'b'/,
  );
});

test('the scaler fills in means, and leaves a constant column unscaled', () => {
  const rows = [
    [1, 0.1, NaN],
    [5, 0.1, 3],
    [3, 0.1, 7],
  ].map((row) => Float64Array.from(row));
  const scaler = FeatureScaler.fit(['a', 'b', 'c'], rows, true);
  expect(scaler.state.scales).toEqual([expect.closeTo(Math.sqrt(8 / 3), 12), 1, 2]);
  expect([...scaler.apply(Float64Array.of(3, 1.1, NaN))]).toEqual([0, 1, 0]);
});

test('text that a spreadsheet would run is written as text, and numbers as numbers', () => {
  const { header, line } = createFormatter('csv', ['=A1', 'error'], ['error']);
  expect(header).toBe(`"'=A1",error_2,error\n`);
  expect(line(['@SUM(1)\nx', '-3.5', -2])).toBe(`"'@SUM(1)\nx",-3.5,-2\n`);
  expect(line(['+1+1', 'a;=b', 0])).toBe(`"'+1+1","a;=b",0\n`);
});

test('TSV and JSON are written as such', () => {
  const write = (format) => {
    const { header, line, separator, footer } = createFormatter(format, ['n'], ['x', 'on']);
    return (
      header +
      [
        ['a\tb', 1.5, true],
        ['c', undefined, false],
      ]
        .map(line)
        .join(separator) +
      footer
    );
  };
  expect(write('tsv')).toBe('n\tx\ton\n"a\tb"\t1.5\t1\nc\t\t0\n');
  expect(JSON.parse(write('json'))).toEqual([
    { n: 'a\tb', x: 1.5, on: true },
    { n: 'c', x: null, on: false },
  ]);
});

test.each([1, 1e-9, 1e9])(
  'a column that was idle is scaled once it moves, in units of %d',
  (unit) => {
    const scaler = FeatureScaler.fit(['flow'], [Float64Array.of(0), Float64Array.of(0)], true);
    const next = (value) => scaler.advance(Float64Array.of(value * unit))[0];
    expect([next(0), next(101)]).toEqual([0, 1]);
    for (let i = 0; i < 150; i++) next(i % 2 ? 101 : 99);
    expect(next(150)).toBeCloseTo(50, 1);
  },
);

test.each([
  ['utf-16le', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['utf-16le', Buffer.from(CLEAN, 'utf16le')],
  ['utf-16be', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['windows-1252', Buffer.from(CLEAN.replace('€', '\x80'), 'latin1')],
])('%s is read after a message that names it, and is never a bad row', async (encoding, bytes) => {
  await expect(read(bytes, { badRows: 'skip' })).rejects.toThrow(`--encoding ${encoding}`);
  const { values, kept } = await read(CLEAN);
  for (const size of [1, 100])
    expect(await read(bytes, { encoding }, size)).toMatchObject({ values, kept });
});
