import { createBackend } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { applyFinish, DOT_PRODUCT } from '../../src/core/formula.js';
import { readRows } from '../../src/core/input.js';
import { Task } from '../../src/core/task.js';
import { expectClose } from '../support/checks.js';
import { cloud, dot, total } from '../support/data.js';

const MEASURES = {
  dot,
  squared: (a, b) => total(a.map((value, i) => (value - b[i]) ** 2)),
  absolute: (a, b) => total(a.map((value, i) => Math.abs(value - b[i]))),
};
const FORMULAS = [
  DOT_PRODUCT,
  { ...DOT_PRODUCT, finish: 'power', gain: 0.1, bias: 1, degree: 3 },
  { ...DOT_PRODUCT, measure: 'squared', finish: 'expm1', gain: 0.1 },
  { ...DOT_PRODUCT, measure: 'absolute', finish: 'exp', gain: 0.2 },
];

async function multiplied(backend, formula, rows, block, task) {
  const { engine } = await createBackend(backend);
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
      [70, 37, 45],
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
