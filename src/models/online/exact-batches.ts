import { featureDimension, type RowKernel } from '../../core/kernel.js';
import { copyOf, Matrix, pickRows, sliceRows, stackRows } from '../../core/matrix.js';
import { sampleIndices } from '../../core/random.js';
import { toDoubles } from '../../core/table.js';
import { range, scale } from '../../core/vector.js';
import { indefiniteKernel } from '../kernel/diagnostics.js';
import type { KernelProjection } from '../kernel/projection.js';
import { fitRows } from '../offline/kernel-fit.js';
import type { LearnerSettings, Retention } from '../options.js';
import type { Runtime } from '../runtime.js';
import { BudgetedPast } from './budgeted/budgeted-past.js';
import { sketchRows } from './budgeted/start.js';
import type { BatchInstances, BatchJob, HeldBatches, LearnedBatch } from './kernel-batches.js';
import { Projector } from './projector.js';
import { countActive, type KernelSpectrum } from './softmin.js';

/** Eigenpairs that are sought beyond those that were active, so that few batches need a second solve. */
const SPARE_PAIRS = 4;

interface Setup {
  readonly settings: LearnerSettings;
  readonly retention: Retention;
  readonly runtime: Runtime;
}

interface Solved {
  readonly spectrum: KernelSpectrum;
  readonly projector: Projector;
}

/** Every row of the past or of the window, oldest first. Each batch has a fit of them. */
export class ExactBatches implements HeldBatches {
  readonly part = 'exact';
  private solved?: Solved;

  /** `active` is the number of eigenpairs that the batch before needed. */
  constructor(
    private readonly setup: Setup,
    readonly rows: Matrix,
    private readonly kernel?: RowKernel,
    private readonly active = 0,
  ) {}

  get isSolved(): boolean {
    return this.solved !== undefined;
  }

  async project(job: BatchJob): Promise<BatchInstances> {
    if (!this.kernel) {
      const none = new Float64Array();
      const spectrum = {
        values: none,
        participants: 0,
        trace: 0,
        largestNorm: 0,
        noise: 0,
        unit: 1,
      };
      return { spectrum, coordinates: new Matrix(0, 0), squaredNorms: none };
    }
    const { spectrum, projector } = (this.solved ??= await this.solve(this.kernel, job));
    return projector.project(job, async (projection) => {
      const { probes, squaredNorms, withCentre } = projection;
      const isNegative = (norm: number, i: number): boolean =>
        norm < -0.01 * spectrum.largestNorm - 64 * job.engine.epsilon * Math.abs(withCentre[i]);
      if (squaredNorms.some(isNegative))
        throw indefiniteKernel(this.kernel!, 'it gives a row a negative squared norm');
      const coordinates = copyOf(sliceRows(probes, 1));
      scale(coordinates.data, projector.axes.length);
      return { spectrum, coordinates, squaredNorms };
    });
  }

  async learn(job: BatchJob, kernel: RowKernel): Promise<LearnedBatch> {
    const instances = await this.project(job);
    const active = countActive(job.softminOf(instances.spectrum));
    return { ...instances, next: await this.including(job, kernel, active) };
  }

  async fit(
    job: BatchJob,
    kernel: RowKernel,
    runtime: Runtime,
  ): Promise<KernelProjection<RowKernel>> {
    const all = await this.including(job, kernel, 0);
    const fit = { ...this.setup.settings, kernel, isOfStream: true };
    if (all.part === 'exact') return fitRows(job.engine, all.rows, fit, runtime);
    const none = new Matrix(0, all.rows.columns);
    return all.fit({ ...job, rows: none }, kernel, runtime).finally(() => all.release());
  }

  toRecord(): object {
    return { rows: this.rows, oldest: 0, mattering: this.active };
  }

  release(): void {
    this.solved?.projector.dispose();
  }

  /** Finds more and more of the top eigenpairs, until one has no chance of being kept. */
  private async solve(kernel: RowKernel, { engine, task, softminOf }: BatchJob): Promise<Solved> {
    const { rows } = this;
    const { settings, runtime } = this.setup;
    const dimension = featureDimension(kernel, rows.columns);
    const participants = Math.min(rows.rows - Number(settings.center), dimension);
    for (let count = Math.max(settings.components, this.active) + SPARE_PAIRS; ; count *= 2) {
      const components = settings.solver === 'full' ? rows.rows : count;
      const fit = { ...settings, kernel, components, isIntermediate: true, isOfStream: true };
      const model = await fitRows(engine, rows, fit, { ...runtime, task });
      const { eigenvalues: values, totalVariance: trace, largestNorm, frame } = model;
      const spectrum = { values, participants, trace, largestNorm, noise: 0, unit: 1 };
      const active = countActive(softminOf(spectrum));
      if (active === components && components < participants) continue;
      const coefficients = sliceRows(model.coefficients, 0, active);
      const [offsets, length] = [model.offsets.slice(0, active), Math.sqrt(frame.unit)];
      const axes = { ...model, rows, coefficients, offsets, length };
      return { spectrum, projector: new Projector(axes) };
    }
  }

  /** Past the budget, a sample of all rows becomes the dictionary, and the others are merged into its sketch. */
  private async including(job: BatchJob, kernel: RowKernel, active: number): Promise<HeldBatches> {
    const { settings, retention, runtime } = this.setup;
    const { budget = Infinity, window = Infinity } = retention;
    const all = stackRows(this.rows, toDoubles(job.rows));
    if (all.rows <= budget) {
      const kept = all.rows > window ? copyOf(sliceRows(all, all.rows - window)) : all;
      return new ExactBatches(this.setup, kept, kernel, active);
    }
    const sample = new Set(sampleIndices(all.rows, budget, 0));
    const others = range(all.rows).filter((i) => !sample.has(i));
    const state = await sketchRows(job.engine, kernel, pickRows(all, [...sample]), settings, {
      ...runtime,
      task: job.task,
    });
    const first = new BudgetedPast(kernel, settings, { state });
    return first.merged({ ...job, rows: pickRows(all, others) }).finally(() => first.release());
  }
}
