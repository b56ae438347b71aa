import { type Kernel, KernelPCA } from 'online-kpca';
import { sampleIndices } from '../../src/core/random.js';
import { type Matrix, pickRows } from '../../src/core/matrix.js';

/** The library takes its median on no more rows than this. */
const SAMPLE_ROWS = 500;

/** What gamma 'median' comes to for all of these rows. */
export async function medianGamma(rows: Matrix, kernel: Kernel): Promise<number> {
  const sample = pickRows(rows, sampleIndices(rows.rows, SAMPLE_ROWS, 0));
  const model = await KernelPCA.fit(sample, {
    kernel: { ...kernel, gamma: 'median' } as Kernel,
    components: 1,
    backend: 'cpu',
    onWarning: () => undefined,
  });
  return (model.kernel as { gamma: number }).gamma;
}
