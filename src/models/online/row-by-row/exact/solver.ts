// The eigenvalues of an exact trial, and the products of some vectors with their eigenvectors.
import type { SymmetricMatrix } from '../../../../backend/engine.js';
import { featureDimension, type RowKernel } from '../../../../core/kernel.js';
import { Matrix, transpose } from '../../../../core/matrix.js';
import { uniformAt } from '../../../../core/random.js';
import type { Task } from '../../../../core/task.js';
import { largestMagnitude, powerOfTwoNear, scale, sum } from '../../../../core/vector.js';
import { countPossible } from '../../../../entropic/capping.js';
import { dotRows } from '../../../../linalg/dense.js';
import { fullProjections, type Lowest } from '../../../../spectrum/full.js';
import { dimensionOf, leadingLimit, nullLevel } from '../../../../spectrum/operator.js';
import { type Subspace, track, type TrackingGoal } from '../../../../spectrum/tracking.js';
import { type Replacement, UpdatedSpectrum } from '../../../../spectrum/updating.js';
import { requireDefinite } from '../../../kernel/diagnostics.js';
import type { KernelRow } from '../../../kernel/gram-matrix.js';
import type { GramSummary } from '../../../kernel/summary.js';
import type { LearnerSettings } from '../../../options.js';
import type { ProjectedRows } from '../kernel-trial.js';
import {
  cappedSoftmin,
  cappedSoftminOfTop,
  countActive,
  type KernelSpectrum,
} from '../../softmin.js';

/** With a warm start, the leading solver wins for up to about this share of the eigenpairs. */
const WARM_SHARE = 1 / 3;
/** The sizes of window for which updating every eigenpair is quicker than either other way. */
const UPDATED_SIZES = { least: 24, most: 400 };

/** What the solver carries from one trial to the next. */
export interface SolverState {
  readonly subspace?: Subspace;
  readonly updated?: UpdatedSpectrum;
  /** The eigenpairs that were active last time. */
  readonly active: number;
}

export interface ExactProblem {
  readonly kernel: RowKernel;
  readonly columns: number;
  readonly summary: GramSummary<SymmetricMatrix>;
  readonly unit: number;
  /** The slot of the row that leaves next, in a window that is full. */
  readonly leavingSlot?: number;
}

export interface ExactSolution extends ProjectedRows {
  /** The caller disposes of `next.updated`, if that is a new one. */
  readonly next: SolverState;
  /** Tells `next.updated` that the first row, which is given, has replaced the leaving one. */
  readonly replace: (row: KernelRow) => void;
}

type KernelValues = Pick<KernelRow, 'self' | 'values'>;

/** k(x, x) about the mean of the rows held, if they are centred. In units. */
export function centredSelf({ centering }: GramSummary, { self, values }: KernelValues): number {
  return centering ? self - (2 * sum(values)) / values.length + centering.grandMean : self;
}

let reference = new Float64Array();

/** Each eigenvector is turned towards this, which gives the same signs on every solver. */
export function signReference(size: number): Float64Array {
  if (reference.length < size) {
    reference = new Float64Array(2 * size).map((_, i) => uniformAt(0, i) - 0.25);
  }
  return reference.subarray(0, size);
}

/** The centred kernel vectors, each scaled to about 1, and then a row of zeros for the solver. */
function probesFor(
  { centering, matrix }: GramSummary,
  rows: readonly KernelValues[],
): { probes: Matrix; sizes: number[] } {
  const probes = new Matrix(rows.length + 1, matrix.size);
  const sizes = rows.map(({ values }, i) => {
    const probe = probes.row(i);
    probe.set(values);
    if (centering) {
      const shift = centering.grandMean - sum(values) / values.length;
      for (let j = 0; j < probe.length; j++) probe[j] = probe[j] - centering.rowMeans[j] + shift;
    }
    const size = powerOfTwoNear(largestMagnitude(probe));
    scale(probe, 1 / size);
    return size;
  });
  return { probes, sizes };
}

function cornerOf({ self, values, leaving }: KernelRow, slot: number): number {
  return (self + leaving![slot]) / 2 - values[slot];
}

/** What a trial of this row will hand to an `UpdatedSpectrum`. */
export function replacementOf(summary: GramSummary, row: KernelRow, slot: number): Replacement {
  const { probes, sizes } = probesFor(summary, [row]);
  probes.row(1)[slot] = 1;
  return { probes, scale: sizes[0], corner: cornerOf(row, slot) };
}

/** Row i of `projections` holds probe i's product with each eigenvector. */
interface Solved extends Lowest, Omit<SolverState, 'active'> {
  readonly values: Float64Array;
  readonly projections: Matrix;
  readonly signs: Float64Array;
}

async function solveByUpdating(
  { summary, leavingSlot = 0 }: ExactProblem,
  probes: Matrix,
  previous: SolverState,
): Promise<Solved> {
  const updated =
    previous.updated ?? (await UpdatedSpectrum.of(summary, signReference(probes.columns)));
  probes.row(probes.rows - 1)[leavingSlot] = 1;
  const { values, referenceProjections: signs } = updated;
  const lowest = values[values.length - 1];
  return { values, projections: updated.project(probes), signs, lowest, updated };
}

async function solveByTracking(
  { summary }: ExactProblem,
  probes: Matrix,
  previous: SolverState,
  goal: TrackingGoal,
  { solver }: LearnerSettings,
  task: Task,
): Promise<Solved> {
  const last = probes.rows - 1;
  probes.row(last).set(signReference(probes.columns));
  const tracked = goal.participants > 0 && (await track(summary, previous.subspace, goal, task));
  if (tracked) {
    const projections = dotRows(probes, tracked.subspace.vectors);
    return { ...tracked, projections, signs: projections.row(last) };
  }
  const full = await fullProjections(summary, probes, solver, task);
  const projections = transpose(full.projections);
  return { ...full, projections, signs: projections.row(last) };
}

export function suitsUpdating(
  { summary, leavingSlot }: ExactProblem,
  { solver }: LearnerSettings,
): boolean {
  const { size } = summary.matrix;
  const suitsSize = size >= UPDATED_SIZES.least && size <= UPDATED_SIZES.most;
  // With no variance, the constant direction could not be told from the others.
  const varies = summary.largestDiagonal > nullLevel(summary, 0);
  return (
    solver === 'auto' &&
    summary.engine === summary.engine.host &&
    leavingSlot !== undefined &&
    suitsSize &&
    varies
  );
}

/** The spectrum of the rows held, and the coordinates Λ^(−1/2)·Uᵀ·y of each new row. */
export async function solveExactly(
  problem: ExactProblem,
  rows: readonly KernelValues[],
  previous: SolverState,
  settings: LearnerSettings,
  task: Task,
): Promise<ExactSolution> {
  const { kernel, columns, summary, unit, leavingSlot = 0 } = problem;
  const { engine, matrix, trace, largestDiagonal: largestNorm } = summary;
  const participants = Math.min(dimensionOf(summary), featureDimension(kernel, columns));
  const spectrumOf = (values: Float64Array): KernelSpectrum => {
    return { values, participants, trace, largestNorm, unit, noise: nullLevel(summary, values[0]) };
  };
  const { probes, sizes } = probesFor(summary, rows);
  const goal = {
    participants,
    expected: Math.max(previous.active, settings.components),
    limit: leadingLimit(engine, matrix.size, settings.solver, WARM_SHARE),
    countActive: (values: Float64Array): number =>
      countPossible(cappedSoftminOfTop(spectrumOf(values), values.length, settings).chances),
  };
  const { values, projections, signs, lowest, subspace, updated } = suitsUpdating(problem, settings)
    ? await solveByUpdating(problem, probes, previous)
    : await solveByTracking(problem, probes, previous, goal, settings, task);
  requireDefinite(kernel, summary, values[0], lowest);

  const spectrum = spectrumOf(values);
  const active = countActive(cappedSoftmin(spectrum, settings));
  const instances = rows.map((row, i) => {
    const coordinates = projections.row(i).slice(0, active);
    for (let j = 0; j < active; j++) {
      coordinates[j] *= ((signs[j] < 0 ? -1 : 1) * sizes[i] * unit) / Math.sqrt(values[j] * unit);
    }
    return { coordinates, squaredNorm: centredSelf(summary, row) * unit };
  });
  const replace = (row: KernelRow): void =>
    updated?.replace({ probes, scale: sizes[0], corner: cornerOf(row, leavingSlot) }, projections);
  return { spectrum, instances, next: { subspace, updated, active }, replace };
}
