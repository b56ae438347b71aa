import {
  cap,
  decompose,
  InputError,
  OptionError,
  regretBound,
  softmin,
  tunedLearningRate,
} from 'online-kpca';
import { expect, test } from 'vitest';
import { keepChances } from '../../src/entropic/capping.js';
import { drawCorner, drawsOf, mixtureOf } from '../../src/entropic/draws.js';
import { expectClose } from '../support/checks.js';
import { generator, reference, times, total } from '../support/data.js';

/** Algorithm 5 step by step, as printed. */
function printedCap(weights, k) {
  const order = times(weights.length, (i) => i).sort((a, b) => weights[b] - weights[a]);
  let result = [...weights];
  for (let i = 1; Math.max(...result) > (1 + 1e-13) / k; i++) {
    const rest = total(order.slice(i).map((index) => weights[index]));
    result = weights.map((w, index) =>
      order.indexOf(index) < i ? 1 / k : (((k - i) / k) * w) / rest,
    );
  }
  return result;
}

function randomCases(count) {
  const { uniform, integer } = generator(5);
  return times(count, () => {
    const n = 2 + integer(30);
    // Rounding some of them makes ties.
    const draw = uniform() < 0.3 ? () => integer(4) : () => 5 * uniform() ** 3;
    const values = Float64Array.from(times(n, draw)).sort().reverse();
    return { values, n, r: 1 + integer(n - 1), rate: 10 ** (3 * uniform() - 2) };
  });
}

test('cap gives the reference values', () => {
  for (const { weights, k, capped } of reference('capping').cap) {
    expectClose(cap(weights, k), capped, 1e-14);
  }
});

test('the threshold gives the reference chances', () => {
  for (const { eigenvalues, components, learningRate, chances } of reference('capping').keep) {
    expectClose(
      keepChances(Float64Array.from(eigenvalues), components, learningRate),
      chances,
      1e-12,
    );
  }
});

test('cap equals the printed Algorithm 5 and the threshold form', () => {
  for (const { values, n, r, rate } of randomCases(500)) {
    const weights = softmin(values, rate);
    const capped = cap(weights, n - r);
    expectClose(capped, printedCap(Array.from(weights), n - r), 1e-12);
    const chances = keepChances(values, r, rate);
    expectClose(
      chances,
      capped.map((w) => 1 - (n - r) * w),
      1e-12,
      1,
    );
    expect(total(chances)).toBeCloseTo(r, 11);
  }
});

test('a decomposition sums to its input, with at most n corners', () => {
  for (const { values, n, r, rate } of randomCases(500)) {
    const k = n - r;
    const weights = cap(softmin(values, rate), k);
    const corners = decompose(weights, k);
    const rebuilt = new Float64Array(n);
    for (const { probability, indices } of corners) {
      expect(probability).toBeGreaterThan(0);
      expect(new Set(indices).size).toBe(k);
      for (const index of indices) rebuilt[index] += probability / k;
    }
    expect(corners.length).toBeLessThanOrEqual(n);
    expectClose(rebuilt, weights, 1e-12);
  }
});

test('a draw keeps each eigenvector with its chance', () => {
  for (const { values, n, r, rate } of randomCases(10)) {
    const chances = keepChances(values, r, rate);
    const shares = new Float64Array(n);
    const cornerAt = mixtureOf(chances, r);
    for (let i = 0; i < 2000; i++) {
      const uniform = (i + 0.5) / 2000;
      for (const index of cornerAt(uniform)) shares[index] += 1 / 2000;
      if (i % 50 === 0) expect(mixtureOf(chances, r, uniform)(uniform)).toEqual(cornerAt(uniform));
    }
    expectClose(shares, chances, 0.005, 1);
  }
});

test('so does a draw from a long tie, which is merged first', () => {
  const chances = keepChances(new Float64Array(150).fill(3, 0, 1).fill(2, 1, 2), 3, 1);
  const shares = new Float64Array(150);
  const settings = { components: 3, seed: 7 };
  const draw = drawsOf(chances, settings);
  expect(times(50, (i) => drawCorner(chances, settings, i))).toEqual(times(50, draw));
  for (let i = 0; i < 20_000; i++) {
    const kept = draw(i);
    if (new Set(kept).size === 3) for (const index of kept) shares[index] += 1 / 20_000;
  }
  expectClose(shares.subarray(0, 2), chances.subarray(0, 2), 0.01, 1);
  expectClose(shares.subarray(2), chances.subarray(2), 0.3);
});

test('huge exponents neither overflow the softmin nor leave capping dividing by 0', () => {
  const weights = softmin([3e6, 2e6, 1e6, 1e6], 1);
  expect(Array.from(weights)).toEqual([0, 0, 0.5, 0.5]);
  expectClose(cap(weights, 3), [1 / 3, 0, 1 / 3, 1 / 3], 1e-15);
  expect(Array.from(softmin([-1e308, 1e308], Infinity))).toEqual([1, 0]);
  expectClose(cap([1, 3e-200, 1e-200], 2), [0.5, 0.375, 0.125], 1e-15);
});

test('equations 6 and 7 have their values, and follow a rescaling of the data', () => {
  const terms = { components: 2, dimension: 400, loss: 3 };
  const entropy = 2 * Math.log(200);
  expect(tunedLearningRate(terms)).toBeCloseTo(Math.log(1 + Math.sqrt((2 * entropy) / 3)), 12);
  expect(regretBound(terms)).toBeCloseTo(Math.sqrt(6 * entropy) + entropy, 12);
  const scaled = { ...terms, norm: 10, loss: 300 };
  expect(tunedLearningRate(scaled) * 100).toBeCloseTo(tunedLearningRate(terms), 12);
  expect(regretBound(scaled) / 100).toBeCloseTo(regretBound(terms), 12);
});

test('bad arguments are refused by name', () => {
  expect(() => softmin([], 1)).toThrow(InputError);
  expect(() => softmin([1], 0)).toThrow(/learningRate/);
  expect(() => cap([0.5, 0.6], 1)).toThrow(/sum/);
  expect(() => cap([0.5, 0.5], 3)).toThrow(OptionError);
  expect(() => decompose([0.9, 0.1], 2)).toThrow(/cap\(weights, 2\)/);
  expect(() => regretBound({ components: 2, dimension: Infinity, loss: 1 })).toThrow(/dimension/);
});
