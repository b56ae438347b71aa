// The kinds of symmetric test matrix that LAPACK's own tests use, and the measures it judges by.
import { generator, times } from './data.js';

/** Q·diag(values)·Qᵀ, where Q is a product of random reflections. */
export function withSpectrum(values, seed = 1) {
  const n = values.length;
  const { normal } = generator(seed);
  const a = times(n, (i) => Float64Array.from(values, (value, j) => (i === j ? value : 0)));
  for (let turn = 0; turn < Math.min(n, 24); turn++) {
    const raw = times(n, normal);
    const u = raw.map((value, _, all, length = Math.hypot(...all)) => value / length);
    const w = a.map((row) => row.reduce((sum, value, j) => sum + value * u[j], 0));
    const bend = w.reduce((sum, value, j) => sum + value * u[j], 0);
    for (let i = 0; i < n; i++) {
      for (let j = 0; j <= i; j++) {
        a[j][i] = a[i][j] += 4 * bend * u[i] * u[j] - 2 * (u[i] * w[j] + w[i] * u[j]);
      }
    }
  }
  return a;
}

const evenly = (n) => times(n, (i) => 1 - i / n);
const scaled = (factor) => (n) => evenly(n).map((value, i) => value * factor * (i % 3 ? 1 : -1));

export const SPECTRA = {
  zero: (n) => times(n, () => 0),
  identity: (n) => times(n, () => 1),
  even: evenly,
  clustered: (n) => times(n, (i) => (i === 0 ? 1 : 1e-15)),
  'tightly clustered': (n) => times(n, (i) => 1 + (i % 2) + i * 1e-9),
  graded: (n) => times(n, (i) => 10 ** ((-16 * i) / n)),
  repeated: (n) => times(n, (i) => [3, 3, 1, 0, -2][i % 5]),
  indefinite: scaled(1),
  'scaled by 1e30': scaled(1e30),
  'scaled by 1e-30': scaled(1e-30),
  'scaled by 1e150': scaled(1e150),
  'scaled by 1e-150': scaled(1e-150),
};

/** Eigenvalue error and ‖AV − VΛ‖max over ‖A‖₂, and ‖VᵀV − I‖max. */
export function eigenErrors(matrix, spectrum, { values, vectors }) {
  const exact = [...spectrum].sort((a, b) => b - a);
  const norm = Math.max(...exact.map(Math.abs)) || 1;
  const n = matrix.length;
  const columns = times(values.length, (k) =>
    new Float64Array(n).map((_, i) => vectors.data[i * vectors.columns + k]),
  );
  const product = (a, b) => {
    let sum = 0;
    for (let i = 0; i < n; i++) sum += a[i] * b[i];
    return sum;
  };
  const worst = { value: 0, residual: 0, orthogonality: 0 };
  const note = (name, error) => (worst[name] = Math.max(worst[name], Math.abs(error)));
  columns.forEach((v, k) => {
    note('value', (values[k] - exact[k]) / norm);
    matrix.forEach((row, i) => note('residual', (product(row, v) - values[k] * v[i]) / norm));
    for (let l = 0; l <= k; l++) note('orthogonality', product(v, columns[l]) - (l === k ? 1 : 0));
  });
  return worst;
}
