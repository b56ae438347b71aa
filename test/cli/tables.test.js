import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KernelPCA, PCA } from 'online-kpca';
import { expect, test } from 'vitest';
import { expectClose } from '../support/checks.js';
import { execute, parseCsv, root, run, scratchFolder } from '../support/command.js';
import { times } from '../support/data.js';
import { readSample } from '../table/read.js';

const cwd = scratchFolder();
const sample = (name) => join(root, 'test/table/fixtures/files', name);
const written = (name) => parseCsv(readFileSync(join(cwd, name), 'utf8'));

test('categories are saved with the model, and a later value is noted', () => {
  const fitted = run(
    `fit ${sample('survey.csv')} --categories 1-3 --save s.kpca --loadings s.csv`,
    { cwd },
  );
  expect(written('s.csv').rows.map(([name]) => name)).toContain('size=M');
  const input = 'sold,size,colour\nyes,S,blue\nno,XL,red\n';
  const { stdout, stderr, status } = run('apply s.kpca -', { cwd, input });
  expect(status).toBe(0);
  expect(stderr).toMatch(/Line 3.*'XL' is a new category/);
  expectClose(
    parseCsv(stdout).rows[0].map(Number),
    parseCsv(fitted.stdout).rows[0].map(Number),
    1e-10,
  );
});

test("plain PCA's loadings are its axes, and a label among the features is warned of", async () => {
  const { stderr } = run(`fit ${sample('class.csv')} -k none --standardize --loadings p.csv`, {
    cwd,
  });
  expect(stderr).toMatch(/warning: 'class' looks like a label.*--keep class/);
  const { axes } = await PCA.fit((await readSample('class.csv')).values, { standardize: true });
  expectClose(written('p.csv').column('pc2'), axes.row(1), 1e-10);
});

test('LIBSVM is fitted, saved and applied as sparse rows', async () => {
  const input = '1 1:2 120000:1\n0 5:4 120000:3\n1 1:1 5:1\n0 7:2\n';
  const fitted = parseCsv(run('fit - -k cosine --save w.kpca', { cwd, input }).stdout);
  const dense = [
    [2, 0, 0, 1],
    [0, 4, 0, 3],
    [1, 1, 0, 0],
    [0, 0, 2, 0],
  ];
  const model = await KernelPCA.fit(dense, { kernel: { type: 'cosine' } });
  expectClose(fitted.column('error'), await model.reconstructionError(dense), 1e-10);
  const applied = parseCsv(run('apply w.kpca -', { cwd, input: '1 1:1 5:1\n' }).stdout);
  expectClose(applied.column('pc1'), [fitted.column('pc1')[2]], 1e-10);
});

test.runIf(process.platform === 'linux')(
  'under ulimit -v the command works or says what helps',
  () => {
    const limited = (env) =>
      execute(
        'bash',
        [
          '-c',
          'ulimit -v 6000000; exec "$@"',
          '-',
          process.execPath,
          join(root, 'dist/kpca.js'),
          'fit',
          sample('clean.csv'),
        ],
        { env },
      );
    const { status, stderr } = limited();
    const advised = status === 0 ? '' : /ulimit -v.*NODE_OPTIONS=(\S+)/.exec(stderr)[1];
    expect(parseCsv(limited({ NODE_OPTIONS: advised }).stdout).rows).toHaveLength(40);
  },
);

test('a stream waits for a column of a file that starts late, and not for that of a pipe', () => {
  const input = `a,c\n${times(1200, (i) => `${i % 7},${i < 1100 ? '' : 5}\n`).join('')}`;
  writeFileSync(join(cwd, 'late.csv'), input);
  const flags = '--missing mean --kernel none -r 1 --standardize';
  expect(parseCsv(run(`stream late.csv ${flags}`, { cwd }).stdout).rows).toHaveLength(1200);
  const piped = run(`stream - --columns a,c ${flags}`, { input });
  expect(piped.stderr).toMatch(/'c' has no value in 100 rows.*--warmup/);
});
