// Pages on real service metrics, and what they cost. docs/incidents.md has the method and data.
import { spawnSync } from 'node:child_process';
import {
  createWriteStream,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { gunzipSync } from 'node:zlib';
import { IncidentDetector, Monitor } from 'online-kpca';
import { MINUTE, rowsOf, sortIncidents, START, STREAMS } from '../incidents/streams.js';
import { quiet } from '../support/checks.js';
import { generator, times, total } from '../support/data.js';
import { report } from './measure.js';

const QUIET_ROWS = 30;
const SLACK_ROWS = 10;
const FALSE_PAGE_COST = 0.11;
const KPCA = fileURLToPath(new URL('../../dist/kpca.js', import.meta.url));

function readSeries(path) {
  const bytes = readFileSync(path);
  const [header, ...records] = String(path.endsWith('.gz') ? gunzipSync(bytes) : bytes)
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  const isNab = header[0] === 'timestamp';
  const labels = records.map((cells) => Number(cells.at(isNab ? -1 : -2)));
  const first = isNab
    ? Math.min(750, Math.floor(0.15 * records.length))
    : records.findIndex((cells) => Number(cells.at(-1)));
  const events = [];
  labels.forEach((label, i) => {
    if (!label || (!isNab && i < first)) return;
    if (events.length > 0 && label === labels[i - 1]) events.at(-1)[1] = i;
    else events.push([i, i]);
  });
  const rows = records.map((cells) => (isNab ? [cells[1]] : cells.slice(0, -2)).map(Number));
  return { rows, first, events, moments: isNab && records.map(([time]) => Date.parse(`${time}Z`)) };
}

/** Of the flagged rows, those that follow a quiet stretch. */
const onsets = (flagged) =>
  flagged.filter((row, i) => i === 0 || row - flagged[i - 1] > QUIET_ROWS);

async function detectorPages({ rows, moments }, hasKernel = true) {
  const detector = await IncidentDetector.create({ time: moments ? 1 : undefined });
  const [first, ...rest] = moments ? rows.map((row, i) => [...row, moments[i]]) : rows;
  await detector.step(first);
  // No option does this, as no user should want it.
  if (!hasKernel) detector.scorer.views.length = 0;
  const verdicts = await detector.stepMany(rest);
  detector.dispose();
  return verdicts.filter(({ opened }) => opened).map(({ index }) => index);
}

function zScorePages({ rows }, window = 288) {
  const isFar = (i, j) => {
    const count = Math.min(i, window);
    let [sum, squares] = [0, 0];
    for (let k = i - count; k < i; k++) sum += rows[k][j];
    const mean = sum / count;
    for (let k = i - count; k < i; k++) squares += (rows[k][j] - mean) ** 2;
    const spread = Math.sqrt(squares / count);
    return Math.abs(rows[i][j] - mean) > 3 * spread + 1e-9;
  };
  return onsets(
    [...rows.keys()].filter((i) => i >= QUIET_ROWS && rows[i].some((_, j) => isFar(i, j))),
  );
}

async function monitorPages({ rows }) {
  const monitor = await Monitor.create({ backend: 'cpu', ...quiet });
  const verdicts = await monitor.stepMany(rows);
  monitor.dispose();
  return onsets(verdicts.filter(({ alarm }) => alarm).map(({ index }) => index));
}

/** NAB's standard profile: a window is worth more the earlier it is found, and a page soon after one costs less. */
function nabTally({ events }, pages) {
  const curve = (position) => (position > 3 ? -1 : 2 / (1 + Math.exp(5 * position)) - 1);
  const hits = events.flatMap(([first, last]) => {
    const page = pages.find((row) => row >= first && row <= last);
    return page === undefined ? [] : 1 + curve((page - last - 1) / (last - first + 1)) / curve(-1);
  });
  const costs = pages.flatMap((row) => {
    const [first, last] = events.findLast(([start]) => start <= row) ?? [];
    return row <= last
      ? []
      : FALSE_PAGE_COST * (last === undefined ? -1 : curve((row - last) / (last - first)));
  });
  return [events.length, hits.length, costs.length, total(hits) + total(costs)];
}

function eventTally({ events }, pages) {
  const isNear = (row, [first, last]) => row >= first - SLACK_ROWS && row <= last + SLACK_ROWS;
  const found = events.filter((event) => pages.some((row) => isNear(row, event)));
  return [
    events.length,
    found.length,
    pages.filter((row) => !events.some((event) => isNear(row, event))).length,
  ];
}

function summary(tallies) {
  const [events, found, others, worth] = tallies[0].map((_, k) =>
    total(tallies.map((tally) => tally[k])),
  );
  const figure =
    worth === undefined
      ? `F1 ${((2 * found) / (events + found + others)).toFixed(2)}`
      : ((50 * worth) / events).toFixed(1);
  return `${figure} (${found} of ${events} found, ${others} false)`;
}

export async function quality(folder = process.env.KPCA_DATA) {
  const seeds = 20;
  for (const [name, { options, spans }] of Object.entries(STREAMS)) {
    let right = 0;
    for (let seed = 1; seed <= seeds; seed++) {
      const detector = await IncidentDetector.create({ time: 0, ...options });
      const { found, others } = sortIncidents(name, await detector.stepMany(rowsOf(name, seed)));
      right += Number(
        others.length <= 1 && found.every((incident, i) => incident?.kind === spans[i][2]),
      );
      detector.dispose();
    }
    console.log(`  right with ${right} of ${seeds} noises: ${name}`);
  }
  if (!folder) return console.log('  KPCA_DATA names no folder, so the real metrics are left out.');
  const detectors = {
    IncidentDetector: detectorPages,
    'without its kernel': (series) => detectorPages(series, false),
    'a rolling z-score': zScorePages,
    Monitor: monitorPages,
  };
  for (const collection of ['nab', 'wsd', 'aiops', 'asd']) {
    console.log(` ${collection}`);
    const all = readdirSync(join(folder, collection))
      .sort()
      .map((file) => readSeries(join(folder, collection, file)));
    for (const [name, pagesOf] of Object.entries(detectors)) {
      const tallies = [];
      for (const series of all) {
        const pages = (await pagesOf(series)).filter((row) => row >= series.first);
        tallies.push((series.moments ? nabTally : eventTally)(series, pages));
      }
      report(
        name,
        undefined,
        summary(tallies),
        `every fourth file: ${summary(tallies.filter((_, i) => i % 4 === 3))}`,
      );
    }
  }
}

/** A daily wave with noise in each column, a row a minute for each host. */
function* logOf(hosts, columns, minutes) {
  const { normal } = generator(1);
  yield `time,host,${times(columns, (j) => `x${j}`)}\n`;
  for (let minute = 0; minute < minutes; minute++) {
    const time = new Date(START + minute * MINUTE).toISOString();
    const value = (j) =>
      (50 + 10 * Math.sin((2 * Math.PI * minute) / 1440 + j) + normal()).toFixed(2);
    yield times(hosts, (host) => `${time},h${host},${times(columns, value)}\n`).join('');
  }
}

export async function cost() {
  const folder = mkdtempSync(join(tmpdir(), 'kpca-bench-'));
  const [input, saved] = ['log.csv', 'saved.kpca'].map((name) => join(folder, name));
  const measure =
    'data:text/javascript,process.on("exit",()=>console.log(process.resourceUsage().maxRSS))';
  for (const [hosts, columns, minutes] of [
    [1, 1, 1e5],
    [1, 1, 1e6],
    [1, 19, 2e4],
    [1, 19, 2e5],
    [1000, 1, 200],
    [1000, 1, 2000],
  ]) {
    await pipeline(logOf(hosts, columns, minutes), createWriteStream(input));
    const start = performance.now();
    const flags = ['--by', 'host', '--save', saved, '-o', join(folder, 'pages.csv')];
    const { status, stdout, stderr } = spawnSync(process.execPath, [
      '--import',
      measure,
      KPCA,
      'incidents',
      input,
      ...flags,
    ]);
    if (status !== 0) throw new Error(String(stderr));
    const seconds = (performance.now() - start) / 1000;
    report(
      `${hosts} × ${minutes} rows of ${columns}`,
      seconds,
      `${Math.round((hosts * minutes) / seconds)} rows a second`,
      `${Math.round((1024 * Number(stdout)) / 1e6)} MB at most`,
      `${(statSync(saved).size / 1e6).toFixed(2)} MB saved`,
    );
  }
  rmSync(folder, { recursive: true });
}
