// The eigenvalues of one exact trial, and the new row's coordinates along their eigenvectors.
import { featureDimension, type RowKernel } from '../../core/kernel.js';
import { Matrix } from '../../core/matrix.js';
import { uniformAt } from '../../core/random.js';
import type { Task } from '../../core/task.js';
import { largestMagnitude, powerOfTwoNear, sum } from '../../core/vector.js';
import { countPossible } from '../../entropic/threshold.js';
import { fullProjections } from '../../spectrum/full.js';
import { dimensionOf, leadingLimit, nullLevel } from '../../spectrum/operator.js';
import { projectOnto, type Subspace, track } from '../../spectrum/tracking.js';
import { requireDefinite } from '../kernel/diagnostics.js';
import type { Arrival } from '../kernel/gram-matrix.js';
import type { GramSummary } from '../kernel/summary.js';
import type { LearnerSettings } from '../options.js';
import { type Stakes, weighAll, type Weighing, weighTop } from './outlook.js';

/** With a warm start, the leading solver wins for up to about this share of the eigenpairs. */
const WARM_SHARE = 1 / 3;

/** What the solver carries from one trial to the next. */
export interface SolverState {
  readonly subspace?: Subspace;
  /** Eigenpairs that mattered last time. */
  readonly mattering: number;
}

export interface TrialProblem {
  readonly kernel: RowKernel;
  readonly columns: number;
  readonly summary: GramSummary;
  readonly unit: number;
  readonly arrival: Arrival;
}

/** k(x, x) about the mean of the rows held, if they are centred. In units. */
export function centredSelf({ centering }: GramSummary, { self, values }: Arrival): number {
  return centering ? self - (2 * sum(values)) / values.length + centering.grandMean : self;
}

/**
 * The centred kernel vector, scaled to about 1, and a fixed vector. Each eigenvector is turned
 * towards that one, which gives the same signs on every solver without reading it back.
 */
function probesFor({ summary, arrival }: TrialProblem): { probes: Matrix; size: number } {
  const { values } = arrival;
  const { rowMeans, grandMean = 0 } = summary.centering ?? {};
  const shift = grandMean - sum(values) / values.length;
  const centred = rowMeans ? values.map((value, i) => value - rowMeans[i] + shift) : values;
  const size = powerOfTwoNear(largestMagnitude(centred));
  const probes = new Matrix(2, values.length);
  for (let i = 0; i < values.length; i++) {
    probes.data[i] = centred[i] / size;
    probes.data[values.length + i] = uniformAt(0, i) - 0.25;
  }
  return { probes, size };
}

export async function solveTrial(
  problem: TrialProblem,
  previous: SolverState,
  settings: LearnerSettings,
  task: Task,
): Promise<Weighing & { coordinates: Float64Array; next: SolverState }> {
  const { kernel, columns, summary, unit } = problem;
  const { engine, matrix, trace, largestDiagonal: largestNorm } = summary;
  const participants = Math.min(dimensionOf(summary), featureDimension(kernel, columns));
  const stakesFor = (values: Float64Array): Stakes => {
    return { participants, trace, largestNorm, unit, noise: nullLevel(summary, values[0]) };
  };
  const { probes, size } = probesFor(problem);

  const demand = {
    participants,
    expected: Math.max(previous.mattering, settings.components),
    limit: leadingLimit(engine, matrix.size, settings.solver, WARM_SHARE),
    countMattering: (values: Float64Array): number =>
      countPossible(weighTop(values, stakesFor(values), settings).chances),
  };
  const tracked =
    participants > 0 ? await track(summary, previous.subspace, demand, task) : undefined;
  const { values, projections, lowest } = tracked
    ? { ...tracked, projections: projectOnto(tracked.subspace, probes) }
    : await fullProjections(summary, probes, task);
  requireDefinite(kernel, summary, values[0], lowest);

  const weighing = weighAll(values, stakesFor(values), settings);
  const coordinates = weighing.eigenvalues.map((eigenvalue, i) => {
    if (eigenvalue === 0) return 0;
    const sign = projections.data[2 * i + 1] < 0 ? -1 : 1;
    return (sign * projections.data[2 * i] * size * unit) / Math.sqrt(eigenvalue);
  });
  const next = { subspace: tracked?.subspace, mattering: countPossible(weighing.chances) };
  const known = weighing.eigenvalues.subarray(0, Math.max(values.length, next.mattering));
  return { ...weighing, eigenvalues: known, coordinates, next };
}
