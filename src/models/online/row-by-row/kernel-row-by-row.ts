import type { Workload } from '../../../backend/decision.js';
import type { Engine } from '../../../backend/engine.js';
import { type RowKernel, wantsMedian } from '../../../core/kernel.js';
import { asRow, copyOf, type Matrix, stackRows } from '../../../core/matrix.js';
import type { Task } from '../../../core/task.js';
import { eigenJob } from '../../cost.js';
import type { KernelProjection } from '../../kernel/projection.js';
import { fitRows } from '../../offline/kernel-fit.js';
import type { Runtime } from '../../runtime.js';
import type { SavedRecord } from '../../saving/record.js';
import { sketchRows } from '../budgeted/start.js';
import { readBudgetedState } from '../budgeted/state.js';
import { type HeldPast, KernelPast } from '../kernel-past.js';
import { type CappedSoftmin, cappedSoftmin } from '../softmin.js';
import { expectedErrorOf, type Trial, type TrialInput } from '../trial.js';
import { BudgetedRows } from './budgeted/budgeted-rows.js';
import { ExactPast } from './exact/exact-past.js';
import { type ProjectedRow, type ProjectedRows, runKernelTrial } from './kernel-trial.js';

/** The past of a kernel learner that learns each row before it answers the next. */
export class KernelRowByRow extends KernelPast<ExactPast | BudgetedRows> {
  /** That of the last trial. */
  softmin?: CappedSoftmin;

  async runTrial(input: TrialInput): Promise<Trial> {
    const projected = await this.runtime.placement.run(this.workloadOf(), async (engine) => {
      const held = this.heldFor(input.row.length);
      const found = await (held instanceof BudgetedRows
        ? held.project(engine, input)
        : this.projectExactly(engine, held, input));
      try {
        this.checkResolution(engine, found.spectrum, input.index);
      } catch (error) {
        found.discard?.();
        throw error;
      }
      return found;
    });
    await input.task.checkpointOr(projected.discard);
    return this.conclude(projected, input.index);
  }

  /** The same at once, if it was done ahead. For most rows of an array, placing a job would cost more than the trial. */
  runExpectedTrial(index: number, row: Float64Array): Trial | undefined {
    const { held } = this;
    const { engine } = this.runtime.placement.backend;
    const mayBeReady = held instanceof BudgetedRows && engine === engine.host;
    const projected = mayBeReady ? held.projectExpected(engine, row) : undefined;
    return projected && this.conclude(projected, index);
  }

  async expectedErrors(rows: Matrix, task: Task): Promise<Float64Array> {
    const groups = await this.runtime.placement.run(this.workloadOf(), async (engine) => {
      const held = this.heldFor(rows.columns);
      if (held instanceof BudgetedRows) return [await held.projectMany(engine, rows, task)];
      if (this.rowKernel && !wantsMedian(this.chosenKernel))
        return held.projectMany(engine, this.rowKernel, rows, task);
      const each: ProjectedRows[] = [];
      for (const row of rows) {
        const { kernel } = this.kernelFor(() => stackRows(held.rows, asRow(row)));
        each.push(...(await held.projectMany(engine, kernel, asRow(row), task)));
      }
      return each;
    });
    return Float64Array.from(
      groups.flatMap(({ spectrum, instances }) => {
        const { chances } = cappedSoftmin(spectrum, this.settings);
        return instances.map((instance) => expectedErrorOf(instance, chances));
      }),
    );
  }

  fit(engine: Engine, runtime: Runtime): Promise<KernelProjection<RowKernel>> {
    const { held, rowKernel, settings } = this;
    if (held instanceof BudgetedRows) return held.fit(engine, runtime.task);
    const fit = { ...settings, kernel: rowKernel!, isOfStream: true };
    return fitRows(engine, copyOf(held!.rows), fit, runtime);
  }

  /**
   * One exact trial, or a block of later ones. It takes rows to come one at a time, so that how they
   * are handed over has no say in the backend, and with it in the answers.
   */
  workloadOf(): Workload {
    const { rows, columns } = this.held?.rows ?? { rows: 0, columns: 0 };
    if (this.held instanceof BudgetedRows)
      return { multiplyAdds: 256 * rows * columns, readbacks: 256 };
    if (this.settings.solver === 'full') return eigenJob(rows, rows, 'full');
    // An exact trial is some 25 products with K, each bound by memory, and ten readbacks' worth of dispatches.
    return { multiplyAdds: 50 * rows * rows, readbacks: 10 };
  }

  protected restoreHeld(
    part: HeldPast['part'],
    saved: SavedRecord,
    kernel: RowKernel,
  ): ExactPast | BudgetedRows {
    const { settings, runtime, limit } = this;
    if (part === 'exact') return ExactPast.restore(saved, { settings, runtime, limit });
    return new BudgetedRows(
      kernel,
      settings,
      runtime,
      readBudgetedState(saved, settings.center, limit),
    );
  }

  private heldFor(columns: number): ExactPast | BudgetedRows {
    const { settings, runtime, limit } = this;
    return this.held ?? new ExactPast({ settings, runtime, limit }, columns);
  }

  private conclude(projected: ProjectedRow, index: number): Trial {
    const { trial, softmin } = runKernelTrial(projected, index, this.settings);
    this.softmin = softmin;
    this.watchForSpike(projected.spectrum, index, projected.squaredNorm);
    return trial;
  }

  private async projectExactly(
    engine: Engine,
    held: ExactPast,
    input: TrialInput,
  ): Promise<ProjectedRow> {
    const { settings, runtime } = this;
    const { index, row, task } = input;
    const settled = this.kernelFor(() => stackRows(held.rows, asRow(row)));
    const projected = await held.project(engine, settled.kernel, input);
    let next: ExactPast | BudgetedRows = held;
    let learning = projected;
    if (held.rows.rows === this.retention.budget) {
      // This trial is still exact, and its row is the first that the sketch learns.
      projected.discard?.();
      const state = await sketchRows(engine, settled.kernel, held.rows, settings, {
        ...runtime,
        task,
      });
      const budgeted = (next = new BudgetedRows(settled.kernel, settings, runtime, { state }));
      const discard = (): void => budgeted.release();
      const first = await budgeted.project(engine, input).catch((error: unknown) => {
        discard();
        throw error;
      });
      learning = { ...first, discard };
    }
    const learn = (): void => {
      learning.learn();
      if (!settled.isFinal) held.release();
      this.advance(next, settled, [index, index + 1]);
    };
    return { ...projected, learn, discard: learning.discard };
  }
}
