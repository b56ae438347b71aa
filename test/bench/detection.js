// How well the monitor finds faults, beside scikit-learn. docs/monitor.md has the method and data.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Monitor, OnlineKernelPCA } from 'online-kpca';
import Papa from 'papaparse';
import { generator, times, total } from '../support/data.js';
import { hasPython, ratio, report, timed } from './measure.js';

const PYTHON = process.env.KPCA_PYTHON ?? '/usr/bin/python3';
const PEERS = fileURLToPath(new URL('detection.py', import.meta.url));
const NO_FEATURES = ['outlier', 'anomaly', 'changepoint', 'datetime'];
const PLANT_FAULT_START = 160;

const mean = (values) => total(values) / values.length;
const percent = (share) => `${(100 * share).toFixed(share < 0.1 ? 2 : 1)}%`;

function readTable(path) {
  const { data, meta } = Papa.parse(readFileSync(path, 'utf8').trim(), { header: true });
  const features = meta.fields.filter((name) => !NO_FEATURES.includes(name));
  return {
    name: basename(path, '.csv'),
    rows: data.map((record) => features.map((name) => Number(record[name]))),
    labels: data.map((record) => Number(record.outlier ?? record.anomaly) > 0),
  };
}

function readFolder(folder, name) {
  const path = join(folder, name);
  const files = existsSync(path) ? readdirSync(path).filter((file) => file.endsWith('.csv')) : [];
  if (files.length === 0) console.log(`\n  ${path} has no CSV files, so it is left out.`);
  return files.sort().map((file) => readTable(join(path, file)));
}

/** For each stream, each detector's scores and alarms after the warm-up. */
async function detect(streams, options, withPeers = true) {
  const results = [];
  for (const rows of streams) {
    const monitor = await Monitor.create({ ...options, backend: 'cpu', onWarning: () => {} });
    const verdicts = (await monitor.stepMany(rows)).slice(options.warmup);
    monitor.dispose();
    const [scores, alarms] = ['score', 'alarm'].map((key) => verdicts.map((each) => each[key]));
    results.push({ Monitor: { scores, alarms } });
  }
  if (!hasPython || !withPeers) return results;
  const input = JSON.stringify({ streams, options });
  const peers = spawnSync(PYTHON, [PEERS], { input, encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (peers.status !== 0) throw new Error(`detection.py failed:\n${peers.stderr}`);
  return JSON.parse(peers.stdout).map((found, i) => ({ ...results[i], ...found }));
}

function printLine(label, cells) {
  console.log(`  ${label.padEnd(30)}${cells.map((cell) => cell.padStart(18)).join('')}`);
}

/** Prints a heading, and gives a function that prints one figure for each detector. */
function table(title, [first]) {
  const detectors = Object.keys(first);
  console.log();
  printLine(title, detectors);
  return (label, figure) => printLine(`  ${label}`, detectors.map(figure));
}

/** The chance that a faulty row scores above a normal one, with a tie as a half. */
function areaUnderCurve(scores, labels) {
  const [faulty, normal] = [true, false].map((is) => scores.filter((_, i) => labels[i] === is));
  return mean(faulty.map((a) => mean(normal.map((b) => (Math.sign(a - b) + 1) / 2))));
}

function normalRows(count, columns, seed) {
  const { normal } = generator(seed);
  return times(count, () => times(columns, (j) => (normal() + j) * 10 ** ((j % 7) - 3)));
}

async function calibration() {
  const streams = [2, 10, 52].map((columns) => normalRows(50_000, columns, columns));
  for (const falseAlarmRate of [0.05, 0.01, 0.001]) {
    const results = await detect(streams, { warmup: 200, falseAlarmRate });
    const print = table(`Normal rows, ${100 * falseAlarmRate}% asked`, results);
    results.forEach((result, i) =>
      print(`${streams[i][0].length} columns`, (name) => percent(mean(result[name].alarms))),
    );
  }
}

async function outlierSets(folder) {
  const [sets, warmup] = [readFolder(folder, 'odds'), 50];
  if (sets.length === 0) return;
  const streams = sets.map(({ rows }) => rows);
  const results = await detect(streams, { warmup });
  const print = table('ODDS, AUC', results);
  const area = (name, i) => areaUnderCurve(results[i][name].scores, sets[i].labels.slice(warmup));
  sets.forEach((set, i) => print(set.name, (name) => area(name, i).toFixed(3)));
  print('mean', (name) => mean(sets.map((_, i) => area(name, i))).toFixed(3));
}

async function plant(folder) {
  const files = readFolder(folder, 'tep');
  const normal = files.find(({ name }) => name === 'normal')?.rows;
  if (!normal) return;
  const faults = files.filter(({ name }) => name !== 'normal');
  const streams = faults.map(({ rows }) => [...normal, ...rows]);
  const options = { warmup: normal.length, lags: 1, smoothing: 10 };
  const frozen = await detect(streams, { ...options, adapt: false });
  const adapting = await detect(streams, { ...options, adapt: true }, false);
  const results = frozen.map((found, i) => ({ 'Monitor, adapt': adapting[i].Monitor, ...found }));
  const print = table('Tennessee Eastman, found', results);
  const found = ({ alarms }) => mean(alarms.slice(PLANT_FAULT_START));
  const early = ({ alarms }) => mean(alarms.slice(0, PLANT_FAULT_START));
  faults.forEach((fault, i) => print(fault.name, (name) => found(results[i][name]).toFixed(3)));
  print('mean', (name) => mean(results.map((result) => found(result[name]))).toFixed(3));
  print('false alarms', (name) => percent(mean(results.map((result) => early(result[name])))));
}

async function pump(folder) {
  const runs = readFolder(folder, 'skab');
  if (runs.length === 0) return;
  const options = { warmup: 400, lags: 1, smoothing: 10 };
  const streams = runs.map(({ rows }) => rows);
  const frozen = await detect(streams, { ...options, adapt: false });
  const adapting = await detect(streams, { ...options, adapt: true }, false);
  const results = frozen.map((found, i) => ({ 'Monitor, adapt': adapting[i].Monitor, ...found }));
  const labels = runs.flatMap((run) => run.labels.slice(options.warmup));
  const alarms = (name) => results.flatMap((result) => result[name].alarms);
  const among = (name, isFaulty) => alarms(name).filter((_, i) => labels[i] === isFaulty);
  const f1 = (name) => (2 * total(among(name, true))) / (total(alarms(name)) + total(labels));
  const print = table('SKAB', results);
  print('F1', (name) => f1(name).toFixed(3));
  print('found', (name) => mean(among(name, true)).toFixed(3));
  print('false alarms', (name) => percent(mean(among(name, false))));
}

/** Rows a second against a learner with the monitor's model, and one with its own defaults. */
async function speed() {
  const rows = normalRows(20_000, 52, 1);
  const standard = rows.map((row) => row.map((value, j) => value / 10 ** ((j % 7) - 3) - j));
  const time = async (Kind, data, options) => {
    const job = async () => {
      const model = await Kind.create({ ...options, backend: 'cpu' });
      await model.stepMany(data);
      model.dispose();
    };
    return (await timed(job, { repeats: 3 })).seconds;
  };
  const { components, budget } = (await Monitor.create()).options;
  const own = await time(Monitor, rows);
  console.log('\n  20,000 rows of 52 columns, CPU');
  report('Monitor', own, `${Math.round(rows.length / own)} rows a second`);
  const learners = { 'the same model': { components, budget }, defaults: {} };
  for (const [name, options] of Object.entries(learners)) {
    const seconds = await time(OnlineKernelPCA, standard, options);
    report(
      `OnlineKernelPCA, ${name}`,
      seconds,
      `the monitor has ${ratio(seconds / own)} its speed`,
    );
  }
}

const PARTS = { calibration, odds: outlierSets, tep: plant, skab: pump, speed };

/** `folder` holds odds/, tep/ and skab/. Without it, only the parts that need no files run. */
export async function detection(folder, ...parts) {
  if (!parts.every((part) => part in PARTS)) {
    throw new Error(`The parts of detection are ${Object.keys(PARTS).join(', ')}.`);
  }
  if (folder === undefined) console.log('  Name a folder of data to add ODDS, TEP and SKAB.');
  const usual = folder === undefined ? ['calibration', 'speed'] : Object.keys(PARTS);
  for (const part of parts.length > 0 ? parts : usual) await PARTS[part](folder);
}
