// One suite for every engine: each operation against its definition.
import { createBackend } from 'online-kpca';
import { beforeAll, describe, expect, test } from 'vitest';
import { upload } from '../../src/backend/engine.js';
import { applyFinish, DOT_PRODUCT } from '../../src/core/formula.js';
import { readRows } from '../../src/core/input.js';
import { using } from '../../src/core/resident.js';
import { FloatRows } from '../../src/core/table.js';
import { Task } from '../../src/core/task.js';
import { expectClose, isLong } from '../support/checks.js';
import { cloud, dot, mapEntries, times, total } from '../support/data.js';
import { deviceTunedFor, DISCRETE_GPU, smallDevice } from '../support/device.js';

const MEASURES = {
  dot,
  squared: (a, b) => total(a.map((value, i) => (value - b[i]) ** 2)),
  absolute: (a, b) => total(a.map((value, i) => Math.abs(value - b[i]))),
};
const COMPACT = { ...DOT_PRODUCT, measure: 'squared', finish: 'expm1', gain: 0.1, isCompact: true };
const FORMULAS = [
  COMPACT,
  { ...DOT_PRODUCT, measure: 'absolute', finish: 'exp', gain: 0.2 },
  ...(isLong ? [DOT_PRODUCT, { ...COMPACT, isCompact: false }] : []),
];

const kernelOf = (formula, left, right) =>
  left.map((a) => right.map((b) => applyFinish(formula, MEASURES[formula.measure](a, b))));
const dotRows = (left, right) => kernelOf(DOT_PRODUCT, left, right);
const transposed = (rows) => rows[0].map((_, j) => rows.map((row) => row[j]));
const asFloats = (rows) =>
  new FloatRows(rows.length, rows[0].length, Float32Array.from(rows.flat()));

describe.each([
  ['the CPU', () => 'cpu', 1e-13],
  ['WebGPU', () => 'webgpu', 2e-6],
  ['WebGPU in bands', async () => ({ device: await smallDevice(32 * 1024) }), 2e-6],
  ["hardware's shaders", async () => ({ device: await deviceTunedFor(DISCRETE_GPU) }), 2e-6],
])('on %s', (_, choose, tolerance) => {
  let engine;
  beforeAll(async () => void ({ engine } = await createBackend(await choose())));
  const inWorkspace = (work, task = new Task()) =>
    using(engine.open(task), (workspace) => {
      const put = (rows, formula) => upload(workspace, readRows(rows), formula);
      return work(workspace, put, async (tensor) => (await workspace.read(tensor))[0]);
    });

  test.each([1, 7, 20, 41])('products of %i rows follow their definition', (count) =>
    inWorkspace(async (workspace, put, get) => {
      const [a, b, c] = [cloud(count, 1101), cloud(38, 1101, 2), cloud(count, 37, 3)];
      // A slice, so that no band starts where the operand does.
      const [left, right, out] = [put(a), put(b).slice(1), put(c)];
      await workspace.multiply(out, left, right, { transposed: true, adds: true });
      const sums = dotRows(a, b.slice(1)).map((row, i) => row.map((value, j) => value + c[i][j]));
      expectClose(await get(out), sums, tolerance);
      await workspace.multiply(left, out, right);
      expectClose(await get(left), dotRows(sums, transposed(b.slice(1))), tolerance);
    }),
  );

  test('a scatter adds up, and so do squares', () =>
    inWorkspace(async (workspace, put, get) => {
      const rows = cloud(2300, 37);
      const [all, out, squares] = [put(rows), workspace.create(37, 37), workspace.create(2300, 1)];
      await workspace.scatter(out, all.slice(0, 2200));
      await workspace.scatter(out, all.slice(2200), { adds: true });
      const lower = (matrix) => matrix.flatMap((row, i) => row.slice(0, i + 1));
      const columns = transposed(rows);
      expectClose(lower((await get(out)).toArray()), lower(dotRows(columns, columns)), tolerance);
      workspace.squares(squares, all);
      expectClose(
        await get(squares),
        rows.map((row) => dot(row, row)),
        tolerance,
      );
    }));

  test.each([
    [300, 37],
    [300, 1],
    [1, 37],
    [1, 1],
  ])('scaling by %i × %i factors repeats them', (rows, columns) =>
    inWorkspace(async (workspace, put, get) => {
      const [values, factors] = [cloud(301, 37), cloud(rows + 2, columns, 2)];
      const target = put(values);
      workspace.scale(target.slice(1), put(factors).slice(2));
      const scaled = values.map((row, i) =>
        row.map((value, j) => (i ? value * factors[2 + ((i - 1) % rows)][j % columns] : value)),
      );
      expectClose(await get(target), scaled, tolerance);
    }),
  );

  test.each(FORMULAS)(
    'kernel values, stored, fused or in blocks: $measure, $finish',
    async (formula) => {
      for (const [size, columns, vectors] of [
        [1, 3, 1],
        [301, 3, 3],
        [70, 29, 16],
        [70, 37, 35],
      ]) {
        await inWorkspace(async (workspace, put, get) => {
          const [rows, others, block] = [
            cloud(size, columns),
            cloud(45, columns, 3),
            cloud(vectors, size, 2),
          ];
          const [points, queries, weights] = [put(rows, formula), put(others, formula), put(block)];
          const [cross, products] = [workspace.create(45, size), workspace.create(45, vectors)];
          await workspace.kernel(cross, queries, points);
          expectClose(await get(cross), kernelOf(formula, others, rows), tolerance, 10);
          await workspace.kernelProduct(products, queries, points, weights);
          expectClose(
            await get(products),
            dotRows(kernelOf(formula, others, rows), block),
            2 * tolerance,
          );

          const stored = workspace.createSymmetric(size + 5);
          await stored.fill(points, new Task());
          const expected = dotRows(block, kernelOf(formula, rows, rows));
          for (const matrix of [stored, workspace.kernelMatrix(points)]) {
            const images = workspace.create(vectors, size);
            await matrix.multiply(images, weights, new Task());
            expectClose(await get(images), expected, 2 * tolerance, size === 1 ? 10 : undefined);
          }
        });
      }
    },
  );

  test('a product with K stops when it is cancelled', async () => {
    const controller = new AbortController();
    const task = new Task([controller.signal], () => controller.abort(new Error('enough')));
    const product = inWorkspace((workspace, put) => {
      const matrix = workspace.kernelMatrix(put(cloud(900, 3), COMPACT));
      return matrix.multiply(workspace.create(3, 900), put(cloud(3, 900)), task);
    });
    await expect(product).rejects.toThrow('enough');
  });

  test.each([2, 21])(
    '%i nearly parallel rows become orthonormal, and a zero one stays so',
    (count) =>
      inWorkspace(async (workspace, put, get) => {
        const [common, ...own] = cloud(count + 1, 1).map((_, i) => cloud(1800, 1, i + 1).flat());
        const rows = own.map((row) => row.map((value, j) => common[j] + 1e-3 * value));
        const basis = put([common.map(() => 1800 ** -0.5), ...rows, common.map(() => 0)]);
        await workspace.orthonormalize(basis, 1);
        const found = (await get(basis)).toArray();
        const identity = times(count + 2, (i) =>
          times(count + 2, (j) => Number(i === j && i <= count)),
        );
        expectClose(dotRows(found, found), identity, 2 * tolerance);
        expectClose(dotRows(dotRows(rows, found), transposed(found)), rows, 4 * tolerance);
      }),
  );

  test('floats are surveyed, and standardised, shifted and scaled as doubles would be', () =>
    inWorkspace(async (workspace, _put, get) => {
      const rows = cloud(3000, 3).map(([a, b, c]) => [1e6 + a, 1e-9 * b, c, 0.1].map(Math.fround));
      const table = await workspace.hold(asFloats(rows));
      const columns = transposed(rows);
      const means = columns.map(
        (column) => column[0] + total(column.map((x) => x - column[0])) / 3000,
      );
      const deviations = columns.map(
        (column, j) => Math.hypot(...column.map((x) => x - means[j])) / 3000 ** 0.5,
      );
      const survey = await workspace.survey(table);
      expect([...survey.least, ...survey.most]).toEqual(
        [Math.min, Math.max].flatMap((extreme) => columns.map((column) => extreme(...column))),
      );
      deviations.forEach((deviation, j) => {
        expectClose(survey.means[j], means[j], Math.max(tolerance, 1e-9), deviation || 1e-99);
        expectClose(survey.deviations[j], deviation, Math.max(tolerance, 1e-9));
      });

      const origin = Float64Array.of(0.3, -0.1, 0, 0.2);
      for (const normalizes of [false, true]) {
        const points = workspace.create(2500, 4, DOT_PRODUCT);
        const longest = await workspace.load(points, table, 500, {
          scaling: survey,
          normalizes,
          origin,
          scale: 3,
        });
        const expected = rows.slice(500).map((row) => {
          const standard = row.map((x, j) => (x - survey.means[j]) / (survey.deviations[j] || 1));
          const length = normalizes ? Math.hypot(...standard) : 1;
          return standard.map((x, j) => 3 * (x / length - origin[j]));
        });
        expectClose(await get(points), expected, tolerance);
        expectClose(longest, Math.max(...expected.map((row) => Math.hypot(...row))), tolerance);
      }
    }));

  test('close floats keep their distance from doubles, however far the origin is', () =>
    inWorkspace(async (workspace, _put, get) => {
      const floats = mapEntries(cloud(20, 2), (value) => Math.fround(4e6 * value));
      const doubles = mapEntries(floats, (value) => value + 0.37);
      const [formula, origin] = [FORMULAS[1], Float64Array.of(0.123456789, -7e5 / 3)];
      const [queries, points] = [0, 1].map(() => workspace.create(20, 2, formula));
      await workspace.load(queries, asFloats(floats), 0, { origin, scale: Math.PI });
      await workspace.load(points, readRows(doubles), 0, { origin, scale: Math.PI });
      const out = workspace.create(20, 20);
      await workspace.kernel(out, queries, points);
      const diagonal = (await get(out)).toArray().map((row, i) => row[i]);
      expectClose(
        diagonal,
        times(20, () => Math.exp(-0.2 * 0.74 * Math.PI)),
        2e-6,
      );
    }));
});
