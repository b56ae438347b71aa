// Whether a batch brings something that the leading directions miss, so that a merge is due.
import { fromRows, type Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { type HostTable, pickFrom } from '../../../core/table.js';
import { multiply } from '../../../linalg/dense.js';
import { candidatesAmong } from './admission.js';
import type { FramedAxes, Projection } from '../projector.js';

/** Rows whose parts outside the leading directions are tried as new directions. */
const SAMPLE_ROWS = 8;

/** Each row's squared distance from the axes' span. */
export function noveltiesOf(
  { probes, squaredNorms }: Projection,
  { length }: FramedAxes,
): Float64Array {
  const novelties = squaredNorms.slice();
  for (let i = 1; i < probes.rows; i++) {
    const along = probes.row(i);
    for (let j = 0; j < along.length; j++) novelties[j] -= (along[j] * length) ** 2;
  }
  return novelties;
}

/**
 * The most scatter that the other rows have along one sampled row's part outside the axes. Unlike a sum of
 * novelties, it finds a new cluster among rows that are all far from each other, and ignores a lone outlier.
 */
export async function missedScatter(
  rows: HostTable,
  projection: Projection,
  { length, meanNorm }: FramedAxes,
  { novelties, noise }: { novelties: Float64Array; noise: number },
): Promise<number> {
  const { probes, withCentre } = projection;
  const positions = candidatesAmong(
    { novelties, ridges: novelties.slice().fill(noise) },
    SAMPLE_ROWS,
  );
  if (positions.length === 0) return 0;
  const values = await projection.kernelWith((await pickFrom(rows, positions)) as Matrix);
  const sampled = fromRows(positions.map((at) => columnOf(probes, at)));
  const inside = multiply(sampled, probes);
  let most = 0;
  positions.forEach((at, i) => {
    const [plain, along, own] = [values.row(i), inside.row(i), meanNorm - withCentre[at]];
    const size = Math.sqrt(Math.max(0, novelties[at]) + noise);
    let scatter = 0;
    for (let j = 0; j < plain.length; j++) {
      const outside = (plain[j] - withCentre[j] + own - along[j] * length * length) / size;
      if (j !== at) scatter += outside * outside;
    }
    most = Math.max(most, scatter);
  });
  recycle(values.data, inside.data);
  return most;
}

/** A row's probes without the 1. */
function columnOf({ rows, columns, data }: Matrix, at: number): Float64Array {
  return new Float64Array(rows).map((_, i) => (i > 0 ? data[i * columns + at] : 0));
}
