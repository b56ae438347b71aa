// Jobs that need a process of their own, for its memory or its first call. Each prints its result as JSON.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { driftTest, KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { digitKernel, digits, generator, times, total } from '../support/data.js';

const { normal, integer } = generator(1);
const noisyDigit = () => digits[integer(digits.length)].map((pixel) => pixel + 0.02 * normal());
const settings = { kernel: digitKernel, components: 10, backend: 'cpu' };

async function fit(rows, columns, options, draw = noisyDigit) {
  const data = new Float64Array(rows * columns);
  for (let i = 0; i < rows; i++) data.set(draw().slice(-columns), i * columns);
  const start = performance.now();
  const warnings = [];
  let passes = 0;
  const onProgress = ({ stage, done }) => stage === 'kernel' && done === rows && passes++;
  const hooks = { onProgress, onWarning: (warning) => warnings.push(warning) };
  const model = await KernelPCA.fit({ rows, columns, data }, { ...settings, ...options, ...hooks });
  await model.transform({ rows, columns, data });
  return {
    passes,
    warnings,
    seconds: (performance.now() - start) / 1000,
    peakBytes: 1024 * process.resourceUsage().maxRSS,
  };
}

const PART_ROWS = 200_000;

async function endless() {
  const learner = await OnlineKernelPCA.create({ ...settings, budget: 256 });
  const parts = [];
  while (parts.length < 10) {
    const before = learner.totalExpectedError;
    let seconds = 0;
    for (let done = 0; done < PART_ROWS; done += 1000) {
      const rows = times(1000, noisyDigit);
      const start = performance.now();
      await learner.stepMany(rows);
      seconds += (performance.now() - start) / 1000;
    }
    // Dead array buffers are counted until a sweep in the background has freed them.
    globalThis.gc();
    await setTimeout(100);
    globalThis.gc();
    const { heapUsed, external, rss } = process.memoryUsage();
    parts.push({
      seconds,
      error: (learner.totalExpectedError - before) / PART_ROWS,
      bytes: heapUsed + external,
      rss,
    });
  }
  // A score uses products that were tracked all along, and a snapshot computes them anew.
  const probes = times(2000, noisyDigit);
  const [scores, model] = [await learner.score(probes), await learner.snapshot()];
  const drift = total(await model.reconstructionError(probes)) / total(scores) - 1;

  // A tight cluster of a new kind: an inverted digit.
  const newcomer = () => digits[0].map((pixel) => 1 - pixel + 0.02 * normal());
  const novelty = async () => total(await learner.score(times(50, newcomer))) / 50;
  const late = [await novelty()];
  for (let i = 0; i < 80; i++)
    await learner.stepMany(times(1000, (j) => (j % 2 ? newcomer() : noisyDigit())));
  late.push(await novelty());
  return { rows: PART_ROWS, parts, drift, late };
}

async function first() {
  const { table, gamma, components } = JSON.parse(readFileSync(0, 'utf8'));
  const data = new Float64Array(readFileSync(table.path).buffer);
  const rows = { rows: table.rows, columns: data.length / table.rows, data };
  const start = performance.now();
  const model = await KernelPCA.fit(rows, {
    ...settings,
    components,
    kernel: { type: 'rbf', gamma },
  });
  await model.transform(rows);
  return { seconds: (performance.now() - start) / 1000 };
}

async function sparse() {
  const { rows, kernel: type, gamma, components } = JSON.parse(readFileSync(0, 'utf8'));
  const start = performance.now();
  const model = await KernelPCA.fit(rows, {
    ...settings,
    components,
    kernel: { type, gamma: gamma ?? undefined },
    onWarning() {},
  });
  return {
    seconds: (performance.now() - start) / 1000,
    result: [...model.eigenvalues],
    peakBytes: 1024 * process.resourceUsage().maxRSS,
  };
}

async function drift() {
  const tables = times(2, () => ({
    shape: [50_000, 64],
    data: new Float64Array(3.2e6).map(normal),
  }));
  const start = performance.now();
  await driftTest(...tables, { backend: 'cpu' });
  const seconds = (performance.now() - start) / 1000;
  return { seconds, peakBytes: 1024 * process.resourceUsage().maxRSS };
}

const jobs = {
  drift,
  first,
  sparse,
  unstored: () => fit(50_000, 20),
  unstoredNoise: () => fit(50_000, 20, { kernel: { type: 'rbf' } }, () => times(20, normal)),
  budget: () => fit(100_000, 20, { budget: 1024 }),
  endless,
};
console.log(JSON.stringify(await jobs[process.argv[2]]()));
