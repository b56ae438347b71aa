import { eigh, gram } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { readRows } from '../../src/core/input.js';
import { Task } from '../../src/core/task.js';
import { descendingOrder } from '../../src/core/vector.js';
import { Cholesky } from '../../src/linalg/cholesky.js';
import { copyIn, copyOut, dotRows, multiply, orthonormalize } from '../../src/linalg/dense.js';
import { Block, wasm, withScratch } from '../../src/linalg/heap.js';
import { solveRankOne } from '../../src/linalg/rank-one.js';
import { expectClose } from '../support/checks.js';
import { cloud, dot, generator, times } from '../support/data.js';

const identity = (size) => times(size, (i) => times(size, (j) => Number(i === j)));

test('products of every shape are right', () => {
  const { integer } = generator(1);
  for (let seed = 0; seed < 40; seed++) {
    const depth = 1 + integer(seed % 4 ? 9 : 600);
    const [left, right] = [
      cloud(1 + integer(seed % 5 ? 7 : 220), depth, seed),
      cloud(1 + integer(40), depth, 99),
    ];
    const expected = left.map((a) => right.map((b) => dot(a, b)));
    expectClose(dotRows(readRows(left), readRows(right)), expected, 1e-13);
    const columns = times(depth, (k) => right.map((row) => row[k]));
    expectClose(multiply(readRows(left), readRows(columns)), expected, 1e-13);
  }
});

test('rows are made orthonormal and keep their span, however dependent they are', () => {
  const [some, { normal }] = [cloud(20, 50), generator(3)];
  const near = some.map((row) => row.map((value) => value + 1e-9 * normal()));
  const rows = readRows([...some, times(50, () => 0), ...near]);
  const basis = withScratch((scratch) => copyOut(orthonormalize(copyIn(scratch, rows))));
  expectClose(dotRows(basis, basis), identity(40), 1e-14);
  expectClose(multiply(dotRows(rows, basis), basis), rows, 1e-14);
});

// Its roots have a first guess next to the wrong pole, or steps that swing from one side to the other.
test.each([
  [21, 1e-10, 56],
  [21, 1e-6, 84],
  [11, 1e-6, 47],
])('Wilkinson matrices of %i rows, glued by %f into %i, are solved', async (block, glue, size) => {
  const coupling = (i) => (i % block ? 1 : glue);
  const entry = (i, j) =>
    i === j
      ? Math.abs((i % block) - (block >> 1))
      : Math.abs(i - j) === 1
        ? coupling(Math.max(i, j))
        : 0;
  const matrix = readRows(times(size, (i) => times(size, (j) => entry(i, j))));
  const { values, vectors } = await eigh(matrix, { backend: 'cpu' });
  expectClose(dotRows(vectors, vectors), identity(size), 1e-14);
  const scaled = vectors.toArray().map((row) => row.map((x, j) => x * values[j]));
  expectClose(multiply(matrix, vectors), scaled, 1e-14);
});

test('an order descends and keeps its ties, however nearly the values ascend', () => {
  const { integer } = generator(3);
  for (let seed = 0; seed < 200; seed++) {
    const [run, spread] = [1 + integer(9), 1 + integer(seed % 2 ? 3 : 99)];
    const values = times(integer(150), (i) => Math.floor(i / run) + integer(spread));
    expect(descendingOrder(Float64Array.from(values))).toEqual(
      [...values.keys()].sort((a, b) => values[b] - values[a]),
    );
  }
});

describe('an update of rank one', () => {
  const { normal, uniform } = generator(2);
  test.each([
    ['spread values', () => normal(), () => normal()],
    ['ties', (i) => i % 3, () => normal()],
    ['near ties', (i) => 1 + i * 1e-14, () => normal()],
    ['graded values and weights', (i) => 2 ** -i, () => 10 ** (-18 * uniform())],
    ['a tiny update', (i) => i, () => 1e-7 * normal()],
    ['a huge update', () => uniform(), () => 1e9 * normal()],
    [
      'clusters closer than single precision',
      (i) => (i % 3) + 1e-13 * normal(),
      () => 1e-6 * normal(),
    ],
    ['a few large weights among tiny ones', () => uniform(), (i) => (i % 7 ? 1e-12 * normal() : 1)],
    ['roots in the middle of their intervals', (i) => i, () => 1e4],
    ['zeros', () => 0, (i) => i % 2],
  ])('has accurate, orthogonal eigenvectors with %s', (_, value, entry) => {
    for (const size of [1, 2, 3, 10, 61]) {
      const [diagonal, z] = [
        Float64Array.from(times(size, value)),
        Float64Array.from(times(size, entry)),
      ];
      const { values, vectors } = solveRankOne(diagonal, z);
      const rows = vectors.toArray();
      expectClose(dotRows(vectors, vectors), identity(size), 1e-14);
      expectClose(
        rows.map((row) => row.map((x, j) => diagonal[j] * x + z[j] * dot(z, row))),
        rows.map((row, i) => row.map((x) => values[i] * x)),
        1e-14,
        Math.max(...values.map(Math.abs)),
      );
      expect([...values]).toEqual([...values].sort((a, b) => b - a));
    }
  });
});

test.each([
  ['independent', 8, 1e-9],
  ['nearly dependent', 1, 1e-12],
])(
  'a Cholesky factor of %s rows stays exact to rounding as some are dropped',
  async (_, columns, ridge) => {
    const all = (await gram(cloud(110, columns))).toArray();
    const factor = await Cholesky.of(readRows(all), ridge, new Task());
    const kept = times(110, (i) => i).filter((i) => ![0, 3, 4, 60, 109].includes(i));
    const wanted = kept.map((i) => kept.map((j) => all[i][j] + ridge * (i === j)));
    withScratch((scratch) => {
      const turned = copyIn(scratch, readRows(kept.map((i) => identity(110)[i])));
      const rows = copyIn(scratch, readRows(times(105, () => times(110, () => 0))));
      factor.combine(rows, turned);
      factor.keep(kept, rows);
      const lower = copyOut(rows)
        .toArray()
        .map((row) => row.slice(0, 105));
      expectClose(dotRows(readRows(lower), readRows(lower)), wanted, 1e-14);
      expectClose(
        factor.pack(),
        lower.flatMap((row, i) => row.slice(0, i + 1)),
        1e-14,
      );

      // The residual is what a backward stable solver keeps small.
      const solved = copyIn(
        scratch,
        readRows(all.slice(0, 5).map((row) => kept.map((j) => row[j]))),
      );
      const given = copyOut(solved);
      factor.toCoordinates(solved);
      factor.toCoefficients(solved);
      expectClose(multiply(copyOut(solved), readRows(wanted)), given, 1e-12);
    });
    factor.dispose();
  },
);

test('wide rows keep the distance of near pairs that lie far from the origin', async () => {
  const near = cloud(9, 16).map((row) => row.map((value) => 1e7 + Math.round(64 * value) / 64));
  const rows = [...near, times(16, () => 0)];
  const distance = (a, b) => a.reduce((total, value, j) => total + (value - b[j]) ** 2, 0);
  const expected = rows.map((a) => rows.map((b) => Math.exp(-distance(a, b) / 16)));
  expectClose(await gram(rows, { backend: 'cpu' }), expected, 1e-13);
});

test("a small block that lives on does not pin a large job's memory", async () => {
  const large = new Block(2 ** 27);
  const small = Block.lasting(2 ** 16);
  small.view().fill(7);
  large.dispose();
  await Promise.resolve();
  expect(wasm().memory.buffer.byteLength).toBeLessThan(2 ** 29);
  expect(small.view().every((value) => value === 7)).toBe(true);
  small.dispose();
});
