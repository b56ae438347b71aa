// What src/models/online/budgeted/state.ts says of a dictionary and its sketch, checked on saved ones.
import assert from 'node:assert/strict';
import { generator, total } from '../support/data.js';
import { gramOf, inner, productOf, widthsOf } from './oracle.js';

/** The most that each measure has been, as a share of what is allowed. The soak prints it. */
export const closest = {};

export function assertWithin(measure, found, allowed) {
  closest[measure] = Math.max(closest[measure] ?? 0, found > 0 ? found / allowed : 0);
  assert.ok(found <= allowed, `${measure}: ${found}, where ${allowed} is allowed`);
}

/** L·Lᵀ·x against K·x for a random x, row by row. Returns each row's own ridge. */
function checkFactor(triangle, gram, ridge) {
  const rows = gram.map((_, i) => triangle.subarray((i * (i + 1)) / 2, ((i + 1) * (i + 2)) / 2));
  const x = Float64Array.from(gram, generator(1).normal);
  const halfway = new Float64Array(x.length);
  rows.forEach((row, i) => row.forEach((entry, j) => (halfway[j] += entry * x[i])));
  return rows.map((row, i) => {
    const ownRidge = inner(row, row) - gram[i][i];
    assertWithin('ridge missing from the factor', ridge - ownRidge, ridge / 2);
    assertWithin('ridge of a row', ownRidge, 64 * ridge + 2e-11 * gram[i][i]);
    const error = Math.abs(inner(row, halfway) - inner(gram[i], x) - ownRidge * x[i]);
    // The error is the length of the row's errors times a normal deviate, which among many rows reaches 4.
    assertWithin('error of the factor', error / 4, ownRidge / 2);
    return ownRidge;
  });
}

export function checkInvariants({ budgeted, center }, kernel, rounding = 1e-6) {
  const { rows, sketch, ridge, trace, trials, cache } = budgeted;
  // The first state is measured when it is used.
  if (ridge === 0) return;
  // Rows that span so many widths of the kernel are moved by their own last digits.
  if (widthsOf(rows, kernel) > 1e4) return;
  const gram = gramOf(rows.slice(Number(center)), productOf(kernel, center ? rows[0] : undefined));
  const ridges = cache
    ? checkFactor(cache.factor, gram, ridge)
    : gram.map((row, i) => Math.max(ridge, kernel.type === 'polynomial' ? 1e-11 * row[i] : 0));

  const { directions, values, mean, meanProducts } = sketch;
  const vectors = [...directions, mean];
  const squaredLengths = [...values, meanProducts.at(-1)];
  const ownParts = vectors.map((vector) =>
    inner(
      vector,
      vector.map((x, j) => x * ridges[j]),
    ),
  );
  vectors.forEach((vector, i) => {
    const image = Float64Array.from(gram, (row, j) => inner(row, vector) + ridges[j] * vector[j]);
    for (let j = 0; j <= i; j++) {
      const stated = i === directions.length ? meanProducts[j] : i === j ? values[i] : 0;
      // Without the factor, the ridges of the larger rows are not known.
      const allowed =
        16 * Number.EPSILON * values[0] +
        rounding * Math.sqrt(squaredLengths[i]) * Math.sqrt(squaredLengths[j]) +
        (cache ? 1 : 32) * Math.sqrt(ownParts[i]) * Math.sqrt(ownParts[j]);
      assertWithin(
        'error of a product in the sketch',
        Math.abs(inner(image, vectors[j]) - stated),
        allowed,
      );
    }
  });
  assert.ok(values.every((value, i) => value >= (values[i + 1] ?? 0)));
  assertWithin(
    'sketch beyond the trace',
    total(values) - trace,
    1e-3 * trace + 10 * trials * ridge,
  );
}
