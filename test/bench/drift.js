// The test for drift, beside the usual one in NumPy.
import { driftTest } from 'online-kpca';
import { generator, times } from '../support/data.js';
import { isolated, ratio, report, timed } from './measure.js';
import { embeddings, pythonOn, tableOf } from './tables.js';

const slice = ({ columns, data }, start, end) => ({
  rows: end - start,
  columns,
  data: data.subarray(start * columns, end * columns),
});

export async function speed() {
  for (const [n, m, columns] of [
    [500, 500, 8],
    [2000, 2000, 64],
    [5000, 5000, 64],
    [8000, 40, 16],
    [3000, 3000, 768],
  ]) {
    const table = tableOf(embeddings(n + m, columns));
    const test = () => driftTest(slice(table, 0, n), slice(table, n, n + m), { backend: 'cpu' });
    const { seconds } = await timed(test, { repeats: 3 });
    const peers = ['float64', 'float32'].flatMap((dtype) => {
      const theirs = pythonOn('drift', table, { reference: n, dtype });
      return theirs ? `${ratio(theirs / seconds)} NumPy's speed in ${dtype}` : [];
    });
    report(`${n} against ${m} × ${columns}`, seconds, ...peers);
  }
  const { seconds, peakBytes } = isolated('drift');
  report('50000 against 50000 × 64', seconds, `${Math.round(peakBytes / 1e6)} MB at the peak`);
}

/** Does permuting groups find less than permuting rows? The batch's mean is shifted in one of 4 columns. */
export async function power() {
  const [trials, columns, { normal }] = [1000, 4, generator(1)];
  const share = (pValues) => `${(100 * pValues.filter((p) => p <= 0.05).length) / trials}%`;
  for (const [n, m] of [
    [700, 700],
    [1500, 47],
    [1500, 10],
    [100, 1500],
  ]) {
    const shift = 3 * Math.sqrt(1 / n + 1 / m);
    const data = new Float64Array(trials * (n + m) * columns).map(
      (_, at) => normal() + (at % columns === 0 && (at / columns) % (n + m) >= n ? shift : 0),
    );
    const [table, pValues] = [{ rows: trials * (n + m), columns, data }, []];
    for (const start of times(trials, (trial) => trial * (n + m))) {
      const tables = [slice(table, start, start + n), slice(table, start + n, start + n + m)];
      const options = { permutations: 199, seed: start, backend: 'cpu' };
      pValues.push((await driftTest(...tables, options)).pValue);
    }
    const theirs = pythonOn('drift_trials', table, { trials, reference: n });
    const notes = [`found in ${share(pValues)}`, ...(theirs ? [`by rows ${share(theirs)}`] : [])];
    report(`${n} against ${m}`, undefined, ...notes);
  }
}
