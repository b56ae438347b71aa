// Learners in batches, beside the same ones row by row, and beside scikit-learn at the same batch size.
import { OnlineKernelPCA, OnlinePCA } from 'online-kpca';
import { quiet } from '../support/checks.js';
import { digitKernel, generator, times, total } from '../support/data.js';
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

const BATCH = 1024;
const SETTLING_ROWS = 4096;
const rbf = (gamma) => ({ type: 'rbf', gamma });
const excess = (loss, base) => `${(100 * (loss / base - 1)).toFixed(1)}% more error`;

/** A whole stream from its first row: the rate, and the mean error after the first rows. */
async function stream(Learner, table, options, skipped = SETTLING_ROWS) {
  const learner = await Learner.create({ ...options, backend: 'cpu', ...quiet });
  const start = performance.now();
  const { expectedError } = await learner.stepMany(table, { as: 'arrays' });
  const rate = (1000 * table.rows) / (performance.now() - start);
  learner.dispose();
  return { rate, loss: total(expectedError.subarray(skipped)) / (table.rows - skipped) };
}

/** The median rate of three runs of each side, which take turns. */
async function race(...sides) {
  const runs = sides.map(() => []);
  for (let i = 0; i < 3; i++) for (const [j, side] of sides.entries()) runs[j].push(await side());
  return runs.map((list) => list[0] && { ...list[0], rate: median(list.map(({ rate }) => rate)) });
}

function* steadyTables(count) {
  const { normal } = generator(3);
  yield ['noisy digits', noisyDigits(count), digitKernel];
  if (hasPython) yield ['photo patches, 64', photoPatches(count, 64), rbf(0.2)];
  yield ['normal noise, 8', times(count, () => times(8, normal)), rbf(1 / 8)];
  yield ['embeddings, 768', embeddings(count / 2, 768), rbf(0.5)];
}

export async function steady() {
  for (const [name, rows, kernel] of steadyTables(40 * BATCH)) {
    console.log(` ${name}`);
    const table = tableOf(rows);
    const compare = async (label, Learner, options, peer) => {
      const rowByRow = await stream(Learner, table, options);
      const [ours, theirs] = await race(
        () => stream(Learner, table, { ...options, batch: BATCH }),
        peer,
      );
      const notes = [
        `${ratio(ours.rate / rowByRow.rate)} row by row`,
        excess(ours.loss, rowByRow.loss),
      ];
      if (theirs)
        notes.push(`${ratio(ours.rate / theirs.rate)} scikit-learn's ${Math.round(theirs.rate)}`);
      report(label, undefined, `${Math.round(ours.rate)} rows a second`, ...notes);
    };
    for (const [components, budget] of [
      [10, 256],
      [50, 256],
      [10, 1024],
    ]) {
      const peer = () =>
        pythonOn('incremental', table, { gamma: kernel.gamma, components, budget, batch: BATCH });
      await compare(
        `r ${components}, budget ${budget}`,
        OnlineKernelPCA,
        { kernel, components, budget },
        peer,
      );
    }
    if (table.columns < 10) continue;
    const peer = () => pythonOn('linear', table, { components: 10, skipped: BATCH, batch: BATCH });
    await compare('OnlinePCA, r 10', OnlinePCA, { components: 10 }, peer);
  }
}

/** What each size of batch gains, and what it costs where the rows change. */
export async function sizes() {
  const [count, { normal }] = [12 * BATCH, generator(5)];
  const drifting = times(count, (t) => [
    t / 2500 + normal(),
    normal(),
    normal() + 2 * Math.sin(t / 2000),
  ]);
  const digits = noisyDigits(count);
  for (const [name, rows, options] of [
    ['steady digits', digits, { kernel: digitKernel, budget: 256 }],
    ['a slow drift', drifting, { kernel: rbf(0.5), budget: 256 }],
    ['the plant', plantRows(process.env.KPCA_DATA), { kernel: rbf(1 / 200), budget: 256 }],
    ['a walk', walk(count), { kernel: rbf(0.5), budget: 256 }],
    ['steady digits, window 256', digits.slice(0, 4 * BATCH), { kernel: digitKernel, window: 256 }],
  ]) {
    if (!rows) continue;
    console.log(` ${name}`);
    const batches = [1, 8, 64, 256, BATCH];
    const table = tableOf(rows);
    const found = await race(
      ...batches.map(
        (batch) => () =>
          stream(OnlineKernelPCA, table, { ...options, components: 10, batch }, BATCH),
      ),
    );
    found.forEach(({ rate, loss }, i) =>
      report(
        `batch ${batches[i]}`,
        undefined,
        `${ratio(rate / found[0].rate)} as fast`,
        excess(loss, found[0].loss),
      ),
    );
  }
}
