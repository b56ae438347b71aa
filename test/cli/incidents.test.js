import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { IncidentDetector } from 'online-kpca';
import { expect, test, vi } from 'vitest';
import { hostsLog, MINUTE, START } from '../incidents/streams.js';
import { parseCsv, run, scratchFolder, start } from '../support/command.js';
import { fixture, times } from '../support/data.js';

const cwd = scratchFolder();
const contents = (name) => readFileSync(join(cwd, name), 'utf8');
const LOG = hostsLog();
const FLAGS = '--by host --counters requests --direction cpu=up';
const firstLines = (count) => LOG.slice(0, count).join('');

function succeed(line, input = LOG.join('')) {
  const result = run(line, { cwd, input });
  expect(result.status, result.stderr).toBe(0);
  return result;
}

test('pages once for one host of a log, and neither loses nor repeats that after kill -9', async () => {
  const line = (name) =>
    `incidents - ${FLAGS} -o ${name}.csv --plot ${name}.svg --save ${name}.kpca`;
  expect(succeed(line('whole')).stderr).toMatch(/in 3 groups.*1 incident opened/);
  const { header, rows, column } = parseCsv(contents('whole.csv'));
  expect(header.slice(0, 8)).toEqual([
    'time',
    'host',
    'status',
    'line',
    'incident',
    'kind',
    'score',
    'blame1',
  ]);
  expect(rows.map((row) => [row[1], row[2], row[7]].join())).toEqual([
    '<web-1>,firing,cpu',
    '<web-1>,resolved,cpu',
  ]);
  expect([column('line')[0], Math.round(column('expected1')[0] / 5)]).toEqual([1502, 4]);
  expect(contents('whole.svg')).toMatch(/&#60;web-1&#62;: cpu: 1 incident.*05-05 \d\d:00/s);

  const { child, exit } = start(`${line('killed')} --checkpoint 0`, cwd);
  child.stdin.write(firstLines(1520));
  const isSavedWithin = () =>
    existsSync(join(cwd, 'killed.kpca')) && contents('killed.kpca').includes('"open"');
  await vi.waitFor(() => expect(isSavedWithin()).toBe(true), { timeout: 60_000 });
  child.kill('SIGKILL');
  await exit;
  appendFileSync(join(cwd, 'killed.csv'), 'half a li');
  succeed(`${line('killed')} --continue`);
  expect(contents('killed.csv')).toBe(contents('whole.csv'));
  expect(contents('killed.svg')).toBe(contents('whole.svg'));
});

test.each(['v3', 'v3-d9d3ace'])('a log saved in %s goes on within its incident', (set) => {
  const saved = fileURLToPath(fixture(`saved/${set}/groups.model`));
  const { stdout } = succeed(
    `incidents - --columns cpu --resume ${saved}`,
    LOG[0] + LOG.slice(1520).join(''),
  );
  expect(parseCsv(stdout).rows.map((row) => [row[1], row[2], row[4]].join())).toEqual([
    '<web-1>,resolved,500',
  ]);
});

test('a program and the command open each other’s detectors', async () => {
  const detector = await IncidentDetector.create({ time: 1 });
  await detector.stepMany(times(300, (i) => [Math.sin(i * i), START + i * MINUTE]));
  writeFileSync(join(cwd, 'own.kpca'), await detector.save());
  const input = `time,x\n${(START + 300 * MINUTE) / 1000},\n${(START + 301 * MINUTE) / 1000},50\n`;
  expect(
    succeed('incidents - --resume own.kpca --threshold 900 --format jsonl', input).stdout,
  ).toBe('');
  const { stdout } = succeed('incidents - --resume own.kpca --save own.kpca --format jsonl', input);
  expect(JSON.parse(stdout)).toMatchObject({
    status: 'firing',
    line: 3,
    blame1: 'x',
    observed1: 50,
  });
  expect((await IncidentDetector.load(readFileSync(join(cwd, 'own.kpca')))).trials).toBe(302);
});

test('advises on a column of hosts and on a counter', () => {
  expect(succeed('incidents - --rows 30').stderr).toMatch(
    /'host' seems to tell several series apart/,
  );
  const oneHost = LOG.filter((_, i) => i === 0 || i % 3 === 1).join('');
  expect(succeed('incidents - --rows 50', oneHost).stderr).toMatch(
    /'requests' keep rising.*No row was judged/s,
  );
});

const manyHosts = `host,${times(2000, (j) => `x${j}`)}\n${times(11, (i) => `h${i},${times(2000, () => 1)}\n`).join('')}`;

test.each([
  ['incidents - --counters nothing', 2, /In --counters, 'nothing' is no feature/],
  ['incidents - --time-zone Berlin', 2, /time zone/],
  ['incidents - --resume whole.kpca --by time', 2, /saved with --by host/],
  ['apply whole.kpca -', 2, /is an incident detector/],
  ['incidents - --by host', 3, /'h10' would be group 11.*10 at most/, manyHosts],
])('%s is refused', (line, status, message, input = firstLines(20)) => {
  expect(run(line, { cwd, input })).toMatchObject({
    status,
    stderr: expect.stringMatching(message),
  });
});

test('a restart in the hour that the clocks repeat loses no row and opens no gap', () => {
  const style = { timeZone: 'Europe/Berlin', dateStyle: 'short', timeStyle: 'medium' };
  const clock = new Intl.DateTimeFormat('sv-SE', style);
  const rows = times(330, (i) => `${clock.format(Date.UTC(2025, 9, 25, 20, i))},${i % 3}\n`);
  const line = 'incidents - --time-zone Europe/Berlin --save autumn.kpca --continue';
  succeed(line, `time,v\n${rows.slice(0, 320).join('')}`);
  const { stderr } = succeed(line, `time,v\n${rows.slice(315).join('')}`);
  expect(stderr).toMatch(/Watched 10 rows.* (no|0) incidents? opened/);
});
