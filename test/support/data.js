import { readFileSync } from 'node:fs';

export const fixture = (path) => new URL(`../fixtures/${path}`, import.meta.url);
export const reference = (name) => JSON.parse(readFileSync(fixture(`reference/${name}.json`)));
export const inputs = reference('inputs');

const digitRecords = readFileSync(new URL('../../examples/digits.csv', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .slice(1)
  .map((line) => line.split(',').map(Number));

/** All 1,797 digits, pixels over 16. */
export const digits = digitRecords.map((record) => record.slice(0, 64).map((pixel) => pixel / 16));
/** As many new rows again: each digit moved left by a pixel. */
export const digitLabels = digitRecords.map((record) => record[64]);
export const shiftedDigits = () => digits.map((row) => [...row.slice(1), 0]);
export const digitKernel = { type: 'rbf', gamma: 0.1 };

/** Park and Miller's generator: independent of the one under test. */
export function generator(seed) {
  let state = (seed * 7919 + 104729) % 2147483647;
  const uniform = () => (state = (state * 48271) % 2147483647) / 2147483647;
  const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
  return { uniform, normal, integer: (below) => Math.floor(uniform() * below) };
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const mapEntries = (rows, change) => rows.map((row) => row.map(change));
export const total = (values) => Array.from(values).reduce((a, b) => a + b, 0);
export const dot = (a, b) => total(Array.from(a, (value, i) => value * b[i]));

/** Gaussian rows whose columns have ever smaller spreads, so that no eigenvalues tie. */
export function cloud(rows, columns, seed = 1) {
  const { normal } = generator(seed);
  return times(rows, () => times(columns, (j) => normal() / (1 + j / 2)));
}

/** Rows as one Float32Array with its sizes. */
export const floatsOf = (rows) => ({
  rows: rows.length,
  columns: rows[0].length,
  data: Float32Array.from(rows.flat()),
});
