// Whether a batch brings something that the leading directions miss, so that a merge is due.
import { fromRows, type Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { type HostTable, pickFrom } from '../../../core/table.js';
import { dot, indexOfLargest, sum } from '../../../core/vector.js';
import { multiply } from '../../../linalg/dense.js';
import type { BatchJob } from '../kernel-batches.js';
import type { Projection } from '../projector.js';
import type { KernelSpectrum } from '../softmin.js';
import { candidatesAmong } from './admission.js';

/** Rows whose parts outside the leading directions are tried as new directions. */
const SAMPLE_ROWS = 8;
/**
 * A merge is due when the scatter that the directions have missed is this share of the weakest component's. Five
 * times the share doubled what short batches lose under a slow drift, and steady rows seldom reach either.
 */
const MISSED_SHARE = 0.01;
/** The same for rows of low rank. With 0.01, a drift's snapshot lost 2% of its first eigenvalue over four merges. */
const LOST_SHARE = 0.001;
/** A component with a smaller share of the expected loss counts as having that much. */
const LEAST_COMPONENT = 0.01;

/** Each row's squared distance from the axes' span. */
export function noveltiesOf({ probes, squaredNorms, axes: { length } }: Projection): Float64Array {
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
async function missedScatter(
  rows: HostTable,
  projection: Projection,
  { novelties, noise }: { novelties: Float64Array; noise: number },
): Promise<number> {
  const { probes, withCentre, axes } = projection;
  const { length, meanNorm } = axes;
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

/**
 * How much speaks for a merge, with this batch after `learned` rows. 1 is enough. It is Page's cumulative sum of the
 * scatter that the directions miss, beyond what steady rows would.
 */
export async function evidenceForMerge(
  { rows, softminOf }: BatchJob,
  projection: Projection,
  {
    spectrum,
    learned,
    evidence,
    isWhole,
  }: { spectrum: KernelSpectrum; learned: number; evidence: number; isWhole: boolean },
  components: number,
): Promise<number> {
  const { values, trace, noise } = spectrum;
  const { eigenvalues, chances } = softminOf(spectrum);
  const loss = trace - dot(eigenvalues, chances);
  const weakest = Math.max(values[components - 1] ?? 0, LEAST_COMPONENT * loss, noise);
  const novelties = noveltiesOf(projection);
  if (!projection.fitsFrame || novelties[indexOfLargest(novelties)] > weakest) return Infinity;
  // Where the directions are the whole rank, steady rows have nothing outside them, and all that is there is lost.
  if (isWhole)
    return (
      evidence +
      sum(novelties.map((novelty) => Math.max(0, novelty - noise))) / (LOST_SHARE * weakest)
    );
  const missed = await missedScatter(rows, projection, { novelties, noise });
  // Steady rows give a direction that is not followed less than the last that is. Twice that allows for chance.
  const usual = (Math.min(weakest, 2 * (values.at(-1) ?? 0)) * rows.rows) / learned;
  return Math.max(0, evidence + (missed - usual) / (MISSED_SHARE * weakest));
}
