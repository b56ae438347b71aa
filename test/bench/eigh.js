import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { EigenvalueDecomposition } from 'ml-matrix';
import { eigh, gram } from 'online-kpca';
import { digitKernel, digits, generator, times } from '../support/data.js';
import { eigenErrors } from '../support/matrices.js';
import { ratio, report, timed } from './measure.js';

const require = createRequire(import.meta.url);

function randomSymmetric(size) {
  const { normal } = generator(1);
  const lower = times(size, (i) => times(i + 1, normal));
  return times(size, (i) => times(size, (j) => lower[Math.max(i, j)][Math.min(i, j)]));
}

/** A peer's ascending result in our form. `entry(i, k)` is entry i of eigenvector k. */
function descending(values, entry) {
  const n = values.length;
  const data = new Float64Array(n * n).map((_, at) => entry(Math.floor(at / n), n - 1 - (at % n)));
  return { values: Array.from(values).reverse(), vectors: { columns: n, data } };
}

async function compare(matrix, contestants) {
  const { values } = await eigh(matrix, { backend: 'cpu' });
  let ours;
  for (const [name, solve, options] of contestants) {
    const { seconds, result } = await timed(() => solve(matrix), options);
    ours ??= seconds;
    const { residual, orthogonality } = eigenErrors(matrix, values, result);
    report(
      name,
      seconds,
      `${ratio(seconds / ours)} ours`,
      `residual ${residual.toExponential(0)}`,
      `orthogonality ${orthogonality.toExponential(0)}`,
    );
  }
}

function mlMatrix(matrix) {
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, {
    assumeSymmetric: true,
  });
  return descending(realEigenvalues, (i, k) => eigenvectorMatrix.get(i, k));
}

async function startLapack() {
  const wasmBinary = readFileSync(require.resolve('emlapack/emlapack.wasm'));
  // Its loader takes settings only from a variable named Module in its own scope.
  const source = readFileSync(require.resolve('emlapack/wasm.js'), 'utf8');
  const lapack = { wasmBinary, print() {}, printErr() {} };
  await new Promise((resolve) => {
    lapack.onRuntimeInitialized = resolve;
    new Function('Module', 'require', 'module', source)(lapack, require, {});
  });
  // It also installs handlers that would dump its source on any later error.
  for (const event of ['uncaughtException', 'unhandledRejection'])
    process.removeAllListeners(event);
  return (matrix) => {
    const n = matrix.length;
    const [workLength, integersLength] = [1 + 6 * n + 2 * n * n, 3 + 5 * n];
    const blocks = [32, 8 * n * n, 8 * n, 8 * workLength, 4 * integersLength].map((bytes) =>
      lapack._malloc(bytes),
    );
    const [scalars, a, w, work, integers] = blocks;
    lapack.HEAP32.set(
      ['V'.charCodeAt(0), 'L'.charCodeAt(0), n, workLength, integersLength, 0],
      scalars / 4,
    );
    matrix.forEach((row, i) => lapack.HEAPF64.set(row, a / 8 + i * n));
    const [job, triangle, size, lwork, liwork, info] = times(6, (i) => scalars + 4 * i);
    lapack._dsyevd_(job, triangle, size, a, size, w, work, lwork, integers, liwork, info);
    const result = descending(
      lapack.HEAPF64.subarray(w / 8, w / 8 + n),
      (i, k) => lapack.HEAPF64[a / 8 + k * n + i],
    );
    blocks.forEach((block) => lapack._free(block));
    return result;
  };
}

export async function onCpu() {
  await compare(randomSymmetric(512), [
    ['online-kpca', (matrix) => eigh(matrix, { backend: 'cpu' })],
    ['ml-matrix, assumeSymmetric', mlMatrix, { repeats: 3 }],
    ['emlapack, dsyevd', await startLapack()],
  ]);
}

async function startJax() {
  const { create, globals } = await import('webgpu');
  Object.assign(globalThis, globals);
  const gpu = create((process.env.KPCA_DAWN_FLAGS ?? '').split(';').filter(Boolean));
  Object.defineProperty(globalThis, 'navigator', {
    value: { userAgent: 'Node', gpu },
    configurable: true,
  });
  const { defaultDevice, init, numpy } = await import('@jax-js/jax');
  await init('webgpu');
  defaultDevice('webgpu');
  return async (matrix) => {
    const n = matrix.length;
    const results = numpy.linalg.eigh(
      numpy.array(Float32Array.from(matrix.flat())).reshape([n, n]),
    );
    const [values, vectors] = await Promise.all(results.map((result) => result.data()));
    return descending(values, (i, k) => vectors[i * n + k]);
  };
}

export async function onGpu(backend) {
  const jax = await startJax();
  const matrices = {
    'a random matrix': randomSymmetric(256),
    "the digits' kernel matrix": (
      await gram(digits.slice(0, 256), { kernel: digitKernel })
    ).toArray(),
  };
  for (const [name, matrix] of Object.entries(matrices)) {
    await compare(matrix, [
      [`online-kpca, ${name}`, (values) => eigh(values, { backend })],
      ['  @jax-js/jax', jax, { repeats: 3 }],
    ]);
  }
}
