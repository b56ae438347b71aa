// Run by scripts/test-deno.sh: the built package on Deno's own WebGPU, against its CPU backend.
import { createBackend, eigh, gram, KernelPCA, OnlineKernelPCA, PCA } from '../../dist/node.js';
import { cloud, digitKernel, digits, floatsOf } from '../support/data.js';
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

/** Floats are checked, shifted and scaled on the device. */
async function fitFloats(Model, options, backend) {
  const model = await Model.fit(floatsOf(cloud(400, 9)), { components: 3, ...options, backend });
  const others = floatsOf(cloud(300, 9, 2));
  return [...(await model.transform(others)).data, ...(await model.reconstructionError(others))];
}

const checks = [
  ...KERNELS.map((type) => [
    `${type} kernel`,
    async (backend) => (await gram(cloud(70, 37), { kernel: { type }, backend })).data,
  ]),
  ...[20, 150].map((size) => [`eigh of ${size} rows`, (backend) => solve(size, backend)]),
  ...[2, 10].map((count) => [`fit of ${count} components`, (backend) => fit(count, backend)]),
  ['stream', stream],
  ['PCA of floats', (backend) => fitFloats(PCA, { standardize: true }, backend)],
  ...['rbf', 'laplacian', 'cosine'].map((kernel) => [
    `${kernel} fit of floats`,
    (backend) => fitFloats(KernelPCA, { kernel }, backend),
  ]),
  ['budgeted fit of floats', (backend) => fitFloats(KernelPCA, { budget: 40 }, backend)],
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
