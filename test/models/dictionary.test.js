import { expect, test } from 'vitest';
import { readRows } from '../../src/core/input.js';
import { Task } from '../../src/core/task.js';
import { Cholesky } from '../../src/linalg/cholesky.js';
import { copyIn, dotRows, orthonormalRows } from '../../src/linalg/dense.js';
import { withScratch } from '../../src/linalg/heap.js';
import { candidatesAmong } from '../../src/models/online/budgeted/admission.js';
import { ageOf, chooseEvictions } from '../../src/models/online/budgeted/eviction.js';
import { cloud, dot, times, total } from '../support/data.js';

test.each([1, 2, 3, 4])(
  'each evicted row is the one that the scatter misses least (seed %i)',
  async (seed) => {
    const [older, count] = [17, 6];
    const size = older + count;
    // Twins are each cheap, but only until the other has gone.
    const rows = cloud(size, 30, seed).map((row, i, all) =>
      i % 5 === 4 ? row.map((value, j) => all[i - 1][j] + value / 100) : row,
    );
    const vectors = cloud(8, 30, 10 + seed);
    const state = { trials: 90, admitted: Float64Array.from(times(older, (i) => 5 * i)) };
    const positions = [...times(count, (i) => older + i), 0, 3, 4, 8, 9, 11, 13, 14, 16];

    const captured = (gone) => {
      const basis = orthonormalRows(readRows(rows.filter((_, i) => !gone.includes(i))));
      const parts = dotRows(readRows(vectors), basis).toArray();
      return total(parts.map((part, i) => dot(part, part) * (i === 7 ? state.trials : 1)));
    };
    const expected = [];
    while (expected.length < count) {
      const worthOf = (i) => (captured(expected) - captured([...expected, i])) / ageOf(state, i);
      const staying = positions.filter((i) => !expected.includes(i));
      expected.push(staying.sort((a, b) => worthOf(a) - worthOf(b))[0]);
    }

    const factor = await Cholesky.of(dotRows(readRows(rows), readRows(rows)), 0, new Task());
    const products = dotRows(readRows(vectors), readRows(rows));
    const evicted = withScratch((scratch) => {
      const coordinates = copyIn(scratch, products);
      factor.toCoordinates(coordinates);
      return chooseEvictions(state, factor, coordinates, { positions, count });
    });
    factor.dispose();
    expect(evicted).toEqual(expected);
  },
);

test('a candidate is a spike before a usual row, and in every other run a learned row before an outlier', () => {
  // Each kind's novelty at its trial, and how much of it the block has learned.
  const [usual, spike, learned] = [
    [1e-3, 1e-3],
    [1, 0.06],
    [0.1, 0.4],
  ];
  const block = [usual, spike, usual, spike, learned, spike, learned, spike];
  const [novelties, scores] = [0, 1].map((i) => Float64Array.from(block, (pair) => pair[i]));
  const ridges = novelties.map(() => 1e-11);
  expect(candidatesAmong({ novelties, learned: scores, ridges }, 4)).toEqual([1, 3, 5, 6]);
  expect(candidatesAmong({ novelties, ridges }, 4)).toEqual([1, 2, 5, 6]);
});
