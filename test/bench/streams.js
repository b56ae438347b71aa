// Streams, beside another build of the library if KPCA_BASELINE names one, and beside scikit-learn.
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as ours from 'online-kpca';
import { quiet } from '../support/checks.js';
import { digitKernel, generator, times } from '../support/data.js';
import { hasPython, median, ratio, report } from './measure.js';
import { embeddings, noisyDigits, photoPatches, plantRows, pythonOn, tableOf } from './tables.js';

const { KPCA_BASELINE, KPCA_DATA } = process.env;
const baseline =
  KPCA_BASELINE && (await import(pathToFileURL(join(resolve(KPCA_BASELINE), 'dist/node.js'))));
const TIMED_ROWS = 4096;

function* tables(count) {
  const rbf = (gamma) => ({ type: 'rbf', gamma });
  yield ['noisy digits', noisyDigits(count), digitKernel];
  if (hasPython) yield ['photo patches, 64', photoPatches(count, 64), rbf(0.2)];
  if (KPCA_DATA)
    yield ['Tennessee Eastman, 52', plantRows(KPCA_DATA).slice(0, count), rbf(1 / 200)];
  if (hasPython) yield ['photo patches, 768', photoPatches(count, 768), rbf(0.01)];
  yield ['embeddings, 768', embeddings(count, 768), rbf(0.5)];
}

/** Learns the first `skipped` rows, and times the rest from there. */
async function measure(
  library,
  { name = 'OnlineKernelPCA', options, rows, skipped, steps, repeats },
) {
  const source = await library[name].create({ ...options, backend: 'cpu', ...quiet });
  for (const row of rows.slice(0, skipped)) await source.step(row);
  const [bytes, rest, rates] = [await source.save(), rows.slice(skipped), []];
  let loss;
  for (let i = 0; i < repeats; i++) {
    const learner = await library.load(bytes, { backend: 'cpu', ...quiet });
    const start = performance.now();
    if (steps) for (const row of rest) await learner.step(row);
    else for await (const trial of learner.run(rest)) void trial;
    rates.push((1000 * rest.length) / (performance.now() - start));
    loss = learner.totalExpectedError - source.totalExpectedError;
    learner.dispose();
  }
  source.dispose();
  return { rate: median(rates), loss, meanLoss: loss / rest.length };
}

async function compare(label, job) {
  const now = await measure(ours, { ...job, repeats: 3 });
  const before = baseline && (await measure(baseline, { ...job, repeats: 1 }));
  const beside = before
    ? [
        `${ratio(now.rate / before.rate)} the baseline`,
        `loss ${(100 * (now.loss / before.loss - 1)).toFixed(2)}%`,
      ]
    : [];
  report(
    label,
    undefined,
    `${Math.round(now.rate)} rows a second`,
    `mean error ${now.meanLoss.toPrecision(4)}`,
    ...beside,
  );
}

export async function pastBudget() {
  for (const [name, all, kernel] of tables(1024 + 1 + TIMED_ROWS)) {
    console.log(` ${name}`);
    for (const [components, budget, steps] of [
      [10, 256],
      [10, 1024],
      [50, 256],
      [10, 256, true],
      [10, 1024, true],
    ]) {
      const rows = all.slice(0, budget + 1 + (components > 10 ? TIMED_ROWS / 4 : TIMED_ROWS));
      const options = { kernel, components, budget };
      await compare(`r ${components}, budget ${budget}${steps ? ', by step' : ''}`, {
        options,
        rows,
        skipped: budget + 1,
        steps,
      });
      const peer =
        !steps &&
        pythonOn('incremental', tableOf(rows), { gamma: kernel.gamma, components, budget });
      if (peer)
        report(
          '  Nystroem and IncrementalPCA',
          undefined,
          `${Math.round(peer.rate)} rows a second`,
          `mean error ${peer.loss.toPrecision(4)}`,
        );
    }
  }
}

export async function windows() {
  for (const [name, rows, kernel] of tables(256 + 2000)) {
    await compare(name, { options: { kernel, components: 10, window: 256 }, rows, skipped: 256 });
  }
}

export async function linear() {
  for (const [name, rows] of tables(1100)) {
    await compare(name, { name: 'OnlinePCA', options: { components: 10 }, rows, skipped: 100 });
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
    const { rate } = await measure(ours, {
      options: { components },
      rows: times(1500, draw),
      skipped: 0,
      repeats: 3,
    });
    report(name, 1500 / rate);
  }
}
