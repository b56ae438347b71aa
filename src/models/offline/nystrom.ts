// Kernel PCA of more rows than their kernel matrix has room for. The axes are sought within the
// span of a sample, but every row counts towards them.
import { type Engine, isCoarse } from '../../backend/engine.js';
import { featureDimension, type RowKernel } from '../../core/kernel.js';
import { asRow, diagonalOf } from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import { type AnyRows, areEqual, pickAny, sliceAny, stackAny } from '../../core/sparse.js';
import { addScaled, dot, pick, sum } from '../../core/vector.js';
import { multiply } from '../../linalg/dense.js';
import { type KernelAxes, type KernelProjection, settleAxes } from '../kernel/projection.js';
import { reportUnresolved, type Runtime } from '../runtime.js';
import type { Queries } from '../tiles.js';
import { fitRows, type KernelFit } from './kernel-fit.js';
import { principalAxes } from './linear-fit.js';
import { momentsOf } from './moments.js';
import { findMissedRows, type Shortfall } from './resampling.js';
import { totalWeightOf, type Weighted } from './weights.js';

/** Of the first eigenvalue: the agreement that WebGPU owes. */
const LOST_SHARE = 1e-3;
/** Each round of resampling costs another pass, and adds at most a quarter of the budget. */
const RESAMPLING = { rounds: 2, share: 1 / 4, mostRows: 64 };
/** A row that was chosen weighs so many, to keep its direction among the sample's leading axes. */
const CHOSEN_WEIGHT = 8;

/** The sample's own leading axes that serve as features; later ones add little to the top few. */
export function featureCount(components: number): number {
  return 4 * components + 256;
}

type Sample = Required<Weighted<AnyRows>>;

interface Attempt extends Shortfall {
  readonly axes: KernelAxes<RowKernel>;
  /** Says what single precision has cost. */
  readonly report: () => void;
}

/** Equal neighbours become one row with a weight, which frees room in the budget. */
function joinCopies(rows: AnyRows): Sample {
  const [firsts, counts]: number[][] = [[], []];
  for (let i = 0; i < rows.rows; i++) {
    if (i > 0 && areEqual(sliceAny(rows, i, i + 1), sliceAny(rows, i - 1, i)))
      counts[counts.length - 1]++;
    else {
      firsts.push(i);
      counts.push(1);
    }
  }
  return { rows: pickAny(rows, firsts), weights: Float64Array.from(counts) };
}

async function fitWithin(
  engine: Engine,
  queries: Queries & Weighted,
  sample: Sample,
  fit: KernelFit<RowKernel>,
  runtime: Runtime,
): Promise<Attempt> {
  const weights = sample.weights.some((weight) => weight > 1) ? sample.weights : undefined;
  const wide = { ...fit, weights, components: featureCount(fit.components), isIntermediate: true };
  const silent = { ...runtime, task: runtime.task.silent() };
  const basis = await fitRows(engine, sample.rows, wide, silent);

  const moments = await momentsOf(engine, basis, queries, runtime.task);
  const [{ scatter, mean, squaredNorms }, total] = [moments, totalWeightOf(queries)];
  // The features are centred on the sample already, so little cancels here.
  mean.forEach((value, i) => addScaled(scatter.row(i), mean, -total * value));
  const totalVariance = squaredNorms - total * dot(mean, mean);
  const outside = totalVariance - sum(diagonalOf(scatter));
  const { axes, eigenvalues } = await principalAxes(engine, scatter, fit, runtime);

  const rank = basis.eigenvalues.length;
  const wanted = Math.min(fit.components, featureDimension(fit.kernel, sample.rows.columns));
  const report = (): void => {
    if (!isCoarse(engine) || rank >= Math.min(wide.components, sample.rows.rows - 1)) return;
    // An axis that is tiny in the sample may still reach rows that lie away from it.
    if (outside > LOST_SHARE * eigenvalues[0]) {
      reportUnresolved(
        runtime,
        "Single precision has lost the sample's smallest axes, so rows far from the sample may be fitted less well than on the CPU. Use backend 'cpu'.",
      );
    }
    if (rank > 0 && rank < wanted) reportUnresolved(runtime);
  };
  const meanWeights = multiply(asRow(mean), basis.coefficients).data;
  addScaled(meanWeights, basis.meanWeights, 1);
  const coefficients = multiply(axes, basis.coefficients);
  const found = { ...basis, coefficients, meanWeights, eigenvalues, totalVariance };
  return { ...moments, basis, lastValue: eigenvalues[wanted - 1] ?? 0, axes: found, report };
}

/** `drawn` is a sample by weight, some of which gives way to rows that it has missed. */
export async function fitSample(
  engine: Engine,
  queries: Queries & Weighted,
  drawn: AnyRows,
  fit: KernelFit<RowKernel> & { budget: number; seed: number; resamples: boolean },
  runtime: Runtime,
): Promise<KernelProjection<RowKernel>> {
  const [{ budget }, silent, uniform] = [fit, runtime.task.silent(), joinCopies(drawn)];
  const most = Math.min(RESAMPLING.mostRows, Math.ceil(RESAMPLING.share * budget));
  let best = await fitWithin(engine, queries, uniform, fit, runtime);
  let chosen = sliceAny(drawn, 0, 0);
  const rounds = fit.resamples ? RESAMPLING.rounds : 0;
  for (let round = 1; round <= rounds && chosen.rows + most <= budget; round++) {
    const seed = fit.seed + round;
    const missed = await findMissedRows(engine, queries, best, { most, seed }, silent);
    if (!missed) break;
    chosen = stackAny([chosen, missed]);
    const kept = sampleIndices(uniform.rows.rows, budget - chosen.rows, fit.seed - 1);
    const rows = stackAny([pickAny(uniform.rows, kept), chosen]);
    const weights = new Float64Array(rows.rows).fill(CHOSEN_WEIGHT);
    weights.set(pick(uniform.weights, kept));
    const next = await fitWithin(engine, queries, { rows, weights }, fit, runtime);
    if (sum(next.axes.eigenvalues) <= sum(best.axes.eigenvalues)) break;
    best = next;
  }
  best.report();
  return settleAxes(engine, { ...best.axes, budget }, silent);
}
