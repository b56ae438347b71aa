import { createBackend } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { applyFinish, DOT_PRODUCT } from '../../src/core/formula.js';
import { readRows } from '../../src/core/input.js';
import { Task } from '../../src/core/task.js';
import { expectClose } from '../support/checks.js';
import { cloud, dot, times, total } from '../support/data.js';
import { deviceTunedFor, DISCRETE_GPU, smallDevice } from '../support/device.js';
import { metered } from '../support/meter.js';

const MEASURES = {
  dot,
  squared: (a, b) => total(a.map((value, i) => (value - b[i]) ** 2)),
  absolute: (a, b) => total(a.map((value, i) => Math.abs(value - b[i]))),
};
const FORMULAS = [
  DOT_PRODUCT,
  { ...DOT_PRODUCT, measure: 'squared', finish: 'expm1', gain: 0.1 },
  { ...DOT_PRODUCT, measure: 'absolute', finish: 'exp', gain: 0.2 },
];

const opened = new Map();

async function multiplied(backend, formula, rows, block, task) {
  if (!opened.has(backend)) opened.set(backend, await createBackend(backend));
  const { engine } = opened.get(backend);
  const points = engine.createPoints(formula, rows.length, rows[0].length);
  points.write(0, readRows(rows));
  const matrix = engine.createImplicitMatrix(points, rows.length);
  try {
    return await matrix.multiply(readRows(block), task);
  } finally {
    matrix.dispose();
    points.dispose();
  }
}

describe.each([
  { backend: 'cpu', tolerance: 1e-13 },
  { backend: 'webgpu', tolerance: 2e-6 },
])('a kernel matrix that is never stored, on $backend', ({ backend, tolerance }) => {
  test.each(FORMULAS)('multiplies as the stored one: $measure, $finish', async (formula) => {
    for (const [size, columns, vectors] of [
      [1, 1, 1],
      [131, 5, 16],
      [70, 37, 135],
    ]) {
      const [rows, block] = [cloud(size, columns), cloud(vectors, size, 2)];
      const kernel = rows.map((a) =>
        rows.map((b) => applyFinish(formula, MEASURES[formula.measure](a, b))),
      );
      const expected = block.map((vector) => kernel.map((row) => dot(row, vector)));
      expectClose(await multiplied(backend, formula, rows, block), expected, tolerance);
    }
  });

  test('stops when it is cancelled', async () => {
    const controller = new AbortController();
    const task = new Task([controller.signal], () => controller.abort(new Error('enough')));
    const product = multiplied(backend, DOT_PRODUCT, cloud(900, 2), cloud(16, 900), task);
    await expect(product).rejects.toThrow('enough');
  });
});

test('on the GPU it works across bands', async () => {
  const [rows, block] = [cloud(301, 37), cloud(40, 301, 2)];
  const backend = { device: await smallDevice(32 * 1024) };
  const expected = await multiplied('cpu', FORMULAS[1], rows, block);
  expectClose(await multiplied(backend, FORMULAS[1], rows, block), expected, 2e-6);
});

test('on the GPU small terms survive a large sum, in one readback', async () => {
  // Each later dispatch adds 0.75, which a plain f32 sum of 2²⁴ would drop.
  const [size, large] = [3072, 2 ** 24];
  const block = [times(size, (i) => (i === 0 ? large : i < 1024 ? 0 : 0.75 / 1024))];
  const backend = { device: await deviceTunedFor(DISCRETE_GPU) };
  const ones = times(size, () => [1]);
  const used = await metered(() => multiplied(backend, DOT_PRODUCT, ones, block));
  expect(new Set(used.result.data)).toEqual(new Set([large + 2]));
  expect(used).toMatchObject({ readbacks: 1, threads: { fused: 2 * size } });
});
