import { readFileSync } from 'node:fs';
import { KernelPCA, PCA } from 'online-kpca';
import { describe, expect, test } from 'vitest';
import { BACKENDS, expectClose, isLong } from '../support/checks.js';
import { cloud, fixture, inputs, mapEntries, times } from '../support/data.js';
import { denoisingError, meanSquaredError } from '../support/denoising.js';

const roundTrip = async (model, rows) => model.inverseTransform(await model.transform(rows));
const { cases } = JSON.parse(readFileSync(fixture('denoising.json')));

describe.each(BACKENDS)('inverseTransform on $backend', ({ backend, tolerance }) => {
  test.each([true, false])(
    'is exact for PCA and the linear kernel (center: %s)',
    async (center) => {
      const [rows, others] = [1, 2].map((seed) => mapEntries(cloud(30, 4, seed), (v, j) => v + j));
      const options = { components: 4, center, backend };
      expectClose(await roundTrip(await PCA.fit(rows, options), others), others, tolerance);
      const linear = await KernelPCA.fit(rows, { ...options, kernel: { type: 'linear' } });
      expectClose(await roundTrip(linear, others), others, tolerance);
    },
  );

  test.each(['rbf', 'laplacian', 'polynomial'])(
    'puts points back on the circles with %s',
    async (type) => {
      const [train, rest] = [inputs.circles.slice(0, 80), inputs.circles.slice(80)];
      const model = await KernelPCA.fit(train, {
        kernel: { type, gamma: 1 },
        components: 6,
        backend,
      });
      expect(meanSquaredError(await roundTrip(model, rest), rest)).toBeLessThan(0.003);
    },
  );

  test('stays within the limits that rows pile up on, and may pass other extremes', async () => {
    const rows = times(40, (i) => [i / 10, Math.min(3, i / 10)]);
    const kernel = { type: 'polynomial', degree: 1 };
    const model = await KernelPCA.fit(rows, { kernel, backend });
    const [free, limited] = (await roundTrip(model, [[4.5, 3.5]])).row(0);
    expect(free).toBeGreaterThan(rows.at(-1)[0]);
    expect(limited).toBe(3);
  });

  // Pre-images are the host's work on either backend.
  const chosen = backend === 'cpu' ? cases : cases.slice(0, Number(isLong));
  test.each(chosen)(
    'denoises digits as well as scikit-learn at its best alpha: %j',
    async (entry) => {
      expect(await denoisingError(KernelPCA, entry, backend)).toBeLessThanOrEqual(
        entry.scikitLearn,
      );
    },
  );
});
