// Large tables for the benchmarks. They reach the Python peers as files of doubles.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { digits, generator, times } from '../support/data.js';
import { hasPython, isolated, python } from './measure.js';

const folder = mkdtempSync(join(tmpdir(), 'kpca-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const path = join(folder, 'table.f64');

export const viewsOf = ({ rows, columns, data }) =>
  times(rows, (i) => data.subarray(i * columns, (i + 1) * columns));

export function tableOf(rows) {
  const columns = rows[0].length;
  const data = new Float64Array(rows.length * columns);
  rows.forEach((row, i) => data.set(row, i * columns));
  return { rows: rows.length, columns, data };
}

/** A job of peers.py on a table. */
export function pythonOn(job, { rows, data }, input) {
  writeFileSync(path, data);
  return python(job, { table: { path, rows }, ...input });
}

/** A job of isolated.js on a table. */
export function isolatedOn(job, { rows, data }, input) {
  writeFileSync(path, data);
  return isolated(job, { table: { path, rows }, ...input });
}

/** A random walk in two columns. */
export function walk(count) {
  const { normal } = generator(1);
  let place = [0, 0];
  return times(count, () => (place = place.map((value) => value + 0.05 * normal())));
}

/** Digits drawn at random, with a little noise. */
export function noisyDigits(count) {
  const { normal, integer } = generator(1);
  return times(count, () => digits[integer(digits.length)].map((pixel) => pixel + 0.02 * normal()));
}

/** Unit rows near 40 clusters, whose variances fall off slowly, as those of text embeddings do. */
export function embeddings(count, columns) {
  const { normal, integer } = generator(2);
  const draw = (spread) => times(columns, (j) => (spread * normal()) / Math.sqrt(10 + j));
  const centres = times(40, () => draw(1));
  return times(count, () => {
    const centre = centres[integer(centres.length)];
    const row = draw(1).map((value, j) => value + centre[j]);
    const length = Math.hypot(...row);
    return row.map((value) => value / length);
  });
}

/** Patches of scikit-learn's two sample photos: 8 × 8 in grey, or 16 × 16 in colour. */
export function photoPatches(count, columns) {
  if (!hasPython) return undefined;
  python('patches', { path, count, columns });
  const data = new Float64Array(count * columns);
  new Uint8Array(data.buffer).set(readFileSync(path));
  return viewsOf({ rows: count, columns, data });
}

/** The Tennessee Eastman plant, running normally and then through faults, in its normal scale. */
export function plantRows(dataFolder) {
  if (!dataFolder) return undefined;
  const read = (name) =>
    readFileSync(join(dataFolder, 'tep', `${name}.csv`), 'utf8')
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(',').slice(0, 52).map(Number));
  const normal = read('normal');
  const average = (of) =>
    normal[0].map(
      (_, j) => normal.reduce((total, row) => total + of(row[j], j), 0) / normal.length,
    );
  const means = average((value) => value);
  const spreads = average((value, j) => (value - means[j]) ** 2).map(Math.sqrt);
  const faults = ['13', '01', '05', '07', '17'].flatMap((number) => read(`fault-${number}`));
  return [...normal, ...faults].map((row) =>
    row.map((value, j) => (value - means[j]) / spreads[j]),
  );
}
