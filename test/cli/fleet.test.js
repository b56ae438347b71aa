import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { MINUTE, START } from '../incidents/streams.js';
import { parseCsv, run, scratchFolder, start } from '../support/command.js';
import { generator, times } from '../support/data.js';

const cwd = scratchFolder();
const HEADER = 'time,host,cpu\n';

/** `change` gives a host's load above the usual, or NaN while it is silent. Hosts report seconds apart. */
function logOf(hosts, minutes, change = () => 0) {
  const { uniform } = generator(1);
  return times(minutes, (minute) =>
    times(hosts, (host) => {
      const cpu = 50 + 4 * uniform() + change(host, minute);
      const time = new Date(START + minute * MINUTE + 1000 * host).toISOString();
      return Number.isNaN(cpu) ? '' : `${time},h${host},${cpu.toFixed(2)}\n`;
    }).join(''),
  );
}

function pagesOf(flags, lines) {
  const input = HEADER + lines.join('');
  const { status, stdout, stderr } = run(`incidents - --by host${flags}`, { cwd, input });
  expect(status, stderr).toBe(0);
  const rows = stdout.split('\n').filter((line) => /^\d/.test(line));
  return rows
    .map((line) => line.split(','))
    .map(([time, host, state, , , kind]) => `${time.slice(11, 16)} ${host} ${state} ${kind}`);
}

const silent = (is) => (host, minute) => (is(host, minute) ? NaN : 0);

test('a host that falls silent opens a gap, which closes when it is back or expires', () => {
  const log = logOf(
    4,
    300,
    silent((host, minute) => minute >= 180 && (host === 1 || (host === 2 && minute < 200))),
  );
  const pages = ['03:09 h1 firing gap', '03:09 h2 firing gap', '03:50 h2 resolved gap'];
  expect(pagesOf('', log)).toEqual(pages);
  expect(pagesOf(' --expire 1h', log)).toEqual([...pages, '03:59 h1 resolved gap']);
  expect(pagesOf(' --expire 2m', log)).toEqual(expect.arrayContaining(pages.slice(0, 2)));
  const service = ' --expire 1h --save expired.kpca --continue';
  pagesOf(service, log.slice(0, 260));
  expect(pagesOf(service, log.slice(100))).toEqual([]);
});

test('hosts that all fall silent are one incident, and one that stays away is its own', () => {
  const log = logOf(
    20,
    300,
    silent((host, minute) => minute >= 180 && (minute < 240 || host === 7)),
  );
  expect(pagesOf('', log)).toEqual([
    '04:00  firing gap',
    '04:10 h7 firing gap',
    '04:30  resolved gap',
  ]);
});

test('rows that come host by host, or in parts, open no gap', () => {
  const lines = logOf(3, 240)
    .join('')
    .split(/(?<=\n)/);
  const inParts = (size) =>
    times(240 / size, (part) =>
      times(3, (host) =>
        lines.slice(3 * size * part, 3 * size * (part + 1)).filter((_, i) => i % 3 === host),
      ).flat(),
    ).flat();
  expect([240, 60].flatMap((size) => pagesOf('', inParts(size)))).toEqual([]);
});

test('with --expire, hosts may come and go for ever, and young ones are small', () => {
  const lines = times(5200, (i) =>
    times(2, (k) => `${new Date(START + (2 * i + k) * 1000).toISOString()},h${i},${i % 7}\n`).join(
      '',
    ),
  );
  expect(pagesOf(' --expire 10m --save churn.kpca', lines)).toEqual([]);
  expect(statSync(join(cwd, 'churn.kpca')).size).toBeLessThan(300 * 8000);
  const { status, stderr } = run('incidents - --by host --budget 512', {
    cwd,
    input: HEADER + lines.join(''),
  });
  expect([status, stderr]).toEqual([3, expect.stringMatching(/175 at most.*--expire/)]);
});

test('a page survives kill -9, and rows that come again are not paged again', async () => {
  const log = logOf(3, 300, (host, minute) => (host === 1 && minute === 200 ? 40 : 0));
  const flags = ' --save service.kpca --continue';
  const { child, exit } = start(`incidents - --by host${flags}`, cwd);
  child.stdin.write(HEADER + log.slice(0, 202).join(''));
  const path = join(cwd, 'service.kpca');
  await vi.waitFor(
    () => expect(existsSync(path) && readFileSync(path, 'latin1').includes('"open"')).toBe(true),
    { timeout: 30_000 },
  );
  child.kill('SIGKILL');
  await exit;
  expect(pagesOf(flags, log.slice(190, 210))).toEqual([]);
  expect(pagesOf(flags, log.slice(195))).toEqual(pagesOf('', log).slice(1));
  expect(readFileSync(path, 'latin1').match(/"trials":300\b/g)).toHaveLength(3);
});

test('--min-change passes over what is too small to matter', () => {
  const log = logOf(1, 400, (_, minute) => ({ 200: 15, 300: 40 })[minute] ?? 0);
  const opened = (flags) => pagesOf(flags, log).filter((page) => page.includes('firing'));
  expect(opened('')).toHaveLength(2);
  for (const least of ['50%', 'cpu=25'])
    expect(opened(` --min-change ${least}`)).toEqual(['05:00 h0 firing change']);
});

test('--by names a label of a Prometheus answer', () => {
  const { uniform } = generator(1);
  const result = ['a', 'b', 'c'].flatMap((instance) =>
    ['cpu', 'load'].map((name) => ({
      metric: { __name__: name, instance, pod: `pod-${instance}` },
      values: times(220, (i) => [
        START / 1000 + 60 * i,
        String((9 + uniform()) * (instance + name === 'bload' && i > 200 ? 3 : 1)),
      ]),
    })),
  );
  const input = JSON.stringify({ status: 'success', data: { resultType: 'matrix', result } });
  const { rows } = parseCsv(run('incidents - --by instance', { cwd, input }).stdout);
  expect(rows.map((row) => [row[1], row[2], row[7]].join())).toEqual(['b,firing,load']);
  expect(run('incidents -', { cwd, input }).stderr).toMatch(/fleet of 3.*'instance' in --by/);
});
