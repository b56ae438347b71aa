import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { BackendError, createBackend, KernelPCA, OptionError } from 'online-kpca';
import { expect, test, vi } from 'vitest';
import { cpuQuota } from '../../src/backend/node-limits.js';
import { onMemoryDropped } from '../../src/linalg/heap.js';
import { CLAIMS, PARTS } from '../../src/linalg/thread-source.js';
import { threadHost } from '../../src/linalg/threads.js';
import { expectRefusal } from '../support/checks.js';
import { scratchFolder } from '../support/command.js';
import { digitKernel, digits } from '../support/data.js';

const folder = scratchFolder();

const url = (path) => JSON.stringify(new URL(path, import.meta.url).href);

/** What a script prints as JSON, in a process of its own, which must end by itself. */
function printedBy(script) {
  const options = { encoding: 'utf8', timeout: 120_000 };
  return JSON.parse(execFileSync(process.execPath, ['--input-type=module', '-e', script], options));
}

function digestWith(threads, prelude = '') {
  const script = `
    import { createHash } from 'node:crypto';
    import { setTimeout } from 'node:timers/promises';
    import { digitKernel as kernel, digits } from ${url('../support/data.js')};
    let started = 0;
    process.on('worker', (worker) => worker.on('online', () => started++));
    ${prelude}
    const { createBackend, KernelPCA, OnlineKernelPCA, PCA } = await import(${url('../../dist/node.js')});
    const backend = await createBackend('cpu', { threads: ${threads} });
    await KernelPCA.fit(digits, { kernel, backend });
    for (let i = 0; i < 200 && started < ${prelude ? 0 : threads - 1}; i++) await setTimeout(50);
    const hash = createHash('sha1');
    for (const options of [{ components: 30 }, { budget: 300 }]) {
      const model = await KernelPCA.fit(digits, { kernel, backend, ...options });
      hash.update((await model.transform(digits.slice(1))).data);
    }
    hash.update((await PCA.fit(digits, { backend })).axes.data);
    const learner = await OnlineKernelPCA.create({ kernel, budget: 150, backend });
    await learner.stepMany(digits.slice(0, 400));
    console.log(JSON.stringify({ started, digest: hash.update(await learner.save()).digest('hex') }));`;
  return printedBy(script);
}

test('results are the same, bit for bit, on any number of threads, and where none can start', () => {
  const { started, digest } = digestWith(1);
  expect(started).toBe(0);
  expect(digestWith(3)).toEqual({ started: 2, digest });
  expect(digestWith(2, 'delete globalThis.SharedArrayBuffer;')).toEqual({ started: 0, digest });
});

/** Streams whose rotations a second thread makes ahead, with every way of breaking that off. */
function streamsWith(threads) {
  return printedBy(`
    import { createHash } from 'node:crypto';
    import { digitKernel as kernel, digits } from ${url('../support/data.js')};
    import { createBackend, KernelPCA, load, OnlineKernelPCA } from ${url('../../dist/node.js')};
    const options = { backend: await createBackend('cpu', { threads: ${threads} }), onWarning() {} };
    const create = (more) => OnlineKernelPCA.create({ kernel, components: 10, ...options, ...more });
    const hash = createHash('sha1');
    const take = async (learner, rows, count = rows.length) => {
      for await (const trial of learner.run(rows)) {
        hash.update(JSON.stringify(trial));
        if (--count === 0) break;
      }
    };
    await KernelPCA.fit(digits, { kernel, ...options });
    const [first, second] = [await create({ budget: 256 }), await create({ budget: 128 })];
    await take(first, digits.slice(0, 900));
    for (const count of [1, 62, 64, 65, 100]) await take(first, digits.slice(9 * count), count);
    const far = digits[0].map((pixel) => 400 * pixel);
    await take(second, digits.slice(0, 400).with(270, far));
    const runs = [first.run(digits.slice(0, 200)), second.run(digits.slice(0, 200))];
    for (let i = 0; i < 200; i++) {
      for (const run of runs) hash.update(JSON.stringify(await run.next()));
      if (i % 70 === 0) await KernelPCA.fit(digits.slice(0, 500 + i), { kernel, ...options });
    }
    for (const run of runs) await run.return();
    for (const more of [{ window: 200 }, { budget: 200, components: 45 }]) {
      const learner = await create(more);
      await take(learner, digits.slice(0, 360).with(290, far));
      for (const count of [1, 9, 70]) await take(learner, digits.slice(9 * count), count);
      hash.update(JSON.stringify(await learner.score(digits.slice(0, 3))));
    }
    const resumed = await load(await first.save(), options);
    await take(resumed, digits.slice(1000, 1300));
    console.log(JSON.stringify(hash.update(await resumed.save()).digest('hex')));`);
}

test('work done ahead of a stream changes no bit, however it is broken off', () => {
  expect(streamsWith(2)).toBe(streamsWith(1));
});

test('a window that meets a shift of level, wherever it stands, is the same on two threads', () => {
  const [one, two] = printedBy(`
    import { cloud, digitKernel as kernel, digits } from ${url('../support/data.js')};
    import { createBackend, KernelPCA, OnlineKernelPCA } from ${url('../../dist/node.js')};
    const found = [[], []];
    for (const threads of [1, 2]) {
      const options = { backend: await createBackend('cpu', { threads }), onWarning() {} };
      await KernelPCA.fit(digits, { kernel, ...options });
      for (let shifted = 110; shifted < 130; shifted++) {
        const learner = await OnlineKernelPCA.create({ window: 100, ...options });
        await learner.stepMany(cloud(150, 2).map(([x, y], t) => [t < shifted ? x : x + 1e4, y]));
        found[threads - 1].push(learner.totalExpectedError);
      }
    }
    console.log(JSON.stringify(found));`);
  expect(two).toEqual(one);
});

test('a transform by a large model starts threads, if nothing has before', () => {
  const started = printedBy(`
    import { cloud } from ${url('../support/data.js')};
    import { createBackend, KernelPCA } from ${url('../../dist/node.js')};
    const on = async (threads) => ({ backend: await createBackend('cpu', { threads }) });
    const bytes = await (await KernelPCA.fit(cloud(1200, 1400), await on(1))).save();
    let started = 0;
    process.on('worker', () => started++);
    await (await KernelPCA.load(bytes, await on(2))).transform(cloud(400, 1400, 2));
    setImmediate(() => console.log(started));`);
  expect(started).toBe(Math.min(2, availableParallelism(), cpuQuota()) - 1);
});

test.each([0, 1.5, 1000, 'all'])('%j threads are refused', (threads) =>
  expectRefusal(() => createBackend('cpu', { threads }), OptionError, /threads/),
);

test('a thread that dies within a job is an error, after which work goes on', async () => {
  const { start } = threadHost;
  // It takes a part of the first job that it sees, and ends.
  const dying = `({ control }) => {
    for (;;) for (let part = 0; part < control[${PARTS}]; part++) {
      if (Atomics.exchange(control, ${CLAIMS} + part, 0) !== 0) return;
    }
  }`;
  const stopAll = () => onMemoryDropped.forEach((listener) => listener());
  const options = { kernel: digitKernel, backend: await createBackend('cpu', { threads: 2 }) };
  // A clock that runs fast, and ends in the past so that no later pause is put off.
  let clock = -1e9;
  const now = vi.spyOn(performance, 'now').mockImplementation(() => (clock += 50));
  stopAll();
  threadHost.start = (_, setup) => start(dying, setup);
  try {
    const fitUntilError = async () => {
      for (let i = 0; i < 200; i++) await KernelPCA.fit(digits, options);
    };
    await expectRefusal(fitUntilError, BackendError, /thread died/);
  } finally {
    threadHost.start = start;
    now.mockRestore();
  }
  expect((await KernelPCA.fit(digits, options)).eigenvalues[0]).toBeGreaterThan(0);
});

test.each([
  [
    {
      'proc/self/cgroup': '0::/a/b\n',
      'sys/fs/cgroup/a/b/cpu.max': 'max 100000\n',
      'sys/fs/cgroup/a/cpu.max': '250000 100000\n',
    },
    2,
  ],
  [
    {
      'proc/self/cgroup': '3:cpuset:/\n2:cpu,cpuacct:/docker/1\n',
      'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '50000\n',
      'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
    },
    1,
  ],
  [
    {
      'proc/self/cgroup': '2:cpu:/\n',
      'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1\n',
      'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
    },
    Infinity,
  ],
  [{}, Infinity],
])("a container's CPU quota is read in case %#", (files, cores) => {
  const root = mkdtempSync(join(folder, 'root-'));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  expect(cpuQuota(root)).toBe(cores);
});
