import { existsSync, openSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { KernelPCA, OnlineKernelPCA, OnlinePCA, PCA } from 'online-kpca';
import { expect, test, vi } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { expectClose, trialsOf } from '../support/checks.js';
import { NO_ADAPTER, parseCsv, run, scratchFolder, start } from '../support/command.js';
import { cloud, fixture } from '../support/data.js';

const cwd = scratchFolder();
const rows = cloud(40, 3);
const lines = rows.map((row, i) => `${i % 2},${row}\n`);
const HEADER = 'label,a,b,c\n';
const contents = (name) => readFileSync(join(cwd, name), 'utf8');
const waitFor = (check) => vi.waitFor(check, { timeout: 20_000 });
writeFileSync(join(cwd, 'data.csv'), HEADER + lines.join(''));

function succeed(line, input) {
  const result = run(line, { cwd, input });
  expect(result.status, result.stderr).toBe(0);
  return { ...result, ...parseCsv(result.stdout) };
}

test.each([
  [
    '--kernel polynomial --degree 2 --gamma 0.5 --coef0 0 --no-center',
    KernelPCA,
    { kernel: { type: 'polynomial', degree: 2, gamma: 0.5, coef0: 0 }, center: false },
  ],
  [
    '--gamma median --budget 20 --seed 3 --solver full',
    KernelPCA,
    { kernel: { type: 'rbf', gamma: 'median' }, budget: 20, seed: 3 },
  ],
  ['--kernel none', PCA, {}],
  [
    '--standardize --whiten --gamma 0.1',
    KernelPCA,
    { kernel: { type: 'rbf', gamma: 0.1 }, standardize: true, whiten: true },
  ],
  [
    '--kernel sigmoid --gamma 4 --coef0 0 --indefinite ignore',
    KernelPCA,
    { kernel: { type: 'sigmoid', gamma: 4, coef0: 0 }, indefinite: 'ignore' },
  ],
])('fit %s gives what the library gives', async (flags, Model, options) => {
  const { header, column, stderr } = succeed(`fit data.csv --keep label -r 2 ${flags}`);
  const model = await Model.fit(rows, options);
  expect(header).toEqual(['label', 'pc1', 'pc2', 'error']);
  expectClose(
    column('pc2'),
    (await model.transform(rows)).toArray().map((row) => row[1]),
    1e-10,
  );
  expectClose(column('error'), await model.reconstructionError(rows), 1e-10);
  expect(stderr).toMatch(
    /^note: Taking 3 features: 'a', 'b', 'c'.\nFitted 40 rows of 3 columns .* on cpu/,
  );
});

test.each([
  [
    '--learning-rate 0.5 --seed 7 --budget 12',
    OnlineKernelPCA,
    { learningRate: 0.5, seed: 7, budget: 12 },
  ],
  ['--learning-rate inf --window 9', OnlineKernelPCA, { learningRate: Infinity, window: 9 }],
  ['--mixing 0.1', OnlinePCA, { mixing: 0.1 }],
])('stream %s gives what the library gives', async (flags, Learner, options) => {
  const { stdout, stderr } = succeed(
    `stream - --columns 2-4 --format jsonl ${flags}`,
    contents('data.csv'),
  );
  const expected = (await trialsOf(Learner, rows, options)).map(
    ({ coordinates: [pc1, pc2], error, expectedError }) => ({
      pc1,
      pc2,
      error,
      expected_error: expectedError,
    }),
  );
  expect(stdout).toBe(expected.map((row) => `${JSON.stringify(row)}\n`).join(''));
  expect(stderr.includes('approximate')).toBe('budget' in options);
});

test('on WebGPU the summary names the adapter, and nothing else is said', () => {
  const line = 'stream data.csv --keep label --rows 12';
  const gpu = succeed(`${line} --backend webgpu`);
  expectClose(gpu.column('expected_error'), succeed(line).column('expected_error'), 1e-3);
  expect(gpu.stderr).toMatch(
    /^note: Taking .*\nStreamed 12 rows .* on webgpu \(.+\) in .*\nThe expected error .*\n$/,
  );
});

test('apply matches columns by name, and uses the saved scaling and means', () => {
  const fitted = succeed('fit data.csv --keep label --standardize --save fit.kpca');
  const shuffled = `c,extra,a,b\n${rows
    .slice(0, 5)
    .map(([a, b, c]) => `${c},9,${a},${b}\n`)
    .join('')}`;
  const applied = succeed('apply fit.kpca -', shuffled);
  expect(applied.header).toEqual(['extra', 'pc1', 'pc2', 'error']);
  expectClose(applied.column('pc1'), fitted.column('pc1').slice(0, 5), 1e-10);
  const mean = rows.reduce((total, [a]) => total + a, 0) / rows.length;
  const [filled, typed] = succeed(
    'apply fit.kpca - --missing mean',
    `a,b,c\nNA,1,2\n${mean},1,2\n`,
  ).column('error');
  expect(filled).toBeCloseTo(typed, 12);
  expect(run('apply fit.kpca -', { cwd, input: 'a,b\n1,2\n' }).stderr).toMatch(/lacks 'c'/);
});

test.each(readdirSync(fixture('saved')))('a model that the command saved in %s applies', (name) => {
  const folder = fileURLToPath(fixture(`saved/${name}`));
  const expected = JSON.parse(readFileSync(join(folder, 'expected.json')));
  const numbers = (text) => parseCsv(text).rows.flat().map(Number);
  for (const model of ['command', 'coded'].filter((key) => key in expected)) {
    const { input, output } = expected[model];
    const { stdout } = run(`apply ${model}.model - --missing mean`, { cwd: folder, input });
    expectClose(numbers(stdout), numbers(output), 1e-9);
  }
});

test('a resumed stream goes on as if never stopped', () => {
  const flags = '--keep label --standardize --warmup 10 --budget 15';
  const whole = succeed(`stream data.csv ${flags}`);
  succeed(`stream data.csv ${flags} --rows 25 --save part.kpca`);
  const rest = succeed(
    'stream - --keep label --resume part.kpca --save part.kpca',
    HEADER + lines.slice(25).join(''),
  );
  expect(rest.rows).toEqual(whole.rows.slice(25));
  expect(succeed('apply part.kpca data.csv').rows).toHaveLength(40);
});

test.each([
  ['SIGINT', 130],
  ['SIGHUP', 129],
])('a live stream answers each row, checkpoints, and saves on %s', async (signal, code) => {
  const { child, seen, exit } = start(
    `stream - --keep label --save ${signal}.kpca --checkpoint ${signal === 'SIGINT' ? 0.05 : 600}`,
    cwd,
  );
  child.stdin.write(HEADER);
  for (const [i, line] of lines.slice(0, 3).entries()) {
    child.stdin.write(line);
    await waitFor(() => expect(seen.stdout.split('\n')).toHaveLength(i + 3));
  }
  await waitFor(() => expect(existsSync(join(cwd, `${signal}.kpca`))).toBe(signal === 'SIGINT'));
  child.kill(signal);
  expect(await exit).toBe(code);
  const next = succeed(`stream - --keep label --resume ${signal}.kpca`, HEADER + lines[3]);
  expect(next.rows).toEqual([succeed('stream data.csv --keep label').rows[3]]);
});

test('a closed pipe ends a stream quietly', async () => {
  const { child, seen, exit } = start('stream -', cwd);
  child.stdin.write('1,2\n');
  await waitFor(() => expect(seen.stdout).not.toBe(''));
  child.stdout.destroy();
  child.stdin.write('3,4\n'.repeat(50));
  expect(await exit).toBe(0);
  expect(seen.stderr).toMatch(/^note: Taking 2 features.*\n$/);
});

test('a bad row keeps what a stream has answered, and leaves the old output of apply whole', () => {
  writeFileSync(join(cwd, 'bad.csv'), `${contents('data.csv')}0,1,oops,3\n`);
  expect(run('stream bad.csv -o out.json --save bad.kpca', { cwd }).status).toBe(1);
  const before = contents('out.json');
  expect(JSON.parse(before)).toHaveLength(40);
  expect(run('apply bad.kpca bad.csv -o out.json', { cwd }).status).toBe(1);
  expect(contents('out.json')).toBe(before);
  expect(readdirSync(cwd).filter((name) => name.includes('partial'))).toEqual([]);
});

test('a row that the learner refuses is skipped like any bad row, and leaves no trace', () => {
  const line = 'stream - --keep label --kernel linear --missing mean --bad-rows skip';
  const input = (middle) => `${HEADER}${lines.slice(0, 9).join('')}${middle}0,NA,1,2\n`;
  const { stdout, stderr } = succeed(line, input('0,1e300,1,2\n0,1\n'));
  expect(stdout).toBe(succeed(line, input('')).stdout);
  expect(stderr).toMatch(/Line 11.*2 bad rows/s);
});

test('a file on standard input is not overwritten', () => {
  const stdio = [openSync(join(cwd, 'data.csv'), 'r'), 'pipe', 'pipe'];
  expect(run('fit - -o data.csv', { cwd, stdio }).status).toBe(2);
  expect(contents('data.csv')).toBe(HEADER + lines.join(''));
});

test('fit takes a share of the variance, and warns of one row', async () => {
  const { components } = await PCA.fit(rows, { components: 0.99 });
  const { header } = succeed('fit data.csv --columns a,b,c --kernel none -r 0.99');
  expect(header.at(-2)).toBe(`pc${components}`);
  expect(succeed('fit -', '1,2,3\n').stderr).toMatch(/warning: .* one row of 3 columns/);
});

test('a stream takes the median from all of a sorted file, as fit does', () => {
  const sorted = [0, 30, 90].flatMap((shift) => rows.map((row) => row.map((x) => x + shift)));
  writeFileSync(join(cwd, 'sorted.csv'), sorted.join('\n'));
  const gamma = (command) =>
    /gamma [^)]+/.exec(succeed(`${command} sorted.csv --gamma median`).stderr)[0];
  expect(gamma('stream')).toBe(gamma('fit'));
});

test('a plot is coloured by the kept column with few values, and a swamping trend is named', () => {
  const input = rows.map(([a], i) => `d${i},${i % 2 ? 'sun' : 'rain'},${45000 + i},${a}\n`);
  const { stderr } = succeed('fit - --plot sky.svg', `day,weather,serial,a\n${input.join('')}`);
  expect(contents('sky.svg')).toMatch(/>weather<.*>rain<.*>sun</s);
  expect(stderr).toMatch(/'serial' rises.*--keep.*\n.*'serial' holds.*--standardize/);
});

test("a plot has a dot for each row, axes and a legend, with the user's text escaped", () => {
  const input = `<b>,a,b\n${rows.map(([a, b], i) => `${i % 2 ? '<script>' : 'R&D'},${a},${b}\n`).join('')}`;
  succeed('stream - --plot plot.svg', input);
  const svg = contents('plot.svg');
  expect(svg.match(/<circle/g)).toHaveLength(40 + 2);
  expect(svg).toMatch(/pc1 \(.*pc2 \(.*&#60;b&#62;.*&#60;script&#62;.*R&#38;D.*Error over time/s);
  expect(svg).not.toMatch(/<script|<b>|NaN/);
});

test('paper prints losses under the bound, and writes its figures', () => {
  const { stdout } = succeed('paper --rows 80 -o figures');
  const value = (label) => Number(new RegExp(`^  ${label}.* (\\S+)$`, 'm').exec(stdout)[1]);
  expect(value('offline loss')).toBeLessThan(value('online loss'));
  expect(value('online loss')).toBeLessThan(value('bound'));
  expect(value('learner that forgets nothing')).toBeGreaterThan(value('best fixed subspace'));
  for (const name of ['learner with window', 'OnlinePCA with mixing']) {
    expect(value(name)).toBeLessThan(value('best fixed subspace'));
  }
  expect(stdout).toMatch(/T = 80.*paper gives none/);
  expect(readdirSync(join(cwd, 'figures'))).toEqual([1, 2, 3, 4].map((n) => `figure-${n}.svg`));
});

test('info, help and version answer on standard output', () => {
  expect(succeed('info').stdout).toMatch(/Adapter: +(?!none)\w.*\n'auto'/);
  const bare = run('info', { env: NO_ADAPTER });
  expect(bare).toMatchObject({
    status: 0,
    stderr: '',
    stdout: expect.stringMatching(/Adapter: +none.*To get a GPU/s),
  });
  expect(succeed('--version').stdout).toBe(`${manifest.version}\n`);
  expect(succeed('fit --help').stdout).toMatch(/Examples:\n +kpca fit/);
});

test.each([
  ['fit', 2, /missing required argument/],
  ['fit data.csv --colour x', 2, /unknown option/],
  ['fit data.csv --components two', 2, /must be a number/],
  ['fit data.csv --components 0', 2, /components is 0/],
  ['fit data.csv --kernel linear --gamma 1', 2, /no option 'gamma'/],
  ['fit data.csv --keep nothing', 2, /no column/],
  ['fit absent.csv', 2, /no such file/],
  ['fit data.csv -o data.csv', 2, /overwritten/],
  ['fit data.csv --save no/folder/m.kpca', 2, /Cannot write/],
  ['stream data.csv --kernel rbf --mixing 0.1', 2, /--window/],
  ['stream data.csv --resume part.kpca --gamma 1', 2, /--gamma is fixed/],
  ['stream data.csv --continue', 2, /needs --save/],
  ['watch data.csv --resume part.kpca', 2, /no monitor/],
  ['fit -', 1, /empty/],
  ['fit data.csv --kernel sigmoid --gamma 4 --coef0 0', 1, /indefinite/],
  ['apply data.csv data.csv', 1, /not a saved/],
  [
    'fit data.csv --keep label --backend webgpu',
    3,
    /^note: .*\nerror: No WebGPU adapter[^\n]*'cpu'\.\n$/,
  ],
  ['stream data.csv --budget 1000000', 3, /GB/],
])('%s exits with %i and no stack trace', (line, status, pattern) => {
  const result = run(line, { cwd, input: '', env: NO_ADAPTER });
  expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(pattern) });
  expect(result.stderr).not.toMatch(/^\s+at /m);
});
