import { KernelPCA, PCA } from 'online-kpca';
import { describe, test } from 'vitest';
import { BACKENDS, expectClose } from '../support/checks.js';
import { cloud } from '../support/data.js';

const mirrored = (rows) => [...rows, ...rows.map((row) => row.map((value) => -value))];
// prettier-ignore
const SETS = [[[-1, -1], [-2, -1], [-3, -2]], cloud(40, 2), cloud(70, 5, 3)].map(mirrored);

describe.each(BACKENDS)('mirror-symmetric rows on $backend', ({ backend, tolerance }) => {
  test.each(['full', 'leading'])('get the same signs from the %s solver', async (solver) => {
    for (const rows of SETS) {
      const expected = await (await PCA.fit(rows, { backend: 'cpu' })).transform(rows);
      const kernel = await KernelPCA.fit(rows, { kernel: { type: 'linear' }, solver, backend });
      expectClose(await kernel.transform(rows), expected, tolerance);
      expectClose(
        await (await PCA.fit(rows, { solver, backend })).transform(rows),
        expected,
        tolerance,
      );
    }
  });
});
