// Algorithm 6 of Kuzmin and Warmuth, with a batch as one trial. docs/algorithm.md lists where it departs
// from the printed one.
import type { Workload } from '../../backend/decision.js';
import type { Engine } from '../../backend/engine.js';
import { featureDimension, type RowKernel } from '../../core/kernel.js';
import { asRow, Matrix, stackRows } from '../../core/matrix.js';
import { type HostTable, toDoubles } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { sum } from '../../core/vector.js';
import { needsCaution } from '../../entropic/bounds.js';
import { eigenJob, inTurn, kernelWork, tableJob } from '../cost.js';
import { firstSquaredNorm } from '../kernel/diagnostics.js';
import type { KernelProjection } from '../kernel/projection.js';
import type { Runtime } from '../runtime.js';
import type { SavedRecord } from '../saving/record.js';
import { type Instances, type ProjectedBatch, withChances } from './batches.js';
import { BudgetedPast } from './budgeted/budgeted-past.js';
import { readBudgetedState } from './budgeted/state.js';
import { ExactBatches } from './exact-batches.js';
import { type HeldPast, KernelPast } from './kernel-past.js';
import { roundSilence } from './silence.js';
import { type CappedSoftmin, cappedSoftmin, type KernelSpectrum } from './softmin.js';

export interface BatchJob {
  readonly engine: Engine;
  readonly rows: HostTable;
  readonly task: Task;
  /** Steps 3 and 4. Only the eigenvectors that they give a chance need be found. */
  readonly softminOf: (spectrum: KernelSpectrum) => CappedSoftmin;
}

export interface BatchInstances extends Instances {
  readonly spectrum: KernelSpectrum;
}

/** With the past that follows. That is a new one, or the same once `commit` has been called. */
export interface LearnedBatch extends BatchInstances {
  readonly next: HeldBatches;
  readonly commit?: () => void;
}

/** The past as batches need it. */
export interface HeldBatches extends HeldPast {
  /** Whether its eigenpairs are at hand. */
  readonly isSolved: boolean;
  /** Steps 1 and 2, and the rows along the eigenvectors. */
  project(job: BatchJob): Promise<BatchInstances>;
  learn(job: BatchJob, kernel: RowKernel): Promise<LearnedBatch>;
  /** The top components, with the rows of `job` if there are any. Nothing changes. */
  fit(job: BatchJob, kernel: RowKernel, runtime: Runtime): Promise<KernelProjection<RowKernel>>;
}

export class KernelBatches extends KernelPast<HeldBatches> {
  /** The rows learned, and the total expected error of all but the first batch, which had no mean to go by. */
  private learned = { rows: 0, loss: 0 };

  /** Steps 5 to 8 follow in `runTrials`. */
  project(rows: HostTable, task: Task, learns: boolean): Promise<ProjectedBatch> {
    return this.runtime.placement.run(this.workloadOf(rows), async (engine) => {
      const [job, held] = [this.jobOf(engine, rows, task), this.heldFor(rows)];
      if (!learns) return this.withSoftmin(await held.project(job), job);
      const settled = this.kernelFor(() => stackRows(held.rows, toDoubles(rows)));
      const { next, commit, ...instances } = await held.learn(job, settled.kernel);
      let batch: ProjectedBatch;
      try {
        batch = this.withSoftmin(instances, job);
      } catch (error) {
        if (next !== held) next.release();
        throw error;
      }
      commit?.();
      const { rows: first, loss } = this.learned;
      const end = first + rows.rows;
      this.learned = { rows: end, loss: first > 0 ? loss + sum(batch.expectedErrors) : 0 };
      for (let i = first; i < end; i++)
        this.watchForSpike(instances.spectrum, i, batch.squaredNorms[i - first]);
      this.advance(next, settled, [first, end]);
      return batch;
    });
  }

  fit(
    engine: Engine,
    runtime: Runtime,
    pending = new Matrix(0, this.columns!),
  ): Promise<KernelProjection<RowKernel>> {
    const held = this.heldFor(pending);
    const { kernel } = this.kernelFor(() => stackRows(held.rows, pending));
    return held.fit(this.jobOf(engine, pending, runtime.task), kernel, runtime);
  }

  override restore(part: HeldPast['part'], saved: SavedRecord): void {
    super.restore(part, saved);
    const learned = saved.record('learned');
    this.learned = { rows: learned.count('rows'), loss: learned.number('loss') };
  }

  override toRecord(): object {
    const { held, learned } = this;
    return { ...super.toRecord(), ...(held && { [held.part]: { ...held.toRecord(), learned } }) };
  }

  protected restoreHeld(
    part: HeldPast['part'],
    saved: SavedRecord,
    kernel: RowKernel,
  ): HeldBatches {
    const { settings, retention, runtime } = this;
    if (part === 'budgeted')
      return new BudgetedPast(
        kernel,
        settings,
        readBudgetedState(saved, settings.center, this.limit),
      );
    const rows = saved.matrix('rows');
    return new ExactBatches(
      { settings, retention, runtime },
      rows,
      kernel,
      saved.count('mattering'),
    );
  }

  private heldFor({ columns }: HostTable): HeldBatches {
    const { settings, retention, runtime } = this;
    return this.held ?? new ExactBatches({ settings, retention, runtime }, new Matrix(0, columns));
  }

  private jobOf(engine: Engine, rows: HostTable, task: Task): BatchJob {
    return { engine, rows, task, softminOf: (spectrum) => this.softminOf(spectrum) };
  }

  /** A window forgets, so no bound holds for it, and it keeps the rate of single rows. */
  private softminOf(spectrum: KernelSpectrum): CappedSoftmin {
    const { settings } = this;
    const { components, batch } = settings;
    if (this.retention.window) return cappedSoftmin(spectrum, settings);
    const terms = {
      components,
      batch,
      dimension: Math.max(spectrum.participants, 2 * components),
      loss: spectrum.trace - sum(spectrum.values.subarray(0, components)),
    };
    const isCautious = needsCaution(terms, spectrum.largestNorm, this.learned.loss);
    const largestNorm = spectrum.largestNorm * (isCautious ? batch : 1);
    return cappedSoftmin({ ...spectrum, largestNorm }, settings);
  }

  private withSoftmin(instances: BatchInstances, { engine, rows }: BatchJob): ProjectedBatch {
    this.checkResolution(engine, instances.spectrum, this.learned.rows);
    const softmin = this.softminOf(instances.spectrum);
    return {
      ...withChances(this.held ? instances : this.ofFirstBatch(rows), softmin.chances),
      softmin,
    };
  }

  /** With no past, a row is all error. A median is not known yet, and its default stands in. */
  private ofFirstBatch(table: HostTable): Instances {
    const rows = toDoubles(table);
    const squaredNorms = Float64Array.from(rows, (row) => {
      const alone = asRow(row.slice());
      const { kernel } = this.kernelFor(() => alone);
      roundSilence(alone, kernel);
      return firstSquaredNorm(kernel, alone.data, this.settings.center);
    });
    return { coordinates: new Matrix(0, rows.rows), squaredNorms };
  }

  workloadOf(rows: HostTable = new Matrix(0, this.columns ?? 0)): Workload {
    const { held, rowKernel, settings } = this;
    if (!held) return { multiplyAdds: 0, readbacks: 0 };
    const size = held.rows.rows;
    // About twice as many directions as components are followed, and each is multiplied twice.
    const directions = Math.min(
      2 * settings.components,
      featureDimension(rowKernel!, rows.columns),
    );
    const rowWork = kernelWork(size, rows.columns, 2 * directions);
    const batch = { ...tableJob(rows, 1, rowWork), readbacks: 1 };
    if (held.isSolved) return batch;
    const kernelMatrix = { multiplyAdds: (size * rowWork) / 2, readbacks: 3 };
    return inTurn(batch, kernelMatrix, eigenJob(size, directions, settings.solver));
  }
}
