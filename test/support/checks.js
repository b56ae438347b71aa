import { expect } from 'vitest';

/** Each backend, with the agreement it owes, relative to the largest value compared. */
export const BACKENDS = [
  { backend: 'cpu', tolerance: 1e-8 },
  { backend: 'webgpu', tolerance: 1e-3 },
];

/** Whether to add the runs that would take a slow machine with no GPU too long. */
export const isLong = Boolean(process.env.KPCA_TEST_LONG);

export const quiet = { onWarning: () => {} };

export function flatten(values) {
  if (typeof values === 'number') return [values];
  return Array.from(values.data ?? values).flatMap(flatten);
}

export const largest = (values) => flatten(values).reduce((a, b) => Math.max(a, Math.abs(b)), 0);

export function expectClose(actual, expected, tolerance, scale = largest(expected)) {
  const [got, wanted] = [flatten(actual), flatten(expected)];
  expect(got.length).toBe(wanted.length);
  // Written so that NaN fails.
  const worst = largest(got.map((value, i) => value - wanted[i]));
  expect(worst / (scale || 1)).toBeLessThanOrEqual(tolerance);
}

export async function trialsOf(Learner, rows, options) {
  const learner = await Learner.create(options);
  const trials = await collect(learner.run(rows));
  if (options.backend === 'webgpu') expect(learner.backend.name).toBe('webgpu');
  learner.dispose();
  return trials;
}

export async function expectedErrorsOf(Learner, rows, options) {
  return (await trialsOf(Learner, rows, options)).map((trial) => trial.expectedError);
}

export async function collect(source) {
  const items = [];
  for await (const item of source) items.push(item);
  return items;
}

export async function expectRefusal(action, type, pattern) {
  const error = await Promise.resolve()
    .then(action)
    .then(
      () => undefined,
      (caught) => caught,
    );
  expect(error).toBeInstanceOf(type);
  expect(error.message).toMatch(pattern);
}
