// Streams of a million rows, random cases of the suite of shapes, and damaged files.
// Usage: npm run soak [-- --from SEED --cases COUNT --streams COUNT --files COUNT --workers COUNT --model NAME]
import assert from 'node:assert/strict';
import cluster from 'node:cluster';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { IncidentDetector, Monitor, OnlineKernelPCA } from 'online-kpca';
import { times } from '../support/data.js';
import { caseOf } from './cases.js';
import { streamOf } from './catalogue.js';
import { checkCase } from './checks.js';
import { checkInvariants, closest } from './invariants.js';
import { oneThread, readSaved } from './oracle.js';

const ROWS = 1e6;
const PART = 20_000;
const kernel = { type: 'rbf', gamma: 0.5 };
const STREAMS = [
  ['jumps of scale', 3, IncidentDetector, {}],
  ['walk', 2, OnlineKernelPCA, { kernel, components: 8, budget: 256 }],
  ['heavy tails', 1, Monitor, {}],
  ['hopping cluster', 3, OnlineKernelPCA, { kernel, components: 10, budget: 512 }],
  ['lagged signal', 8, OnlineKernelPCA, { kernel, components: 3, budget: 128, center: false }],
  ['jumps of scale', 2, OnlineKernelPCA, { kernel: { type: 'polynomial' }, budget: 64 }],
  ['hopping cluster', 8, OnlineKernelPCA, { kernel, components: 10, budget: 256, batch: 100 }],
  ['decaying', 2, OnlineKernelPCA, { kernel: { type: 'polynomial' }, budget: 64, batch: 1024 }],
  ['cycle', 1, Monitor, { lags: 3, warmup: 1000 }],
];

const option = (value) => ({ type: 'string', default: String(value) });
const { values } = parseArgs({
  options: {
    from: option(1),
    cases: option(2000),
    streams: option(STREAMS.length),
    files: { type: 'string' },
    workers: option(availableParallelism()),
    model: { type: 'string' },
  },
});
const [from, cases, streams] = [values.from, values.cases, values.streams].map(Number);

const FILES_A_JOB = 100;
const files = Number(values.files ?? (values.model ? 0 : 10 * cases));

async function attempt(name, again, check) {
  try {
    return await check();
  } catch (error) {
    console.log(`FAILED ${name}\n  ${error.message}\n  Repeat it with: npm run soak -- ${again}`);
    return 'failed';
  }
}

async function endure([shape, columns, Model, options]) {
  const next = streamOf(shape, columns, from);
  const model = await Model.create({ ...options, backend: oneThread, onWarning() {} });
  while (model.trials < ROWS) {
    const results = await model.stepMany(next(PART));
    assert.ok(
      results.every(({ expectedError = 0, score = 0 }) => Number.isFinite(expectedError + score)),
    );
    if (Model === OnlineKernelPCA) checkInvariants(readSaved(await model.save()), model.kernel);
  }
  model.dispose();
  return 'passed';
}

/** Each worker takes the next job when it is free. */
const jobs = [
  ...STREAMS.slice(0, streams).map((stream, i) => () => {
    const name = `seed ${from}: a million rows of ${stream[0]}, ${stream[2].name}`;
    return attempt(name, `--from ${from} --cases 0 --streams ${i + 1}`, () => endure(stream));
  }),
  ...times(cases, (i) => () => {
    const given = caseOf(from + i, values.model && { model: values.model });
    const only = values.model ? ` --model ${values.model}` : '';
    return attempt(given.name, `--from ${from + i} --cases 1 --streams 0${only}`, () =>
      checkCase(given),
    );
  }),
  ...times(Math.floor(files / FILES_A_JOB), (i) => () => {
    const first = from + i * FILES_A_JOB;
    return attempt(
      `files from seed ${first}`,
      `--from ${first} --cases 0 --streams 0 --files ${FILES_A_JOB}`,
      async () => {
        const { checkFile } = await import('../table/soak.js');
        for (let seed = first; seed < first + FILES_A_JOB; seed++) await checkFile(seed);
        return 'passed';
      },
    );
  }),
];

function summarize(counts) {
  console.log('The largest share of what is allowed:');
  for (const [measure, share] of Object.entries(closest).sort())
    console.log(`  ${measure}: ${share.toPrecision(2)}`);
  console.log(`${counts.refused} were refused for a reason that the manual states.`);
  console.log(`${counts.passed} passed, ${counts.failed} failed`);
  process.exitCode = Number(counts.passed + counts.refused < jobs.length);
}

if (cluster.isWorker) {
  process.on('message', async (job) =>
    process.send({ outcome: await jobs[job](), shares: closest }),
  );
  process.send({});
} else {
  const counts = { passed: 0, refused: 0, failed: 0 };
  let next = 0;
  cluster.on('message', (worker, { outcome, shares = {} }) => {
    if (outcome) counts[outcome]++;
    for (const [measure, share] of Object.entries(shares))
      closest[measure] = Math.max(closest[measure] ?? 0, share);
    if (next === jobs.length) return worker.kill();
    worker.send(next++);
    if (next % 200 === 0) console.log(`${next} of ${jobs.length}`);
  });
  times(Number(values.workers), () => cluster.fork());
  process.on('exit', () => summarize(counts));
}
