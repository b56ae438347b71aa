import { eigh } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { generator, times } from '../support/data.js';
import { isLong } from '../support/checks.js';
import { eigenErrors, SPECTRA, withSpectrum } from '../support/matrices.js';

describe.each([
  { backend: 'cpu', limit: 1e-12, large: 512 },
  { backend: 'webgpu', limit: 1e-4, large: 257 },
])('eigh on $backend', ({ backend, limit, large }) => {
  async function expectSolved(matrix, spectrum, options) {
    const result = await eigh(matrix, { backend, ...options });
    expect(result.values).toHaveLength(options?.count ?? spectrum.length);
    for (const error of Object.values(eigenErrors(matrix, spectrum, result))) {
      expect(error).toBeLessThanOrEqual(limit);
    }
  }

  test.each(Object.keys(SPECTRA))('solves %s matrices of every size', async (kind) => {
    for (const size of [
      1,
      2,
      3,
      5,
      16,
      31,
      32,
      33,
      65,
      ...(backend === 'cpu' || isLong ? [101] : []),
    ]) {
      const spectrum = SPECTRA[kind](size);
      await expectSolved(withSpectrum(spectrum, size), spectrum);
    }
  });

  test.each(Object.keys(SPECTRA))('finds the largest pairs of %s matrices', async (kind) => {
    const spectrum = SPECTRA[kind](150);
    for (const count of [1, 7]) {
      await expectSolved(withSpectrum(spectrum), spectrum, { count, solver: 'leading' });
    }
  });

  test('solves a large matrix', async () => {
    const spectrum = SPECTRA.indefinite(large);
    await expectSolved(withSpectrum(spectrum), spectrum);
  });

  test('solves the second-difference matrix, whose eigenvalues are known', async () => {
    const n = 50;
    const matrix = times(n, (i) => times(n, (j) => [2, -1][Math.abs(i - j)] ?? 0));
    await expectSolved(
      matrix,
      times(n, (k) => 2 - 2 * Math.cos(((k + 1) * Math.PI) / (n + 1))),
    );
  });

  test('solves a repeated eigenvalue that is larger than every entry', async () => {
    // Five blocks with the eigenvalues 2 and 0, which rounding has left coupled.
    const { uniform } = generator(1);
    const spectrum = times(10, (i) => (i < 5 ? 2 : 0));
    for (let draw = 0; draw < (backend === 'cpu' ? 400 : 4); draw++) {
      const tilts = times(5, () => uniform() - 0.5);
      const diagonal = tilts.flatMap((tilt) => [1 + tilt, 1 - tilt]);
      const beside = tilts.flatMap((tilt) => [Math.sqrt(1 - tilt * tilt), 1e-15 * uniform()]);
      const entry = (i, j) => [diagonal[i], beside[Math.min(i, j)]][Math.abs(i - j)] ?? 0;
      await expectSolved(
        times(10, (i) => times(10, (j) => entry(i, j))),
        spectrum,
      );
    }
  });

  test('sorts a diagonal matrix, and turns each largest entry positive', async () => {
    const { uniform } = generator(3);
    const diagonal = times(40, () => uniform() - 0.5);
    const matrix = times(40, (i) => times(40, (j) => (i === j ? diagonal[i] : 0)));
    await expectSolved(matrix, diagonal);
    const { vectors } = await eigh(matrix, { backend });
    expect(vectors.row(diagonal.indexOf(Math.max(...diagonal)))[0]).toBeCloseTo(1, 5);
  });
});
