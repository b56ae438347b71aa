import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Monitor } from 'online-kpca';
import { expect, test } from 'vitest';
import { expectClose } from '../support/checks.js';
import { parseCsv, run, scratchFolder } from '../support/command.js';
import { cloud } from '../support/data.js';

const cwd = scratchFolder();
const isFaulty = (i) => i >= 150 && i < 160;
const rows = cloud(180, 3).map(([a, b, c], i) => [a, 1000 * (b + 40 * isFaulty(i)), c]);
const input = `state,heat,flow,hum\n${rows.map((row, i) => `${isFaulty(i) ? 'leak' : 'ok'},${row}\n`).join('')}`;

test('watch gives what a Monitor gives, names the column to blame, and draws it all', async () => {
  const { stdout, stderr } = run('watch - --warmup 100 --no-adapt --plot a.svg --save m.kpca', {
    cwd,
    input,
  });
  const { header, rows: printed, column } = parseCsv(stdout);
  const monitor = await Monitor.create({ warmup: 100, adapt: false });
  const verdicts = (await monitor.stepMany(rows)).slice(100);
  expect(header.slice(0, 7).join()).toBe('state,line,score,p_value,alarm,blame1,share1');
  expect(printed[0].slice(0, 6)).toEqual(['ok', '2', '', '', '0', '']);
  expectClose(
    column('score').slice(100),
    verdicts.map(({ score }) => score),
    1e-9,
  );
  expectClose(
    column('p_value').slice(100),
    verdicts.map(({ pValue }) => pValue),
    1e-9,
  );
  for (const cells of printed.slice(150, 160)) expect(cells.slice(4, 6)).toEqual(['1', 'flow']);
  expect(stderr).toMatch(/\d+ alarms in 80 judged rows/);

  const svg = readFileSync(join(cwd, 'a.svg'), 'utf8');
  expect(svg.match(/<circle/g)).toHaveLength(verdicts.filter(({ alarm }) => alarm).length + 1);
  expect(svg).toMatch(/>limit<.*>alarm<.*>state: leak</s);
  expect(svg).not.toMatch(/NaN/);

  const applied = parseCsv(run('apply m.kpca - --alarms-only', { cwd, input }).stdout);
  const places = (table) => table.filter((cells) => cells[1] > 101).map((cells) => cells[1]);
  expect(places(applied.rows)).toEqual(places(printed.filter((cells) => cells[4] === '1')));
});

test('an input that ends within the warm-up gets a warning', () => {
  const { status, stderr } = run('watch - --rows 20 --plot b.svg', { cwd, input });
  expect(status).toBe(0);
  expect(stderr).toMatch(/warning: No row was judged.*--warmup/);
  expect(readFileSync(join(cwd, 'b.svg'), 'utf8')).not.toMatch(/NaN/);
});
