import {
  appendFileSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { load } from 'online-kpca';
import { expect, test, vi } from 'vitest';
import { run, scratchFolder, start } from '../support/command.js';
import { cloud } from '../support/data.js';

const cwd = scratchFolder();
const at = (name) => join(cwd, name);
const contents = (name) => (existsSync(at(name)) ? readFileSync(at(name), 'utf8') : '');
const waitFor = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });

/** With gaps, torn lines, and a column that is idle at first. */
const lines = cloud(150, 3).map(([a, b, c], i) =>
  i % 41 === 40 ? 'torn,1\n' : `r${i},${i % 9 === 4 ? '' : a},${b},${i < 45 ? 0 : c}\n`,
);
const firstLines = (count) => `name,a,b,c\n${lines.slice(0, count).join('')}`;
const INPUT = firstLines(lines.length);
const READING = '--missing mean --bad-rows skip --warmup 30 --budget 24';
const STREAM = `stream - ${READING} --standardize`;

function succeed(line, input = INPUT) {
  const result = run(line, { cwd, input });
  expect(result.status, result.stderr).toBe(0);
  return result;
}

/** Feeds a run its first lines, and sends it the signal once `isReady` holds. */
async function interrupt(line, count, signal, isReady) {
  const { child, seen, exit } = start(line, cwd);
  child.stdin.write(firstLines(count));
  await waitFor(() => expect(isReady(seen, child)).toBe(true));
  child.kill(signal);
  await exit;
  return seen;
}

test.each([
  ['SIGINT', STREAM, 'tsv'],
  ['SIGTERM', `${STREAM} --batch 16`, 'csv'],
  ['SIGHUP', `watch - ${READING} --lags 1 --false-alarm-rate 0.2 --alarms-only`, 'json'],
])(
  'after %s, --continue gives the results and plot of an unbroken run',
  async (signal, command, ending) => {
    const line = (name) => `${command} -o ${name}.${ending} --plot ${name}.svg --save ${name}.kpca`;
    succeed(line('whole'));
    await interrupt(line(signal), 90, signal, () =>
      contents(`${signal}.${ending}`).includes('\n', 90),
    );
    expect(succeed(`${line(signal)} --continue`).stderr).toMatch(/Going on after the 88 rows/);
    expect(contents(`${signal}.${ending}`)).toBe(contents(`whole.${ending}`));
    expect(contents(`${signal}.svg`)).toBe(contents('whole.svg'));
  },
);

test('after kill -9, what was written past the last save is made to match', async () => {
  const line = `${STREAM} -o killed.csv --save killed.kpca --checkpoint 0 --continue`;
  let pid;
  await interrupt(line, 60, 'SIGKILL', (_, child) => {
    pid = child.pid;
    return existsSync(at('killed.kpca'));
  });
  appendFileSync(at('killed.csv'), 'r60,1,2,3,4\nr61,0.');
  writeFileSync(at(`killed.kpca.${pid}.partial`), 'half a model');
  const whole = succeed(STREAM).stdout;
  succeed(line, gzipSync(INPUT));
  expect(contents('killed.csv')).toBe(whole);
  expect(readdirSync(cwd).filter((name) => name.includes('partial'))).toEqual([]);

  for (const [other, reason] of [
    [INPUT.replace('r70', 'r7O'), /another input.*rows differ/],
    [firstLines(50), /another input.*ends after/],
  ]) {
    const result = run(line, { cwd, input: other });
    expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(reason) });
  }
  expect(run(`${line} --seed 1`, { cwd, input: INPUT }).stderr).toMatch(/--seed is not as in/);
  expect(contents('killed.csv')).toBe(whole);

  rmSync(at('killed.csv'));
  succeed(line);
  expect(contents('killed.csv')).toBe(whole);
});

test('a run that stopped within its warm-up is not continued on its early scale', () => {
  const line = `${STREAM} -o early.jsonl --save early.kpca`;
  succeed(line, firstLines(12));
  succeed(`${line} --continue`);
  expect(contents('early.jsonl')).toBe(succeed(`${STREAM} --format jsonl`).stdout);
  const { stderr } = succeed('stream - -o early.jsonl --resume early.kpca', firstLines(3));
  expect(stderr).toMatch(
    /has learned 147 rows.*warning: The results in early.jsonl will be replaced/s,
  );
});

test('apply keeps the results of a pipe that is stopped, and no partial file', async () => {
  const line = 'apply early.kpca - -o applied.json';
  await interrupt(line, 3, 'SIGTERM', () => contents('applied.json').includes('r2'));
  expect(JSON.parse(contents('applied.json'))).toHaveLength(3);
  expect(readdirSync(cwd).filter((name) => name.includes('partial'))).toEqual([]);
});

test('a model that refuses a row in mid-batch is saved with all the rows before it', async () => {
  const folder = scratchFolder();
  const table = cloud(60, 2).with(45, [1e300, 1]);
  const input = `a,b\n${table.join('\n')}\n`;
  const line = 'stream - --kernel linear --budget 8 --save refused.kpca';
  const { status, stdout, stderr } = run(line, { cwd: folder, input });
  expect([status, stdout.trim().split('\n').length]).toEqual([1, 1 + 45]);
  expect(stderr).toMatch(/Saving the 45 rows.*[Ll]ine 47/s);
  expect((await load(readFileSync(join(folder, 'refused.kpca')))).trials).toBe(45);
});

test.each(['stream', 'watch'])(
  '%s saves no model past a result that had no reader',
  async (command) => {
    const line = `${command} - ${READING} --save ${command}-unread.kpca --continue`;
    const whole = succeed(`${command} - ${READING}`).stdout;
    const first = succeed(line, firstLines(60)).stdout;
    const { child, seen, exit } = start(line, cwd);
    child.stdout.destroy();
    child.stdin.end(INPUT);
    expect(await exit).toBe(3);
    expect(seen.stderr).toMatch(/reader of the results has gone.*--continue/);
    expect(first + succeed(line).stdout).toBe(whole);
  },
);

test('--continue waits for the rest of a half-written line', () => {
  const line = `${STREAM} -o torn.csv --save torn.kpca --continue`;
  expect(succeed(line, firstLines(60).slice(0, -5)).stderr).toMatch(/Line 61 has no newline yet/);
  succeed(line);
  expect(contents('torn.csv')).toBe(succeed(STREAM).stdout);
});

test('--continue takes JSON without a newline, and a last line that an earlier run took', () => {
  const json = succeed('stream - --save json.kpca --continue', JSON.stringify(cloud(9, 2)));
  expect(json.stdout.trim().split('\n')).toHaveLength(10);
  const line = `${STREAM} -o bare.csv --save bare.kpca`;
  succeed(line, INPUT.trimEnd());
  succeed(`${line} --continue`, INPUT.trimEnd());
  expect(contents('bare.csv')).toBe(succeed(STREAM).stdout);
});
