import type { Engine } from '../../backend/engine.js';
import { BackendError } from '../../core/errors.js';
import type { RowKernel } from '../../core/kernel.js';
import { asRow, copyOf, Matrix, resize, sliceRows, stackRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { nullLevel, requireMemory } from '../../spectrum/operator.js';
import { replaceRow } from '../../spectrum/tracking.js';
import { allRowsEqual, indefiniteKernel, requireResolved } from '../kernel/diagnostics.js';
import { Frame } from '../kernel/frame.js';
import { type Arrival, frameSuits, GramMatrix } from '../kernel/gram-matrix.js';
import type { KernelProjection } from '../kernel/projection.js';
import type { GramSummary } from '../kernel/summary.js';
import { fitRows } from '../offline/kernel-fit.js';
import type { LearnerSettings } from '../options.js';
import type { Runtime } from '../runtime.js';
import type { SavedRecord } from '../saving/record.js';
import { type ExactCache, readExactCache } from './exact-cache.js';
import type { Outlook } from './outlook.js';
import { centredSelf, type SolverState, solveTrial } from './trial-spectrum.js';
import { isWorn, NO_WEAR, type Wear, wearAfter } from './wear.js';

const FIRST_CAPACITY = 32;
/** A few rows may be alike by chance; until there are this many, only total loss is refused. */
const ROWS_TO_JUDGE = 8;

/** Algorithm 6 on every row held. At `limit` rows, each new one replaces the oldest. */
export class ExactMemory {
  /** The largest squared norm in feature space, as of the last trial. */
  largestNorm = 0;
  private store: Matrix;
  private count = 0;
  private oldest = 0;
  private gram?: GramMatrix;
  private solver: SolverState = { mattering: 0 };
  private wear: Wear = NO_WEAR;
  private cache?: ExactCache;

  constructor(
    private readonly settings: LearnerSettings,
    private readonly limit: number,
    columns: number,
  ) {
    this.store = new Matrix(0, columns);
  }

  static restore(saved: SavedRecord, settings: LearnerSettings, limit: number): ExactMemory {
    const rows = saved.matrix('rows');
    const memory = new ExactMemory(settings, limit, rows.columns);
    memory.store = rows;
    memory.count = rows.rows;
    memory.oldest = saved.count('oldest', 0, rows.rows - 1);
    memory.solver = { mattering: saved.count('mattering') };
    if (saved.has('cache')) memory.cache = readExactCache(saved.record('cache'), rows, limit);
    return memory;
  }

  /** A view of the rows held, by slot. */
  get rows(): Matrix {
    return sliceRows(this.store, 0, this.count);
  }

  async observe(
    engine: Engine,
    kernel: RowKernel,
    row: Float64Array,
    task: Task,
  ): Promise<Outlook> {
    if (this.count === 0) return this.firstOutlook(kernel, row);
    try {
      const gram = await this.gramFor(engine, kernel, row, task);
      const slot = this.count < this.limit ? this.count : this.oldest;
      const arrival = await gram.meet(row, this.rows, slot < this.count ? slot : undefined);
      const summary = gram.summarize();
      const self = centredSelf(summary, arrival);
      this.requireSound(kernel, summary, self, row);
      const { unit } = gram.frame;
      const problem = { kernel, columns: row.length, summary, unit, arrival };
      const { next, ...spectrum } = await solveTrial(problem, this.solver, this.settings, task);
      const learn = (): void => {
        this.largestNorm = summary.largestDiagonal * unit;
        this.solver = next;
        if (arrival.leaving) this.wear = wearAfter(this.wear, summary);
        this.hold(slot, row);
        this.update(gram, slot, arrival);
      };
      return { ...spectrum, squaredNorm: self * unit, learn };
    } catch (error) {
      if (error instanceof BackendError) this.release();
      throw error;
    }
  }

  fit(engine: Engine, kernel: RowKernel, runtime: Runtime): Promise<KernelProjection<RowKernel>> {
    return fitRows(engine, copyOf(this.rows), { ...this.settings, kernel }, runtime);
  }

  toRecord(): object {
    const { rows, oldest, gram, wear, solver } = this;
    const isCached = gram?.engine.isReproducible;
    const { origin, reach } = gram?.frame ?? {};
    const { capacity, rowSums } = gram ?? {};
    const live = { origin, reach, capacity, rowSums, wear, subspace: solver.subspace };
    return { rows, oldest, mattering: solver.mattering, cache: isCached ? live : this.cache };
  }

  /** Drops all that can be rebuilt from the rows. */
  release(): void {
    this.gram?.dispose();
    this.gram = this.cache = undefined;
    this.solver = { mattering: this.solver.mattering };
  }

  private firstOutlook(kernel: RowKernel, row: Float64Array): Outlook {
    const frame = Frame.around(kernel, false, asRow(row));
    const squaredNorm = frame.selfValue(frame.prepare(asRow(row)).data) * frame.unit;
    if (squaredNorm < 0 && !this.settings.center) throw indefiniteKernel(kernel, 'k(x, x) < 0');
    const none = new Float64Array();
    const { learningRate } = this.settings;
    return {
      ...{ eigenvalues: none, chances: none, coordinates: none, squaredNorm },
      learningRate: learningRate === 'auto' ? 1 : learningRate,
      learn: () => this.hold(0, row),
    };
  }

  private requireSound(
    kernel: RowKernel,
    summary: GramSummary,
    self: number,
    row: Float64Array,
  ): void {
    const variance = Math.max(summary.trace / this.count, self);
    const isUniform = (): boolean => allRowsEqual(stackRows(this.rows, asRow(row)));
    requireResolved(
      kernel,
      summary,
      variance,
      isUniform,
      this.count < ROWS_TO_JUDGE ? 1 : undefined,
    );
    if (self < -0.01 * Math.abs(variance) - 4 * nullLevel(summary, 0)) {
      throw indefiniteKernel(kernel, 'it gives this row a negative squared norm');
    }
  }

  private hold(slot: number, row: Float64Array): void {
    if (slot === this.store.rows) {
      this.store = resize(this.store, Math.min(this.limit, 2 * slot + 1), row.length);
    }
    this.store.row(slot).set(row);
    if (slot === this.count) this.count++;
    else this.oldest = (slot + 1) % this.limit;
  }

  private update(gram: GramMatrix, slot: number, arrival: Arrival): void {
    if (!arrival.fitsFrame || slot === gram.capacity) return this.release();
    try {
      const row = gram.store(slot, arrival);
      const { subspace, mattering } = this.solver;
      this.solver = {
        mattering,
        subspace: subspace && replaceRow(subspace, slot, row, arrival.leaving),
      };
    } catch {
      // The row is safe on the host. Whatever failed will fail again, visibly, in the rebuild.
      this.release();
    }
  }

  private async gramFor(
    engine: Engine,
    kernel: RowKernel,
    next: Float64Array,
    task: Task,
  ): Promise<GramMatrix> {
    const { rows, cache } = this;
    const { center } = this.settings;
    if (cache && engine.isReproducible) {
      const frame = new Frame(kernel, center, cache.origin, cache.reach);
      this.gram = await GramMatrix.build(engine, frame, rows, task, cache);
      this.solver = { ...this.solver, subspace: cache.subspace };
      this.wear = cache.wear;
      this.cache = undefined;
    }
    const { gram } = this;
    const isCurrent = gram?.engine === engine && gram.frame.kernel === kernel;
    const isUsable = isCurrent && frameSuits(gram.frame, gram.extents, next);
    if (isUsable && !isWorn(this.wear, gram.summarize())) return gram;

    const capacity = this.capacityOn(engine);
    let frame = Frame.around(kernel, center, rows);
    if (frame.reach === 0) {
      frame = Frame.around(kernel, center, stackRows(rows, asRow(next)), frame.origin);
    }
    this.release();
    this.wear = NO_WEAR;
    return (this.gram = await GramMatrix.build(engine, frame, rows, task, { capacity }));
  }

  private capacityOn(engine: Engine): number {
    const solver = this.settings.solver === 'full' ? 'full' : 'leading';
    const least = Math.min(this.limit, this.count + 1);
    const advice = 'Start a learner with a budget or window, which bound its memory.';
    requireMemory(engine, engine.bytesFor(least, solver), `Holding ${least} rows`, advice);
    const most = Math.floor(Math.sqrt(engine.memoryLimit / engine.bytesFor(1, solver)));
    return Math.min(this.limit, most, Math.max(FIRST_CAPACITY, 2 * this.count));
  }
}
