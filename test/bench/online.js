import { load, OnlineKernelPCA, OnlinePCA } from 'online-kpca';
import { expectedErrorsOf, quiet } from '../support/checks.js';
import { digitKernel, digits, mapEntries, shiftedDigits, total } from '../support/data.js';
import { counts } from '../support/meter.js';
import { disagreement, isolated, median, python, ratio, report, timed } from './measure.js';

const paperSettings = {
  kernel: digitKernel,
  components: 10,
  learningRate: 1,
  center: false,
  backend: 'cpu',
};

const timeStream = (rows, options, repeats, Learner = OnlineKernelPCA) =>
  timed(() => expectedErrorsOf(Learner, rows, options), {
    repeats,
    warmUp: () => expectedErrorsOf(Learner, rows.slice(0, 70), options),
  });

export async function onCpu() {
  const rows = digits.slice(0, 1000);
  const ours = await timeStream(rows, paperSettings, 3);
  report('online-kpca', ours.seconds);
  const peer = python('online', { rows });
  if (peer) {
    const agreement = `expected errors agree to ${disagreement(ours.result, peer.result)}`;
    report(
      'numpy.linalg.eigh on every trial (once)',
      peer.seconds,
      `${ratio(peer.seconds / ours.seconds)} ours`,
      agreement,
    );
  }
  const linear = await timeStream(digits, { components: 10, backend: 'cpu' }, 3, OnlinePCA);
  report(
    'OnlinePCA, all 1,797',
    linear.seconds,
    `${Math.round(digits.length / linear.seconds)} rows a second`,
  );
  const raw = mapEntries(rows.slice(0, 500), (pixel) => 16 * pixel);
  const flat = await timeStream(raw, { components: 10, backend: 'cpu', ...quiet }, 1);
  report('500 with K near the identity (once)', flat.seconds);
}

export async function onGpu(backend) {
  const rows = digits.slice(0, 300);
  const exact = await expectedErrorsOf(OnlineKernelPCA, rows, paperSettings);
  let leadingSeconds;
  for (const [solver, repeats] of [
    ['leading', 3],
    ['full', 1],
  ]) {
    const options = { ...paperSettings, solver, backend };
    let before;
    const job = () => ((before = { ...counts }), expectedErrorsOf(OnlineKernelPCA, rows, options));
    const { seconds, result } = await timed(job, {
      repeats,
      warmUp: () => expectedErrorsOf(OnlineKernelPCA, rows.slice(0, 70), options),
    });
    const each = (name, unit = 1) =>
      ((counts[name] - before[name]) / rows.length / unit).toFixed(1);
    const traffic = `a trial has ${each('dispatches')} dispatches, ${each('readbacks')} readbacks, ${each('bytesRead', 1e3)} kB read, ${each('bytesWritten', 1e3)} kB written`;
    leadingSeconds ??= seconds;
    report(
      `solver '${solver}'${repeats > 1 ? '' : ' (once)'}`,
      seconds,
      `${ratio(seconds / leadingSeconds)} 'leading'`,
      `within ${disagreement(result, exact)} of the CPU`,
      traffic,
    );
  }
}

/** The median of the next 40 trials, after 10 that bring K into the cache as a stream would. */
async function timeTrials(bytes, rows) {
  const learner = await load(bytes, { backend: 'cpu' });
  const step = () => learner.step(rows[learner.trials]);
  for (let i = 0; i < 9; i++) await step();
  const { seconds } = await timed(step, { repeats: 40 });
  learner.dispose();
  return seconds;
}

/** The sizes take turns, so that a change in the machine's speed falls on all of them alike. */
export async function growth() {
  const rows = [...digits, ...shiftedDigits()];
  const source = await OnlineKernelPCA.create({ ...paperSettings, budget: Infinity });
  const stages = [];
  for (const size of [250, 500, 1000, 2000]) {
    while (source.trials < size - 30) await source.step(rows[source.trials]);
    stages.push({ size, bytes: await source.save(), samples: [] });
  }
  source.dispose();
  for (let turn = 0; turn < 9; turn++) {
    for (const { bytes, samples } of stages) samples.push(await timeTrials(bytes, rows));
  }
  stages.forEach(({ size, samples }, i) => {
    const growthNote =
      i > 0 ? [`${ratio(median(samples) / median(stages[i - 1].samples))} the one before`] : [];
    report(`t = ${size}`, median(samples), ...growthNote);
  });
}

export async function budget() {
  const options = { kernel: digitKernel, components: 10, backend: 'cpu' };
  const exact = await timeStream(digits, { ...options, budget: Infinity }, 1);
  report('exact (once)', exact.seconds, `total expected error ${total(exact.result).toFixed(1)}`);
  for (const size of [1024, 256, 64]) {
    const { seconds, result } = await timeStream(digits, { ...options, budget: size }, 1);
    report(
      `budget ${size} (once)`,
      seconds,
      `${(100 * (total(result) / total(exact.result) - 1)).toFixed(2)}% above exact`,
    );
  }
}

export function endless() {
  const { rows, parts, drift, late } = isolated('endless');
  for (const index of [1, 9]) {
    const { seconds, error, bytes, rss } = parts[index];
    report(
      `rows ${index * rows + 1} to ${(index + 1) * rows}`,
      seconds,
      `${Math.round(rows / seconds)} rows a second`,
      `mean error ${error.toFixed(4)}`,
      `${(bytes / 1e6).toFixed(1)} MB live, ${(rss / 1e6).toFixed(0)} MB resident`,
    );
  }
  report(
    'a snapshot beside the scores',
    undefined,
    `its errors differ by ${drift.toExponential(0)}`,
  );
  report(
    'a new cluster, 40,000 rows of it',
    undefined,
    `error ${late.map((x) => x.toFixed(3)).join(', then ')}`,
  );
}
