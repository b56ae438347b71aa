// Several files, weights, merging, drift and .npy results.
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { KernelPCA, load, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { expectClose } from '../support/checks.js';
import { execute, parseCsv, root, run, scratchFolder } from '../support/command.js';
import { cloud, fixture, generator, times, total } from '../support/data.js';

const cwd = scratchFolder();
const read = (name) => readFileSync(join(cwd, name));

function write(name, header, rows) {
  mkdirSync(dirname(join(cwd, name)), { recursive: true });
  writeFileSync(join(cwd, name), [header, ...rows, ''].join('\n'));
}

function kpca(line) {
  const result = run(`${line} --backend cpu`, { cwd });
  expect(result.status, result.stderr).toBe(0);
  return result;
}

function expectFailure(line, status, pattern) {
  const result = run(line, { cwd });
  expect([result.status, result.stderr]).toEqual([status, expect.stringMatching(pattern)]);
}

function readArray(name) {
  const bytes = read(name);
  const [, rows, columns] = /'shape': \((\d+), (\d+)\)/.exec(bytes).map(Number);
  const data = new Float64Array(new Uint8Array(bytes.subarray(128)).buffer);
  expect(data.length).toBe(rows * columns);
  return times(rows, (i) => [...data.subarray(i * columns, (i + 1) * columns)]);
}

const numbersOf = (text, skipped = 0) =>
  parseCsv(text).rows.map((row) => row.slice(skipped).map(Number));
const rows = cloud(90, 3).map((row, i) => [...row, ['x', 'y', 'z'][Math.floor(i / 30)]]);
write('all.csv', 'a,b,c,kind', rows);
write('parts/part-2.csv', 'a,b,c,kind', rows.slice(0, 30));
write('parts/part-3.csv', 'a,b,c,kind', []);
write(
  'parts/part-10.csv',
  'kind,c,b,a',
  rows.slice(30).map((row) => row.toReversed()),
);
write('parts/_SUCCESS', '', []);

describe('kpca fit of several files', () => {
  test.each(['--standardize', '--categories kind --gamma median', '-k none --rows 40'])(
    'equals that of one: %s',
    (flags) => expect(kpca(`fit parts ${flags}`).stdout).toBe(kpca(`fit all.csv ${flags}`).stdout),
  );

  test('names the file of a fault, and refuses one with other columns', () => {
    write('typo.csv', 'a,b,c,kind', [...rows.slice(0, 5), [1, 'oops', 3, 'x']]);
    write('narrow.csv', 'a,b,kind', [[1, 2, 'x']]);
    write('noted.csv', 'a,b,c,kind,note', [[1, 2, 3, 'x', 'fine']]);
    expectFailure('fit all.csv typo.csv', 1, /typo.csv: Line 7, column 2/);
    expectFailure('fit narrow.csv all.csv', 1, /narrow.csv: The input lacks 'c'/);
    expectFailure('fit all.csv noted.csv', 1, /noted.csv: It has 'note', which all.csv lacks/);
    expectFailure('fit parts -o parts/part-2.csv', 2, /would be overwritten/);
  });

  test('of more rows than it holds at a time, sorted and weighted', async () => {
    const { normal } = generator(1);
    const many = times(270_000, (i) =>
      [i / 1e4 + normal(), 50 * normal()].map((x) => +x.toFixed(2)),
    );
    const weights = many.map((_, i) => (i < 40_000 ? 0 : 1 + (i % 3)));
    const lines = many.map((row, i) => `${row},${weights[i]}`);
    write('many/0.csv', 'a,b,w', lines.slice(0, 50_000));
    write('many/1.csv', 'a,b,w', lines.slice(50_000));
    const [flags, options] = ['--weights w --standardize -o m.npy', { weights, standardize: true }];
    kpca(`fit many -k none -r 1 ${flags}`);
    const plain = await PCA.fit(many, { ...options, components: 1 });
    expectClose(
      readArray('m.npy').map(([first]) => first),
      (await plain.transform(many)).data,
      1e-8,
    );

    kpca(`fit many --budget 32 -r 4 --rows 110000 --gamma median --save m.kpca ${flags}`);
    const [some, { kernel }] = [many.slice(0, 110_000), await load(read('m.kpca'))];
    const fit = {
      standardize: true,
      weights: weights.slice(0, 110_000),
      budget: 32,
      components: 4,
    };
    const errors = await (await KernelPCA.fit(some, { ...fit, kernel })).reconstructionError(some);
    const found = readArray('m.npy').map((row) => row[4]);
    expect(Math.abs(total(found.slice(40_000)) / total(errors.slice(40_000)) - 1)).toBeLessThan(
      0.02,
    );
  });
});

test('--weights does what repeated rows do, and refuses a bad weight', () => {
  const gappy = rows.map(([a, b, c], i) => [i === 4 ? '' : a, b, c]);
  write(
    'weighted.csv',
    'a,b,c,n',
    gappy.map((row, i) => [...row, i % 3]),
  );
  write(
    'repeated.csv',
    'a,b,c',
    gappy.flatMap((row, i) => times(i % 3, () => row)),
  );
  const [weighted, repeated] = ['weighted.csv --weights n', 'repeated.csv'].map((input) => {
    kpca(`fit ${input} --standardize --missing mean --gamma median --save w.kpca --loadings l.csv`);
    return [numbersOf(kpca('apply w.kpca all.csv').stdout, 1), numbersOf(`${read('l.csv')}`, 1)];
  });
  expectClose(weighted, repeated, 1e-8);
  for (const [weight, pattern] of [
    [-1, /Line 3, column 2 \('n'\): the weight is negative/],
    ['', /the weight is missing/],
    [0, /All weights are 0/],
  ]) {
    write('weight.csv', 'a,n', ['1,0', `2,${weight}`, '4,0']);
    expectFailure('fit weight.csv --weights n --missing mean', 1, pattern);
  }
});

describe('kpca merge', () => {
  test('joins a fit and a stream that are --like one model', () => {
    kpca('fit all.csv --standardize --gamma median --save all.kpca');
    kpca('fit parts/part-2.csv --like all.kpca -r 29 --save a.kpca');
    kpca('stream parts/part-10.csv --like all.kpca -r 59 --save b.kpca');
    expect(kpca('merge a.kpca b.kpca -r 2 --save ab.kpca').stderr).toMatch(/2 models of 90 rows/);
    const errorsBy = (name) => parseCsv(kpca(`apply ${name} all.csv`).stdout).column('error');
    expectClose(errorsBy('ab.kpca'), errorsBy('all.kpca'), 1e-6);
  });

  test('names a difference, and a second --resume points to it', () => {
    kpca('fit parts/part-10.csv --columns a,b,c --standardize --gamma 1 --save own.kpca');
    kpca('fit all.csv --standardize --gamma 1 --save narrow.kpca');
    const merging = (names) => `merge ${names} --save x.kpca`;
    expectFailure(merging('all.kpca own.kpca'), 2, /all.kpca scales "a" by .* own.kpca scales/);
    expectFailure(
      merging('all.kpca narrow.kpca'),
      2,
      /narrow.kpca uses the rbf kernel \(gamma 1\)/,
    );
    kpca('merge all.kpca --save parts/all.kpca');
    expectFailure('merge parts --save parts/all.kpca', 2, /used twice/);
    rmSync(join(cwd, 'parts/all.kpca'));
    expectFailure(merging('all.kpca all.csv'), 1, /all.csv: /);
    expectFailure('fit all.csv --like all.kpca --gamma 1', 2, /--gamma is fixed/);
    expectFailure('stream all.csv --resume b.kpca --resume b.kpca', 2, /kpca merge/);
  });

  test('takes models of earlier releases', () => {
    copyFileSync(fixture('saved/v1/command.model'), join(cwd, 'old.kpca'));
    copyFileSync(fixture('saved/v1/pca.kpca'), join(cwd, 'plain.kpca'));
    expect(kpca('merge old.kpca old.kpca --save x.kpca').stderr).toMatch(/of 72 rows/);
    expectFailure('merge plain.kpca plain.kpca --save x.kpca', 2, /plain.kpca was .*--row-counts/);
    kpca('merge plain.kpca plain.kpca --row-counts 36,36 --save x.kpca');
  });
});

test('kpca drift gives a verdict, the rows that changed most, and a plot', () => {
  const later = cloud(80, 3, 2).map((row) => [...row, 'usual']);
  write('same.csv', 'a,b,c,kind', later);
  write('changed.csv', 'a,b,c,kind', [
    ...later,
    ...later.slice(50).map(([a, b]) => [a / 9, b / 9, 4, 'new']),
  ]);
  expect(kpca('drift parts same.csv').stdout).toMatch(/^No drift found.*\n$/);
  const { stdout } = kpca('drift parts changed.csv --plot drift.svg -o witness.csv');
  expect(stdout).toMatch(
    /^Drift: .*p = 0.001.*\n.*\n( {2}Line \d+: witness .*, kind 'new'\n){10}$/,
  );
  expect(parseCsv(`${read('witness.csv')}`).column('witness')).toHaveLength(110);
  expect(`${read('drift.svg')}`).toMatch(/changed most/);
  expectFailure('drift all.csv same.csv --permutations 19', 2, /Raise --permutations to 100/);
});

test('kpca drift takes categories and sparse columns from both tables, and needs enough rows', () => {
  const { integer, normal } = generator(3);
  for (const name of ['a', 'b'])
    write(
      `${name}.csv`,
      'k,x',
      times(100, () => `c${integer(70)},${normal()}`),
    );
  expect(kpca('drift a.csv b.csv --categories k --standardize').stdout).toMatch(/^No drift/);
  const lines = (more) => times(30, () => `1 1:${normal()} 2:${normal()}${more}`);
  write('a.svm', '', lines(''));
  write('b.svm', '', lines(' 6:50'));
  expect(kpca('drift a.svm b.svm').stdout).toMatch(/^Drift/);
  expectFailure('drift a.svm b.svm --rows 4', 1, /4 rows and 4 are too few/);
});

describe('results for Python', () => {
  test('a stream that is continued ends with the array of one run', () => {
    const line = 'stream all.csv --save s.kpca -o s.npy --continue';
    kpca(`${line} --rows 50`);
    expect(kpca(line).stderr).toMatch(/Going on after the 50 rows[^]*lacks 'kind'/);
    expect(readArray('s.npy')).toEqual(numbersOf(kpca('stream all.csv').stdout, 1));
  });

  test('a name whose format cannot be written is refused', () => {
    for (const line of [
      'fit all.csv -o x.parquet',
      'stream all.csv -o x.csv.gz',
      'fit all.csv --loadings x.xlsx',
    ])
      expectFailure(line, 2, /cannot write \.\w+ files/);
    expectFailure('watch all.csv -o x.npy', 2, /hold words/);
  });

  const python = [process.env.KPCA_PYTHON ?? 'python3', '/usr/bin/python3'].find(
    (path) => execute(path, ['-c', 'import numpy']).status === 0,
  );
  // .ci/run installs NumPy if the machine lacks it.
  test.skipIf(!python)('NumPy reads an array, and a saved fit that it can apply', async () => {
    kpca('fit all.csv -k none -r 2 -o rows.npy');
    const table = readArray('rows.npy');
    const expectApplied = (expected) => {
      const example = [join(root, 'examples/transform.py'), 'py.kpca', 'rows.npy', 'py.npy'];
      expect(execute(python, example, { cwd }).stderr).toBe('');
      expectClose(readArray('py.npy'), expected, 1e-9);
    };
    const training = cloud(40, 3).map((row) => row.map((value) => value + 1));
    for (const [Model, options] of [
      [PCA, { whiten: true, components: 4 }],
      [KernelPCA, { standardize: true, budget: 12 }],
      [KernelPCA, { center: false, kernel: 'laplacian' }],
      ...['linear', 'cosine', 'polynomial'].map((kernel) => [KernelPCA, { kernel }]),
      [KernelPCA, { kernel: { type: 'sigmoid', gamma: 0.01 }, indefinite: 'ignore' }],
    ]) {
      const model = await Model.fit(training, options);
      writeFileSync(join(cwd, 'py.kpca'), await model.save());
      expectApplied((await model.transform(table)).toArray());
    }
    const { stdout } = kpca('fit rows.npy --standardize --save py.kpca');
    expectApplied(numbersOf(stdout).map((row) => row.slice(0, 2)));
  });
});
