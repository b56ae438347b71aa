// The fold of a wide chain. Multiplying its links out takes the cube of its width for each of them, so
// its rows are merged with its first eigenpairs instead, by one decomposition of their Gram matrix.
// That needs no link, so it is done while another thread makes them.
import { Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { addScaled, dot } from '../../../core/vector.js';
import { solveSmall } from '../../../linalg/eigensolver.js';
import { CHAIN_LINKS, type ChainRow, type Fold } from './chain.js';

/** The lower triangle of the products of the first directions and the centred rows, and each one's product with the mean's shift. */
function gramOf(
  values: Float64Array,
  shiftNorm: number,
  rows: readonly ChainRow[],
): { gram: Matrix; shift: Float64Array } {
  const rank = values.length;
  const gram = new Matrix(rank + CHAIN_LINKS, rank + CHAIN_LINKS);
  const shift = new Float64Array(gram.rows);
  for (let i = 0; i < rank; i++) gram.row(i)[i] = 1;
  rows.forEach(({ coordinates, products, self, share, margin, ...row }, link) => {
    let { withShift } = row;
    const own = rank + link;
    const entries = gram.row(own).subarray(0, own + 1);
    entries.set(coordinates);
    // As `passLinksPart` takes them about the mean of each earlier row's time.
    for (let j = 0; j < link; j++) {
      entries[rank + j] = products[j] - rows[j].withMean - withShift;
      withShift += rows[j].share * entries[rank + j];
    }
    addScaled(entries, shift.subarray(0, own + 1), -1);
    entries[own] = self - 2 * withShift + shiftNorm;
    shift[own] = withShift - shiftNorm;
    shiftNorm += share * (2 * shift[own] + share * entries[own]);
    addScaled(shift.subarray(0, own + 1), entries, share);
    entries[own] += margin + 16 * Number.EPSILON * (values[0] ?? 0);
  });
  return { gram, shift };
}

/** At most `kept` eigenpairs of the scatter after a chain's rows. `values` and `shiftNorm` are from before them. */
export function mergeRows(
  { values: first, shiftNorm }: { values: Float64Array; shiftNorm: number },
  rows: readonly ChainRow[],
  kept: number,
): Fold {
  const { gram, shift } = gramOf(first, shiftNorm, rows);
  const size = gram.rows;
  const lengths = Float64Array.of(...first, ...rows.map(({ share }) => 1 - share)).map(Math.sqrt);
  for (let i = 0; i < size; i++) {
    for (let j = 0, entries = gram.row(i); j <= i; j++) entries[j] *= lengths[i] * lengths[j];
  }
  const { values: all, vectors } = solveSmall(gram, kept);
  // Below this, a direction is the margin's own, or rounding.
  const least = 2 * Math.min(...rows.map(({ margin }) => margin)) + 64 * Number.EPSILON * all[0];
  const values = all.slice(0, kept).filter((value) => value > least);
  const weights = new Matrix(values.length, size + 1);
  values.forEach((value, i) => {
    const [vector, target] = [vectors.row(i), weights.row(i)];
    const factor = (vector[i] < 0 ? -1 : 1) / Math.sqrt(value);
    for (let j = 0; j < size; j++) target[j] = factor * lengths[j] * vector[j];
    target[size] = -dot(target.subarray(0, size), shift);
  });
  recycle(gram.data, vectors.data);
  return { values, weights };
}
