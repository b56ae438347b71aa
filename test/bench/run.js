// `npm run bench`, or `npm run bench -- NAME...` for some of it. docs/performance.md has the method.
import { availableParallelism, cpus } from 'node:os';
import { createBackend } from 'online-kpca';
import * as batches from './batches.js';
import { detection } from './detection.js';
import * as drift from './drift.js';
import * as eigh from './eigh.js';
import * as incidents from './incidents.js';
import { hasPython } from './measure.js';
import * as offline from './offline.js';
import * as online from './online.js';
import { product } from './product.js';
import { firstFits, largeFit, shapes, sparseFits } from './shapes.js';
import * as streams from './streams.js';
import * as webgpu from './webgpu.js';

const BENCHMARKS = {
  'online-cpu': ['Online, 1,000 digits, η = 1, uncentred, CPU', online.onCpu],
  'online-gpu': ['The same on WebGPU, 300 digits', online.onGpu],
  growth: ['One exact trial as t doubles, CPU', online.growth],
  streams: ['Past the budget, CPU', streams.pastBudget],
  batches: ['Batches of 1,024 steady rows, CPU', batches.steady],
  'batch-sizes': ['Sizes of batch, r 10, budget 256, CPU', batches.sizes],
  window: ['window 256, r 10, CPU', streams.windows],
  linear: ['OnlinePCA, r 10, CPU', streams.linear],
  idle: ['A stream that is fed 20 rows a second, CPU', streams.idle],
  distinct: ['1,500 rows with few distinct values, default settings, CPU', streams.fewDistinct],
  first: ['The first fit and transform of a process, CPU', firstFits],
  large: ['A fit and transform whose kernel matrix is past a gigabyte, CPU', largeFit],
  sparse: ['The first fit of 4,000 × 200,000 sparse rows, CPU', sparseFits],
  shapes: ['Fit and transform, CPU', shapes],
  product: ['A product of two matrices of 1,536 rows, CPU', product],
  fit: ['Offline, 1,797 digits', offline.fit],
  merging: ['Eight shards of the digits, merged, CPU', offline.merging],
  drift: ['A test for drift with 999 permutations, CPU', drift.speed],
  'drift-power': ['A small shift, at the 5% level, in 1,000 trials', drift.power],
  'eigh-cpu': ['eigh, n = 512, CPU', eigh.onCpu],
  'eigh-gpu': ['eigh, n = 256, WebGPU', eigh.onGpu],
  'fits-gpu': ['Whole fits on WebGPU, beside the CPU and CuPy', webgpu.fits],
  'host-gpu': ['Seconds for which a job on WebGPU keeps the host busy', webgpu.host],
  'batches-gpu': ['The same for a stream in batches', webgpu.hostOfBatches],
  memory: ['Fit and transform large tables, CPU', offline.memory],
  budget: ['Online, 1,797 digits, default settings, CPU', online.budget],
  endless: ['2,000,000 noisy digits, budget 256, CPU', online.endless],
  denoising: ['Mean squared error of denoised digits', offline.denoising],
  'counts-gpu': ['What large jobs ask of a discrete GPU', webgpu.counts],
  incidents: ['Incidents in service metrics', () => incidents.quality()],
  'incidents-cost': ['kpca incidents, from start to exit', incidents.cost],
  detection: ['Faults found by the monitor', () => detection(...detectionArguments)],
};

// What follows `detection` is its own: a folder of data, and the parts to run.
const given = process.argv.slice(2);
const detectionArguments = given.includes('detection')
  ? given.splice(given.indexOf('detection') + 1)
  : [];
const names = given.length > 0 ? given : Object.keys(BENCHMARKS);
if (!names.every((name) => name in BENCHMARKS)) {
  console.error(`The benchmarks are ${Object.keys(BENCHMARKS).join(', ')}.`);
  process.exit(2);
}

// The library's own backend, so that the adapter is opened as it is for users.
const backend = await createBackend('webgpu');
console.log(
  `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0].model}, ${backend}`,
);
if (backend.software)
  console.log('The adapter is software: its times are no claim about a real GPU.');
if (!hasPython) console.log('scikit-learn was not found, so the Python peers are left out.');
for (const name of names) {
  const [title, run] = BENCHMARKS[name];
  console.log(`\n${title}`);
  await run(backend);
}
// jax-js keeps its device polling.
process.exit(0);
