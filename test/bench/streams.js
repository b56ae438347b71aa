// Streams, beside another build of the library if KPCA_BASELINE names one, and beside scikit-learn.
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import * as ours from 'online-kpca';
import { quiet } from '../support/checks.js';
import { digitKernel, generator, times } from '../support/data.js';
import { hasPython, median, ratio, report } from './measure.js';
import {
  embeddings,
  noisyDigits,
  photoPatches,
  plantRows,
  pythonOn,
  tableOf,
  walk,
} from './tables.js';

const { KPCA_BASELINE, KPCA_DATA, KPCA_TABLES } = process.env;
const baseline =
  KPCA_BASELINE && (await import(pathToFileURL(join(resolve(KPCA_BASELINE), 'dist/node.js'))));
const TIMED_ROWS = 4096;
const REPEATS = 3;

function tables(count) {
  return [...everyTable(count)].filter(([name]) => name.match(KPCA_TABLES ?? ''));
}

function* everyTable(count) {
  const rbf = (gamma) => ({ type: 'rbf', gamma });
  yield ['noisy digits', noisyDigits(count), digitKernel];
  if (hasPython) yield ['photo patches, 64', photoPatches(count, 64), rbf(0.2)];
  if (KPCA_DATA)
    yield ['Tennessee Eastman, 52', plantRows(KPCA_DATA).slice(0, count), rbf(1 / 200)];
  yield ['a walk, 2', walk(count), rbf(0.5)];
  if (hasPython) yield ['photo patches, 768', photoPatches(count, 768), rbf(0.01)];
  yield ['embeddings, 768', embeddings(count, 768), rbf(0.5)];
}

/** Learns the first `skipped` rows, and gives a function that times the rest from there. */
async function prepare(library, { name = 'OnlineKernelPCA', options, rows, skipped, steps }) {
  const source = await library[name].create({ ...options, backend: 'cpu', ...quiet });
  for (const row of rows.slice(0, skipped)) await source.step(row);
  const [bytes, rest] = [await source.save(), rows.slice(skipped)];
  source.dispose();
  return async () => {
    const learner = await library.load(bytes, { backend: 'cpu', ...quiet });
    const [start, used] = [performance.now(), process.cpuUsage()];
    if (steps) for (const row of rest) await learner.step(row);
    else for await (const trial of learner.run(rest)) void trial;
    const seconds = (performance.now() - start) / 1000;
    const loss = (learner.totalExpectedError - source.totalExpectedError) / rest.length;
    learner.dispose();
    return { rate: rest.length / seconds, cores: coresSince(used, seconds), loss };
  };
}

/** CPU seconds for each second of wall time. */
function coresSince(used, seconds) {
  const { user, system } = process.cpuUsage(used);
  return (user + system) / 1e6 / seconds;
}

/** The medians of each side's runs. They take turns, as the machine's speed moves. */
async function race(sides) {
  const runs = sides.map(() => []);
  for (let i = 0; i < REPEATS; i++) {
    for (const [side, run] of sides.entries()) runs[side].push(await run?.());
  }
  const medianOf = (list, name) => median(list.map((run) => run[name]));
  return runs.map(
    (list) =>
      list[0] && {
        rate: medianOf(list, 'rate'),
        cores: medianOf(list, 'cores'),
        loss: list[0].loss,
      },
  );
}

async function compare(label, job, peerJob) {
  // An earlier build may not reach the end of every stream.
  const earlier = baseline && (await prepare(baseline, job));
  const [now, before, peer] = await race([
    await prepare(ours, job),
    earlier && (() => earlier().catch(() => undefined)),
    peerJob,
  ]);
  const figures = ({ rate, loss }) => [
    `${Math.round(rate)} rows a second`,
    `mean error ${loss.toPrecision(4)}`,
  ];
  report(label, undefined, ...figures(now), `${now.cores.toFixed(1)} cores`);
  if (before) {
    const change = `our error ${(100 * (now.loss / before.loss - 1)).toFixed(2)}% higher`;
    report(
      '  the baseline',
      undefined,
      `we are ${ratio(now.rate / before.rate)}`,
      change,
      `${before.cores.toFixed(1)} cores`,
    );
  }
  if (peer)
    report('  scikit-learn', undefined, `we are ${ratio(now.rate / peer.rate)}`, ...figures(peer));
}

export async function pastBudget() {
  for (const [name, all, kernel] of tables(1024 + 1 + TIMED_ROWS)) {
    console.log(` ${name}`);
    for (const [components, budget, steps] of [
      [10, 256],
      [10, 1024],
      [50, 256],
      [10, 256, true],
    ]) {
      const rows = all.slice(0, budget + 1 + TIMED_ROWS);
      const job = { options: { kernel, components, budget }, rows, skipped: budget + 1, steps };
      const peer = () =>
        pythonOn('incremental', tableOf(rows), { gamma: kernel.gamma, components, budget });
      await compare(
        `r ${components}, budget ${budget}${steps ? ', by step' : ''}`,
        job,
        steps ? undefined : peer,
      );
    }
  }
}

export async function windows() {
  for (const [name, rows, kernel] of tables(256 + 1000)) {
    await compare(name, { options: { kernel, components: 10, window: 256 }, rows, skipped: 256 });
  }
}

export async function linear() {
  const [components, skipped] = [10, 100];
  for (const [name, rows] of tables(skipped + 2000)) {
    if (rows[0].length < components) continue;
    const peer = () => pythonOn('linear', tableOf(rows), { components, skipped });
    await compare(name, { name: 'OnlinePCA', options: { components }, rows, skipped }, peer);
  }
}

export async function idle() {
  const rows = noisyDigits(3000);
  for (const retention of [{ budget: 256 }, { window: 256 }]) {
    const learner = await ours.OnlineKernelPCA.create({
      kernel: digitKernel,
      components: 10,
      ...retention,
    });
    await learner.stepMany(rows.slice(100));
    await setTimeout(1000);
    const [start, used] = [performance.now(), process.cpuUsage()];
    for (const row of rows.slice(0, 100)) await setTimeout(50, await learner.step(row));
    report(
      JSON.stringify(retention),
      undefined,
      `${coresSince(used, (performance.now() - start) / 1000).toFixed(3)} cores`,
    );
    learner.dispose();
  }
}

export async function fewDistinct() {
  const { integer, normal } = generator(3);
  for (const [name, draw, components] of [
    ['a column of noise', () => [normal()], 2],
    ['a 0/1 column', () => [integer(2)], 2],
    ['a constant column', () => [1], 2],
    ['a column of noise, r 10', () => [normal()], 10],
    ['eight values, r 10', () => [integer(8)], 10],
  ]) {
    const job = { options: { components }, rows: times(1500, draw), skipped: 0 };
    const [{ rate }] = await race([await prepare(ours, job)]);
    report(name, 1500 / rate);
  }
}
