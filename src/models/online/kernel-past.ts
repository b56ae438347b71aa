import type { Workload } from '../../backend/decision.js';
import { type Engine, isCoarse, symmetricBytes } from '../../backend/engine.js';
import { type Kernel, type RowKernel, settleKernel, wantsMedian } from '../../core/kernel.js';
import { asRow, copyOf, Matrix, sliceRows, stackRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { indexOfLargest, largestMagnitude } from '../../core/vector.js';
import { requireMemory } from '../../spectrum/operator.js';
import { eigenJob } from '../cost.js';
import { allRowsEqual, gammaWarning } from '../kernel/diagnostics.js';
import { requireFrameFor } from '../kernel/gram-matrix.js';
import type { KernelProjection } from '../kernel/projection.js';
import { fitRows } from '../offline/kernel-fit.js';
import type { LearnerSettings, Retention } from '../options.js';
import { reportUnresolved, type Runtime } from '../runtime.js';
import { saveKernel } from '../saving/kernel.js';
import type { SavedRecord } from '../saving/record.js';
import { BudgetedPast } from './budgeted/budgeted-past.js';
import { sketchRows } from './budgeted/start.js';
import { readBudgetedState } from './budgeted/state.js';
import { ExactPast } from './exact/exact-past.js';
import type { ProjectedRow, ProjectedRows } from './kernel-trial.js';
import type { TrialInput } from './trial.js';

/** Rows after which gamma 'median' is fixed, and after which gamma is judged. */
const MEDIAN_ROWS = 32;
const JUDGED_ROWS = 16;

/** What a kernel learner knows of the rows so far: all of them until the budget, then a sketch. */
export class KernelPast {
  private held?: ExactPast | BudgetedPast;
  /** The last trial's, with every default filled in. */
  private rowKernel?: RowKernel;
  /** The largest entry that `requireInRange` has let pass. */
  private largestInRange = 0;

  /** `chosenKernel` is as given until its defaults are fixed, and then the settled one. */
  constructor(
    private chosenKernel: Kernel,
    private readonly retention: Retention,
    private readonly settings: LearnerSettings,
    private readonly runtime: Runtime,
  ) {
    const { limit } = this;
    if (limit === Infinity) return;
    const { engine } = runtime.placement.backend;
    const solver = settings.solver === 'full' ? 'full' : 'leading';
    // A dictionary has two factors while it renews one, and its kernel matrix twice over.
    const bytes = symmetricBytes(limit, solver) + (retention.budget ? 32 * limit * limit : 0);
    const name = retention.budget ? 'budget' : 'window';
    const advice = `Lower ${name}; budget Infinity stays exact for as long as memory lasts.`;
    requireMemory(engine, bytes, `A ${name} of ${limit} rows`, advice);
  }

  get columns(): number | undefined {
    return this.held?.columns;
  }

  get kernel(): Kernel {
    return this.rowKernel ?? this.chosenKernel;
  }

  get isExact(): boolean {
    return !(this.held instanceof BudgetedPast);
  }

  restore(part: 'exact' | 'budgeted', saved: SavedRecord): void {
    const { settings, limit } = this;
    const kernel = settleKernel(this.chosenKernel, saved.matrix('rows')) as RowKernel;
    this.rowKernel = kernel;
    this.held =
      part === 'exact'
        ? ExactPast.restore(saved, settings, limit)
        : new BudgetedPast(
            kernel,
            settings,
            this.runtime,
            readBudgetedState(saved, settings.center, limit),
          );
  }

  /**
   * One exact trial, or a block of later ones. It takes rows to come one at a time, so that how they
   * are batched has no say in the backend, and with it in the answers.
   */
  get workload(): Workload {
    const { rows, columns } = this.held?.rows ?? { rows: 0, columns: 0 };
    // An exact trial is some 25 products with K, each bound by memory, and ten readbacks' worth of dispatches.
    if (this.isExact && this.settings.solver !== 'full')
      return { multiplyAdds: 50 * rows * rows, readbacks: 10 };
    if (this.isExact) return eigenJob(rows, rows, 'full');
    return { multiplyAdds: 256 * rows * columns, readbacks: 256 };
  }

  async project(input: TrialInput): Promise<ProjectedRow> {
    const { placement } = this.runtime;
    const projected = await placement.run(this.workload, (engine) => this.projectOn(engine, input));
    await input.task.checkpointOr(projected.discard);
    return projected;
  }

  /** The same at once, if it was done ahead. For most rows of a batch, placing a job would cost more than the trial. */
  projectExpected(row: Float64Array): ProjectedRow | undefined {
    const { held } = this;
    const { engine } = this.runtime.placement.backend;
    const mayBeReady = held instanceof BudgetedPast && engine === engine.host;
    return mayBeReady ? held.projectExpected(engine, row) : undefined;
  }

  projectMany(rows: Matrix, task: Task): Promise<ProjectedRows[]> {
    return this.runtime.placement.run(this.workload, async (engine) => {
      const held = this.held ?? new ExactPast(this.settings, this.limit, rows.columns);
      if (held instanceof BudgetedPast) return [await held.projectMany(engine, rows, task)];
      if (this.rowKernel && !wantsMedian(this.chosenKernel)) {
        return held.projectMany(engine, this.rowKernel, rows, task);
      }
      const groups: ProjectedRows[] = [];
      for (const row of rows) {
        const { kernel } = this.kernelFor(held, row);
        groups.push(...(await held.projectMany(engine, kernel, asRow(row), task)));
      }
      return groups;
    });
  }

  /** Only the row with the largest entry is tried, and only if that is larger than any before. */
  requireInRange(rows: Matrix): void {
    if (largestMagnitude(rows.data) <= this.largestInRange) return;
    const outermost = rows.row(indexOfLargest(Float64Array.from(rows, largestMagnitude)));
    const all = stackRows(this.held?.rows ?? sliceRows(rows, 0, MEDIAN_ROWS), asRow(outermost));
    const kernel = this.rowKernel ?? (settleKernel(this.chosenKernel, all) as RowKernel);
    const { backend, hasFallback } = this.runtime.placement;
    const engine = hasFallback ? backend.engine.host : backend.engine;
    requireFrameFor(engine, kernel, this.settings.center, all);
    this.largestInRange = largestMagnitude(outermost);
  }

  fit(engine: Engine, runtime: Runtime): Promise<KernelProjection<RowKernel>> {
    const { held, rowKernel, settings } = this;
    if (held instanceof BudgetedPast) return held.fit(engine, runtime.task);
    return fitRows(engine, copyOf(held!.rows), { ...settings, kernel: rowKernel! }, runtime);
  }

  toRecord(): object {
    const { held, retention, chosenKernel, isExact } = this;
    const kernel = saveKernel(chosenKernel, held?.rows ?? new Matrix(0, 0));
    return { ...retention, kernel, [isExact ? 'exact' : 'budgeted']: held?.toRecord() };
  }

  release(): void {
    this.held?.release();
  }

  private get limit(): number {
    return this.retention.budget ?? this.retention.window;
  }

  private async projectOn(engine: Engine, input: TrialInput): Promise<ProjectedRow> {
    const { held = new ExactPast(this.settings, this.limit, input.row.length) } = this;
    const projected = await (held instanceof BudgetedPast
      ? held.project(engine, input)
      : this.projectExactly(engine, held, input));
    if (isCoarse(engine) && input.index >= JUDGED_ROWS) this.checkResolution(projected);
    return projected;
  }

  private async projectExactly(
    engine: Engine,
    held: ExactPast,
    input: TrialInput,
  ): Promise<ProjectedRow> {
    const { index, row, task } = input;
    const { kernel, isFinal } = this.kernelFor(held, row);
    const projected = await held.project(engine, kernel, input);
    let successor: ExactPast | BudgetedPast = held;
    let learning = projected;
    if (held.rows.rows === this.retention.budget) {
      // This trial is still exact, and its row is the first that the sketch learns.
      projected.discard?.();
      const { largestNorm, unit } = projected.spectrum;
      const full = { rows: held.rows, largestNorm: largestNorm * unit };
      const state = await sketchRows(engine, kernel, full, this.settings, {
        ...this.runtime,
        task,
      });
      const budgeted = new BudgetedPast(kernel, this.settings, this.runtime, { state });
      const discard = (): void => budgeted.release();
      const first = await budgeted.project(engine, input).catch((error: unknown) => {
        discard();
        throw error;
      });
      successor = budgeted;
      learning = { ...first, discard };
    }
    const learn = (): void => {
      learning.learn();
      if (successor !== held || !isFinal) held.release();
      if (isFinal) this.chosenKernel = kernel;
      this.rowKernel = kernel;
      this.held = successor;
      const isJudged = index + 1 === Math.min(JUDGED_ROWS, this.limit);
      const warning = isJudged && gammaWarning(kernel, successor.rows);
      if (warning) this.runtime.warn(warning);
    };
    return { ...projected, learn, discard: learning.discard };
  }

  /** Single precision counts a component as 0 once it is far enough below the first. */
  private checkResolution({ spectrum, discard }: ProjectedRow): void {
    const { values, noise, participants } = spectrum;
    const last = Math.min(this.settings.components, participants) - 1;
    if (!(values[0] > noise) || values[last] > noise) return;
    if (this.runtime.placement.hasFallback) discard?.();
    reportUnresolved(this.runtime);
  }

  /** A median is taken anew, the new row included, until enough rows have come and two differ. */
  private kernelFor(held: ExactPast, row: Float64Array): { kernel: RowKernel; isFinal: boolean } {
    const { chosenKernel, rowKernel } = this;
    const isMedian = wantsMedian(chosenKernel);
    if (rowKernel && !isMedian) return { kernel: rowKernel, isFinal: true };
    const rows = stackRows(held.rows, asRow(row));
    const isUniform = isMedian && allRowsEqual(rows);
    const isEnough = rows.rows >= Math.min(MEDIAN_ROWS, this.limit) && !isUniform;
    return {
      kernel: settleKernel(chosenKernel, isUniform ? asRow(row) : rows) as RowKernel,
      isFinal: !isMedian || isEnough || held.rows.rows === this.retention.budget,
    };
  }
}
