import { gram } from 'online-kpca';
import { describe, test } from 'vitest';
import { expectClose } from '../support/checks.js';
import { cloud, dot, mapEntries, total } from '../support/data.js';

const gaps = (a, b) => a.map((value, i) => Math.abs(value - b[i]));
const FORMULAS = [
  [{ type: 'linear' }, dot],
  [{ type: 'cosine' }, (a, b) => dot(a, b) / Math.sqrt(dot(a, a) * dot(b, b))],
  [{ type: 'polynomial' }, (a, b) => (dot(a, b) / a.length + 1) ** 3],
  [{ type: 'polynomial', degree: 5, gamma: 2, coef0: -1 }, (a, b) => (2 * dot(a, b) - 1) ** 5],
  [{ type: 'rbf' }, (a, b) => Math.exp(-dot(gaps(a, b), gaps(a, b)) / a.length)],
  [{ type: 'laplacian', gamma: 0.3 }, (a, b) => Math.exp(-0.3 * total(gaps(a, b)))],
  [{ type: 'sigmoid' }, (a, b) => Math.tanh(dot(a, b) / a.length + 1)],
  [{ type: 'sigmoid', gamma: 20, coef0: 0 }, (a, b) => Math.tanh(20 * dot(a, b))],
  [(a, b) => dot(a, b) ** 2, (a, b) => dot(a, b) ** 2],
];
const byFormula = (formula, rows, others) => rows.map((a) => others.map((b) => formula(a, b)));

describe.each([
  { backend: 'cpu', tolerance: 1e-13 },
  { backend: 'webgpu', tolerance: 2e-5 },
])('gram on $backend', ({ backend, tolerance }) => {
  test.each(FORMULAS)('%j follows its formula at awkward sizes', async (kernel, formula) => {
    for (const [size, columns, others] of [
      [1, 1, 1],
      [3, 5, 70],
      [67, 37, 2],
      [45, 3, 33],
    ]) {
      const [rows, against] = [cloud(size, columns), cloud(others, columns, 2)];
      expectClose(await gram(rows, { kernel, backend }), byFormula(formula, rows, rows), tolerance);
      const cross = await gram(rows, { kernel, against, backend });
      expectClose(cross, byFormula(formula, rows, against), tolerance);
    }
  });

  test('rows longer than one dispatch are summed before the kernel is applied', async () => {
    const rows = mapEntries(cloud(6, 9001), (value, j) => value * (1 + j / 2));
    const [kernel, formula] = FORMULAS[4];
    expectClose(await gram(rows, { kernel, backend }), byFormula(formula, rows, rows), tolerance);
  });

  test('close rows keep their distance in data that spans 1e7', async () => {
    const rows = [[0], [0.3], [1e7], [1e7 + 0.3]];
    const values = await gram(rows, { kernel: { type: 'rbf', gamma: 1 }, backend });
    expectClose([values.row(0)[1], values.row(2)[3]], [Math.exp(-0.09), Math.exp(-0.09)], 1e-6);
  });
});
