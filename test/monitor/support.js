import { Monitor } from 'online-kpca';
import { quiet } from '../support/checks.js';
import { dot, generator, times } from '../support/data.js';

/** A small kernel model, where a test is not about the defaults. */
export const small = { components: 3, budget: 24, backend: 'cpu', ...quiet };

export async function verdictsOf(rows, options) {
  const monitor = await Monitor.create({ ...small, ...options });
  const verdicts = await monitor.stepMany(rows);
  monitor.dispose();
  return verdicts;
}

export const alarmShare = (verdicts) =>
  verdicts.filter(({ alarm }) => alarm).length / verdicts.length;

export const mostBlamed = ({ contributions }) => contributions.indexOf(Math.max(...contributions));

export function independent(count, columns, seed = 1) {
  const { normal } = generator(seed);
  return times(count, () => times(columns, normal));
}

/** Columns that follow two common causes, each with noise of 0.1. */
export function correlated(count, columns, seed = 1) {
  const { normal } = generator(seed);
  const loadings = times(columns, (j) => [Math.cos(j), Math.sin(j)]);
  return times(count, () => {
    const causes = times(2, normal);
    return loadings.map((loading) => dot(loading, causes) + 0.1 * normal());
  });
}

/** The rows, with `offset(index, column)` added to each cell. */
export const shifted = (rows, offset) =>
  rows.map((row, i) => row.map((value, j) => value + offset(i, j)));
