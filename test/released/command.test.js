// What the releases gave a script that calls `kpca`. Nothing here may be removed or changed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createProgram } from '../../src/cli/program.js';
import { NO_ADAPTER, run, scratchFolder, start } from '../support/command.js';

const BACKEND = ['--backend auto webgpu cpu', '--threads 2'];
const MODEL = [
  '-r 3',
  '--components 3',
  '-k rbf',
  '--kernel rbf linear polynomial laplacian sigmoid cosine precomputed none',
  '--gamma 0.5 median',
  '--degree 2',
  '--coef0 0',
  '--no-center',
  '--solver auto full leading',
  '--seed 1',
  '--standardize',
  '--budget 64 inf',
  '--learning-rate 1 auto inf',
  '--save model.kpca',
];
const TABLE = [
  '--columns a,2-5',
  '--keep a,b',
  '--categories a,b',
  '--array x',
  '--rows 5',
  '--missing error skip mean',
  '--bad-rows error skip',
  '--sheet 2 data',
  '--delimiter ; tab space',
  '--decimal . ,',
  '--header',
  '--no-header',
  '--skip-lines 0',
  '--encoding windows-1251',
  '-o out.csv',
  '--output out.csv',
  '--format csv jsonl',
  '--plot plot.svg',
  '--color a',
];
const FIT = ['-r 0.9', '--whiten', '--indefinite error ignore', '--loadings loadings.csv'];
const RUN = ['--warmup 9', '--window 9', '--resume a.kpca', '--checkpoint 0', '--continue'];
const WATCH = [
  '--false-alarm-rate 0.1',
  '--no-adapt',
  '--patience 9 inf',
  '--lags 0 2',
  '--smoothing 3',
  '--alarms-only',
  '-r 3',
  '--components 3',
  '-k rbf',
  '--kernel rbf linear polynomial laplacian sigmoid cosine',
  '--gamma 0.5 median',
  '--degree 2',
  '--coef0 0',
  '--seed 1',
  '--standardize',
  '--budget 64 inf',
  '--save model.kpca',
];
const INCIDENTS = [
  '--threshold 2',
  '--by host,zone',
  '--counters a,b',
  '--direction up down both a=up,b=down',
  '--budget 24',
  '--time a',
  '--no-time',
  '--time-zone Europe/Berlin',
  '--date-order dmy mdy',
  '--save model.kpca',
  '--resume a.kpca',
  '--checkpoint 0',
  '--continue',
  ...TABLE.filter((usage) => !/^--(missing|color) /.test(usage)),
];
const PAPER = ['-r 2', '--components 2', '--rows 9', '--noise 0', '--seed 1', '-o a', '--output a'];

/** Each command with its arguments, and each of its flags with the values that it takes. */
const COMMANDS = {
  'fit data.csv': [...MODEL, ...FIT, '--like a.kpca', '--weights a', ...TABLE, ...BACKEND],
  'stream data.csv': [...MODEL, ...RUN, '--mixing 0.1', '--like a.kpca', ...TABLE, ...BACKEND],
  'watch data.csv': [...WATCH, ...RUN, ...TABLE, ...BACKEND],
  'apply model.kpca data.csv': ['--alarms-only', ...TABLE, ...BACKEND],
  paper: [...PAPER, ...BACKEND],
  'incidents data.csv': [...INCIDENTS, ...BACKEND],
  'merge a.kpca b.kpca --save c.kpca': ['-r 3 0.9', '--budget 64', '--row-counts 5,6', ...BACKEND],
  'drift a.csv b.csv': [
    ...[
      '--false-alarm-rate 0.05',
      '--permutations 99',
      '-k rbf',
      '--gamma 1',
      '--seed 1',
      '--standardize',
    ],
    ...TABLE.filter((usage) => !usage.startsWith('--color')),
    ...BACKEND,
  ],
  bench: ['--threads 2'],
  info: [],
};

/** Parses a command line as `kpca` does, and says whether it came as far as the command's work. */
function isAccepted(line) {
  const program = createProgram();
  let isReached = false;
  for (const command of program.commands) command.action(() => void (isReached = true));
  program.parse(line.split(' '), { from: 'user' });
  return isReached;
}

test.each(Object.keys(COMMANDS))('kpca %s takes every flag', (command) => {
  const lines = COMMANDS[command].flatMap((usage) => {
    const [flag, ...values] = usage.split(' ');
    return values.length > 0 ? values.map((value) => `${flag} ${value}`) : [flag];
  });
  for (const line of [command, ...lines.map((flag) => `${command} ${flag}`)]) {
    expect(isAccepted(line), line).toBe(true);
  }
});

describe('the exit code', () => {
  const cwd = scratchFolder();
  const table = 'a,b\n1,2\n2,1\n4,4\n';
  writeFileSync(join(cwd, 'good.csv'), table);
  writeFileSync(join(cwd, 'bad.csv'), `${table}5,oops\n`);

  test.each([
    [0, '--version'],
    [0, 'fit --help'],
    [0, 'fit good.csv'],
    [1, 'fit bad.csv'],
    [1, 'apply good.csv good.csv'],
    [2, 'fit good.csv --no-such-flag'],
    [2, 'fit good.csv --components 0'],
    [2, 'fit absent.csv'],
    [3, 'fit good.csv --backend webgpu'],
  ])('is %i for kpca %s', (code, line) => {
    expect(run(line, { cwd, env: NO_ADAPTER }).status).toBe(code);
  });

  test.each([
    [130, 'SIGINT'],
    [143, 'SIGTERM'],
  ])('is %i after %s', async (code, signal) => {
    const { child, seen, exit } = start('stream - --backend cpu', cwd);
    child.stdin.write(table);
    await expect.poll(() => seen.stdout.split('\n').length, { timeout: 60_000 }).toBe(5);
    child.kill(signal);
    expect(await exit).toBe(code);
    expect(seen.stdout.split('\n')[0]).toBe('pc1,pc2,error,expected_error');
  });
});
