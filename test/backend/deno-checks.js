// Run by scripts/test-deno.sh: the built package on Deno's own WebGPU, against its CPU backend.
import { createBackend, eigh, gram, KernelPCA, OnlineKernelPCA } from '../../dist/node.js';
import { cloud, digitKernel, digits } from '../support/data.js';
import { SPECTRA, withSpectrum } from '../support/matrices.js';

const TOLERANCE = 1e-4;
const KERNELS = ['linear', 'polynomial', 'sigmoid', 'rbf', 'laplacian'];

async function solve(size, backend) {
  const { values, vectors } = await eigh(withSpectrum(SPECTRA.indefinite(size)), { backend });
  return [...values, ...vectors.data.map(Math.abs)];
}

async function fit(components, backend) {
  const options = { kernel: digitKernel, components, solver: 'leading', backend };
  const model = await KernelPCA.fit(digits.slice(0, 150), options);
  return (await model.transform(digits.slice(150, 400))).data;
}

async function stream(backend) {
  const options = { kernel: digitKernel, components: 3, learningRate: 1, budget: 48, backend };
  const learner = await OnlineKernelPCA.create(options);
  const trials = await learner.stepMany(digits.slice(0, 60));
  learner.dispose();
  return trials.map((trial) => trial.expectedError);
}

/** Models take this route only for tens of thousands of rows, so it goes to the engine itself. */
async function multiplyUnstored({ engine }) {
  const asMatrix = (rows) => ({
    rows: rows.length,
    columns: rows[0].length,
    data: Float64Array.from(rows.flat()),
  });
  const formula = { measure: 'squared', finish: 'expm1', gain: 0.1, bias: 0, degree: 1 };
  const points = engine.createPoints(formula, 1100, 5);
  points.write(0, asMatrix(cloud(1100, 5)));
  const matrix = engine.createImplicitMatrix(points, 1100);
  const { data } = await matrix.multiply(asMatrix(cloud(100, 1100, 2)));
  matrix.dispose();
  points.dispose();
  return data;
}

const checks = [
  ...KERNELS.map((type) => [
    `${type} kernel`,
    async (backend) => (await gram(cloud(70, 37), { kernel: { type }, backend })).data,
  ]),
  ...[20, 150].map((size) => [`eigh of ${size} rows`, (backend) => solve(size, backend)]),
  ...[2, 10].map((count) => [`fit of ${count} components`, (backend) => fit(count, backend)]),
  ['stream', stream],
  ['unstored kernel matrix', multiplyUnstored],
];

/** A real device that declares what makes the library choose other shaders. */
async function lend(properties) {
  const device = await (await navigator.gpu.requestAdapter()).requestDevice();
  for (const [name, value] of Object.entries(properties)) {
    Object.defineProperty(device, name, { value });
  }
  return createBackend({ device });
}

const [cpu, own] = [await createBackend('cpu'), await createBackend('webgpu')];
const backends = {
  [own]: own,
  'shaped as for hardware': await lend({ adapterInfo: { vendor: 'any' } }),
  'in bands': await lend({
    limits: { maxStorageBufferBindingSize: 2 ** 15, maxBufferSize: 2 ** 28 },
  }),
};
const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
let failures = 0;
for (const [title, backend] of Object.entries(backends)) {
  console.log(title);
  for (const [name, check] of checks) {
    const [actual, expected] = [await check(backend), await check(cpu)];
    const error = largest(expected.map((value, i) => value - actual[i])) / largest(expected);
    const passes = error <= TOLERANCE;
    if (!passes) failures++;
    console.log(`  ${passes ? 'ok    ' : 'FAILED'} ${name}: ${error.toExponential(0)}`);
  }
}
process.exit(failures > 0 ? 1 : 0);
