import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { InputError, OptionError } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { expectRefusal } from '../support/checks.js';
import { read, readSample, sampleFile } from './read.js';

const clean = await readSample('clean.csv');

test.each([
  ['table.parquet'],
  ['embeddings.parquet', /text: 'text'/],
  ['arrays.npz', /'X' is read, and not 'y'.*--array/],
  ['prometheus.json'],
  ['influx.lp', /label: 'time', 'host'/],
  ['influx-annotated.csv'],
  ['units-row.csv', /Line 2 is a row of units/],
  ['units-in-cells.csv', /'memory' in mb/],
  ['codes.csv', /codes: 'ticket'/],
  ['padded.csv.gz'],
  ['chart-sheet.xlsx'],
  ['hidden-sheet.xlsx', /'data' is read, and not 'settings'/],
  ['far-cell.xlsx', /Cell XFD1048576 is far outside/],
  ['formulas.xlsx', /formulas in 'ratio' have no saved values.*Excel or LibreOffice/],
])('%s gives the clean table, from a file and from a pipe', async (name, said = /^/) => {
  for (const table of [await readSample(name), await read(sampleFile(name), {}, 100)]) {
    expect(table.values).toEqual(clean.values);
    expect(table.said).toMatch(said);
  }
});

describe('Parquet', () => {
  test('gives each type its cell', async () => {
    const table = await readSample('types.parquet', { missing: 'mean' });
    expect(table.featureNames.join(' ')).toBe(
      'price half v.0 v.1 fixed.0 fixed.1 grid.0 grid.1 grid.2 grid.3 pos.x pos.y u',
    );
    expect(table.text).toBe(
      '1.1 0.5 1 2 1 2 1 2 3 4 1 2 4294967295; -2.35 1.5 3 NaN 3 4 1 2 3 4 3 NaN 1; NaN 2 NaN NaN 0 0 1 2 3 4 NaN NaN 2; 0.3 -1 5 6 5 6 1 2 3 4 5 6 3',
    );
    expect(table.kept[1].join(' ')).toBe(
      '4611686018427387906 1970-01-01T00:00:00.0015Z 2025-01-02 08:01:01.0005 false [1,2] ["b"] ["j"] [2] abc',
    );
  });

  test.each(['codecs.parquet', 'pages.parquet'])(
    '%s is read across pages and row groups',
    async (name) => {
      const { values, kept } = await readSample(name);
      expect(values).toHaveLength(60);
      values.forEach((row, i) =>
        expect([...row, ...kept[i]]).toEqual([(3 * i) % 7, i, i + 0.5, 0 - i, `r${i}`]),
      );
    },
  );

  test("keeps pandas' index, and refuses a file that is cut or altered", async () => {
    expect(await readSample('index.parquet')).toMatchObject({
      text: '1.5; 2.5; 4',
      keptNames: ['key'],
    });
    const bytes = sampleFile('pages.parquet');
    await expectRefusal(() => read(bytes.subarray(0, -9)), InputError, /Parquet.*cut short/);
    bytes[bytes.indexOf('r5') + 1]++;
    await expectRefusal(() => read(bytes), InputError, /checksum/);
    expect((await read('PAR1,PAR2\n1,2\n')).text).toBe('1 2');
  });
});

test('a column of Parquet that starts late is a feature, and one that never does is not', async () => {
  const table = await readSample('late.parquet', { missing: 'skip' });
  expect(table).toMatchObject({ text: '1 0 1.5 2; 2 1 1.5 0', keptNames: ['none'] });
});

describe('.npz', () => {
  test.each(['csr', 'csc', 'coo'])("holds SciPy's %s matrix", async (layout) => {
    expect((await readSample(`${layout}.npz`)).text).toBe('0 2 0 0; 0 0 0 0; 1 0 0 -3');
  });

  test('asks which of several arrays is meant, and passes one of labels through', async () => {
    await expectRefusal(() => readSample('dia.npz'), InputError, /'dia'.*tocsr/);
    await expectRefusal(() => readSample('splits.npz'), InputError, /'train', 'test'.*--array/);
    await expectRefusal(() => readSample('splits.npz', { array: 'X' }), OptionError, /'train'/);
    await expectRefusal(() => read('1,2', { array: 'X' }), OptionError, /no .npz/);
    expect(await readSample('splits.npz', { array: 'train', keep: ['names'] })).toMatchObject({
      text: '1 2; 3 4',
      kept: [['é'], ['b']],
    });
  });
});

test('a workbook keeps its dates and times, and names formulas that were never computed', async () => {
  expect((await readSample('iso-times.xlsx')).kept[1]).toEqual(['08:01:00', '2025-01-02T03:00:00']);
  const table = await readSample('written.xlsx');
  expect(table).toMatchObject({
    text: '0.25; 0.5; 0.75',
    keptNames: ['day', 'at', 'twice', 'a & b'],
  });
  expect(table.kept[1]).toEqual(['2025-01-02', '08:02:00', '0', 'true']);
  expect(table.said).toMatch(/'twice' have no saved values/);
  expect(
    (await readSample('hidden-sheet.xlsx', { sheet: 'settings', header: false })).values[3],
  ).toEqual([3, 9]);
});

test("a sheet's totals are no row, its durations no dates, and its percentages fractions", async () => {
  await expectRefusal(() => readSample('totals.xlsx'), InputError, /Row 5 is the total/);
  const table = await readSample('totals.xlsx', { badRows: 'skip' });
  expect(table.text).toBe('0.05 1 1; 0.25 2 3; 0.5 4 7');
  expect(table.kept.flat()).toEqual(['18:00:00', '36:00:00', '54:00:00']);
  const asText = () => read('share\n5%\n25%\n', { modelCoding: table.coding });
  await expectRefusal(asText, InputError, /'share' is in '%'.*'fractions of 1'/);
});

test('a zip archive of one table is opened, and one of several is named', async () => {
  const csv = Buffer.from('a\n1\n2\n');
  const one = zipSync({ 'd/a.csv': csv, '__MACOSX/._a.csv': csv }, { level: 0 });
  expect((await read(one)).text).toBe('1; 2');
  const altered = Buffer.from(one);
  altered[altered.indexOf('1\n2')]++;
  await expectRefusal(() => read(altered), InputError, /damaged/);
  await expectRefusal(
    () => read(zipSync({ 'a.csv': csv, 'b.csv': csv })),
    InputError,
    /'a.csv', 'b.csv'/,
  );
});

test('gzip may be padded with zeros, and with nothing else', async () => {
  const zipped = gzipSync('a\n1\n');
  for (const zeros of [1, 3, 4, 20, 40_000]) {
    const padded = Buffer.concat([zipped, Buffer.alloc(zeros)]);
    for (const size of [7, 1 << 16]) expect((await read(padded, {}, size)).text).toBe('1');
    await expectRefusal(
      () => read(Buffer.concat([padded, Buffer.from('2\n')])),
      InputError,
      /damaged/,
    );
  }
});

describe('metrics', () => {
  const answer = (...result) =>
    JSON.stringify({ status: 'success', data: { resultType: 'matrix', result } });
  const series = (metric, ...values) => ({ metric, values: values.map(([t, v]) => [t, `${v}`]) });

  test('of Prometheus are joined by time, and named by the labels that differ', async () => {
    const up = (instance) => ({ __name__: 'up', job: 'web', instance });
    const text = answer(
      series(up('a'), [120, 2], [180.5, 'NaN']),
      series(up('b'), [60, 3], [120, 4]),
      series({}, [60, 5]),
    );
    const table = await read(text, { missing: 'mean', time: true });
    expect(table.featureNames).toEqual(['up{instance=a}', 'up{instance=b}', 'value']);
    expect(table.text).toBe('NaN 3 5; 2 4 NaN; NaN NaN NaN');
    expect(table.kept[2]).toEqual(['1970-01-01T00:03:00.500Z']);
    expect(table.said).toMatch(/different times/);
  });

  test("keep a model's names when others come and go", async () => {
    const up = (instance, job, value) => series({ __name__: 'up', instance, job }, [60, value]);
    const options = { modelColumns: ['up{instance=a}', 'up{instance=b}'], missing: 'mean' };
    const more = answer(up('c', 'db', 3), up('b', 'web', 2), up('a', 'web', 1));
    expect((await read(more, options)).text).toBe('1 2');
    expect(await read(answer(up('b', 'web', 2)), options)).toMatchObject({
      text: 'NaN 2',
      said: expect.stringMatching(/lacks 'up\{instance=a\}'/),
    });
    const twice = answer(up('a', 'db', 3), up('a', 'web', 1), up('b', 'web', 2));
    await expectRefusal(() => read(twice, options), InputError, /lacks 'up\{instance=a\}', which/);
  });

  test("of InfluxDB's CSV are read by the header of their own block", async () => {
    const table = await read(
      '_time,_value,_field,host\nT,1,a,x\n\n_time,_field,_value,node,disk\nT,a,2,y,z\n',
    );
    expect(table).toMatchObject({ text: '1 2', featureNames: ['a{host=x}', 'a{node=y disk=z}'] });
  });

  test("of InfluxDB's CSV stay stacked for whoever names their columns", async () => {
    const table = await readSample('influx-annotated.csv', { by: ['_field'], time: true });
    expect(table.featureNames).toEqual(['_value']);
    expect(table.values).toHaveLength(120);
  });

  test.each([
    [answer(), /holds no series/],
    ['{"status":"error","errorType":"bad_data","error":"parse error"}', /parse error/],
    ['{"status":"success","data":{"resultType":"vector","result":[]}}', /'vector'.*query_range/],
    ['cpu a=1 1\nmem b=2 1\n', /Line 2 is of the measurement 'mem'/],
    ['cpu a=1 1\ncpu a=2 2\ncpu b=3 1\n', /Line 3 has another field.*CSV/],
    ['_time,_value,_field\nT,1,a\nT,2,a\n', /two values at 'T'/],
  ])('case %# is refused', (source, said) => expectRefusal(() => read(source), InputError, said));
});

test.each([
  [sampleFile('matlab.mat'), /no text, convert it/],
  ['\x89HDF\r\n\x1a\n\0', /no text, convert it/],
  ['ARROW1\0\0', /no text, convert it/],
  ['%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n', /Matrix Market.*mmread/],
  [zipSync({ mimetype: Buffer.of(1), 'content.xml': Buffer.of(1) }), /zip archive.*\.xlsx/],
  ['<!DOCTYPE html>\n<p>1,2</p>\n', /HTML/],
  ['# HELP up Whether.\n# TYPE up gauge\nup{job="a"} 1\n', /exposition/],
  ['web.cpu 1.5 1746403200\nweb.cpu 2 1746403260\n', /Graphite/],
  ['[{"target":"a","datapoints":[[1,1746403200]]}]', /whole series/],
  ['{"MetricDataResults":[{"Timestamps":["t"],"Values":[1]}]}', /whole series/],
])('foreign format %# is refused, with a way out', (source, said) =>
  expectRefusal(
    () => read(typeof source === 'string' ? Buffer.from(source, 'latin1') : source),
    InputError,
    said,
  ),
);
