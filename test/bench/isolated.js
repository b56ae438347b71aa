// Jobs whose memory is measured. Each prints its result as JSON.
import { setTimeout } from 'node:timers/promises';
import { KernelPCA, OnlineKernelPCA } from 'online-kpca';
import { digitKernel, digits, generator } from '../support/data.js';

const { normal, integer } = generator(1);
const noisyDigit = () => digits[integer(digits.length)].map((pixel) => pixel + 0.02 * normal());
const settings = { kernel: digitKernel, components: 10, backend: 'cpu' };

async function fit(rows, columns, options) {
  const data = new Float64Array(rows * columns);
  for (let i = 0; i < rows; i++) data.set(noisyDigit().slice(-columns), i * columns);
  const start = performance.now();
  await (
    await KernelPCA.fit({ rows, columns, data }, { ...settings, ...options })
  ).transform({ rows, columns, data });
  return {
    seconds: (performance.now() - start) / 1000,
    peakBytes: 1024 * process.resourceUsage().maxRSS,
  };
}

async function endless() {
  const learner = await OnlineKernelPCA.create({ ...settings, budget: 256 });
  const parts = [];
  while (parts.length < 10) {
    const [start, before] = [performance.now(), learner.totalExpectedError];
    for (let i = 0; i < 10_000; i++) await learner.step(noisyDigit());
    const seconds = (performance.now() - start) / 1000;
    // Dead array buffers are counted until a sweep in the background has freed them.
    globalThis.gc();
    await setTimeout(100);
    globalThis.gc();
    const { heapUsed, external, rss } = process.memoryUsage();
    parts.push({
      seconds,
      error: (learner.totalExpectedError - before) / 10_000,
      bytes: heapUsed + external,
      rss,
    });
  }
  return parts;
}

const jobs = {
  exact: () => fit(10_000, 64),
  budget: () => fit(100_000, 20, { budget: 1024 }),
  endless,
};
console.log(JSON.stringify(await jobs[process.argv[2]]()));
