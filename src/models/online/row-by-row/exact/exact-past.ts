import { type Engine, symmetricBytes } from '../../../../backend/engine.js';
import { BackendError } from '../../../../core/errors.js';
import type { RowKernel } from '../../../../core/kernel.js';
import { asRow, Matrix, resize, sliceRows, stackRows } from '../../../../core/matrix.js';
import type { Task } from '../../../../core/task.js';
import { requireMemory } from '../../../../spectrum/operator.js';
import { replaceRow } from '../../../../spectrum/tracking.js';
import { UpdatedSpectrum } from '../../../../spectrum/updating.js';
import { allRowsEqual, firstSquaredNorm } from '../../../kernel/diagnostics.js';
import { Frame } from '../../../kernel/frame.js';
import { frameSuits, GramMatrix, type KernelRow } from '../../../kernel/gram-matrix.js';
import type { LearnerSettings } from '../../../options.js';
import type { Runtime } from '../../../runtime.js';
import type { SavedRecord } from '../../../saving/record.js';
import type { HeldPast } from '../../kernel-past.js';
import type { ProjectedRow, ProjectedRows } from '../kernel-trial.js';
import type { TrialInput } from '../../trial.js';
import { type ExactCache, readExactCache } from './cache.js';
import { hasRowsAhead, Lookahead, suitsLookahead } from './lookahead.js';
import {
  centredSelf,
  type ExactProblem,
  type ExactSolution,
  signReference,
  solveExactly,
  type SolverState,
} from './solver.js';
import { requireSound } from './soundness.js';
import { FRESH, isStale, stalenessAfter } from './staleness.js';

const FIRST_CAPACITY = 32;

interface Setup {
  readonly settings: LearnerSettings;
  readonly runtime: Runtime;
  readonly limit: number;
}

/** Every row of the past, with its kernel matrix. At `limit` rows, each new one replaces the oldest. */
export class ExactPast implements HeldPast {
  readonly part = 'exact';
  private store: Matrix;
  private count = 0;
  private oldest = 0;
  private gram?: GramMatrix;
  private solver: SolverState = { active: 0 };
  private staleness = FRESH;
  private cache?: ExactCache;
  private lookahead?: Lookahead;

  constructor(
    private readonly setup: Setup,
    columns: number,
  ) {
    this.store = new Matrix(0, columns);
  }

  static restore(saved: SavedRecord, setup: Setup): ExactPast {
    const rows = saved.matrix('rows');
    const past = new ExactPast(setup, rows.columns);
    past.store = rows;
    past.count = rows.rows;
    past.oldest = saved.count('oldest', 0, rows.rows - 1);
    past.solver = { active: saved.count('mattering') };
    // Earlier versions had other units, and the rows are enough.
    if (saved.version > 3 && saved.has('cache'))
      past.cache = readExactCache(saved.record('cache'), rows, setup.limit);
    return past;
  }

  /** A view of the rows held, by slot. */
  get rows(): Matrix {
    return sliceRows(this.store, 0, this.count);
  }

  get columns(): number {
    return this.store.columns;
  }

  async project(engine: Engine, kernel: RowKernel, input: TrialInput): Promise<ProjectedRow> {
    const { row, task } = input;
    if (this.count === 0) return this.projectFirst(kernel, row);
    let updated: UpdatedSpectrum | undefined;
    try {
      const gram = await this.gramFor(engine, kernel, row, task);
      const problem = this.problemOf(gram);
      const { summary, leavingSlot } = problem;
      const lookahead = await this.lookaheadFor(gram, problem, input);
      updated = await lookahead?.lead(this.solver.updated, input);
      const previous = updated ? { ...this.solver, updated } : this.solver;
      const kernelRow = lookahead?.next ?? (await gram.evaluate(row, this.rows, leavingSlot));
      requireSound(
        kernel,
        summary,
        this.rows,
        row,
        centredSelf(summary, kernelRow),
        this.setup.runtime,
      );
      const solution = await solveExactly(
        problem,
        [kernelRow],
        previous,
        this.setup.settings,
        task,
      );
      const learn = (): void => {
        const slot = leavingSlot ?? this.count;
        if (this.solver.updated !== solution.next.updated) this.solver.updated?.dispose();
        this.solver = solution.next;
        if (kernelRow.leaving) this.staleness = stalenessAfter(this.staleness, summary);
        if (lookahead?.next) lookahead.advance();
        else this.dropLookahead();
        this.hold(slot, row);
        this.update(gram, slot, kernelRow, solution);
      };
      const discard = (): void => {
        this.discard(solution);
        this.dropLookahead();
      };
      return { ...solution.instances[0], spectrum: solution.spectrum, learn, discard };
    } catch (error) {
      if (updated !== this.solver.updated) updated?.dispose();
      if (error instanceof BackendError) this.release();
      this.dropLookahead();
      throw error;
    }
  }

  /** Projects each row as if it came next, and leaves no trace. */
  async projectMany(
    engine: Engine,
    kernel: RowKernel,
    rows: Matrix,
    task: Task,
  ): Promise<ProjectedRows[]> {
    if (this.count === 0) {
      return Array.from(rows, (row) => {
        const first = this.projectFirst(kernel, row);
        return { spectrum: first.spectrum, instances: [first] };
      });
    }
    // Rows that are all equal give no scale, so each new row brings its own.
    const parts = allRowsEqual(this.rows) ? Array.from(rows, asRow) : [rows];
    const groups: ProjectedRows[] = [];
    for (const part of parts) {
      const past = this.isCurrent(engine, kernel, part.row(0)) ? this : this.withoutCaches();
      try {
        const gram = await past.gramFor(engine, kernel, part.row(0), task);
        const kernelRows = await gram.evaluateMany(part, past.rows);
        const solution = await solveExactly(
          past.problemOf(gram),
          kernelRows,
          past.solver,
          this.setup.settings,
          task,
        );
        past.discard(solution);
        groups.push(solution);
      } finally {
        if (past !== this) past.release();
      }
    }
    return groups;
  }

  toRecord(): object {
    const { rows, oldest, gram, solver } = this;
    const cache: ExactCache | undefined = gram?.engine.isReproducible
      ? {
          origin: gram.frame.origin,
          reach: gram.frame.reach,
          capacity: gram.capacity,
          rowSums: gram.rowSums,
          wear: this.staleness,
          subspace: solver.subspace,
          replacements: solver.updated?.toLog(),
        }
      : this.cache;
    return { rows, oldest, mattering: solver.active, cache };
  }

  /** Drops all that can be rebuilt from the rows. */
  release(): void {
    this.dropLookahead();
    this.gram?.dispose();
    this.solver.updated?.dispose();
    this.gram = this.cache = undefined;
    this.solver = { active: this.solver.active };
  }

  /** The same rows, to be read but not added to. */
  private withoutCaches(): ExactPast {
    const { store, count, oldest } = this;
    const past = new ExactPast(this.setup, store.columns);
    return Object.assign(past, { store, count, oldest, solver: { active: this.solver.active } });
  }

  private problemOf(gram: GramMatrix): ExactProblem {
    const { kernel, unit } = gram.frame;
    const leavingSlot = this.count === this.setup.limit ? this.oldest : undefined;
    return { kernel, columns: this.columns, summary: gram.summarize(), unit, leavingSlot };
  }

  /** The lookahead, while the rows that it has passed keep coming, or a new one if enough are at hand. */
  private async lookaheadFor(
    gram: GramMatrix,
    problem: ExactProblem,
    { row, upcoming, task }: TrialInput,
  ): Promise<Lookahead | undefined> {
    const { rows, oldest, staleness } = this;
    const suits = suitsLookahead(problem, this.setup.settings);
    if (!suits || !this.lookahead?.agreesWith(row)) this.dropLookahead();
    if (!suits || this.lookahead?.next) return this.lookahead;
    if (!hasRowsAhead(upcoming)) this.dropLookahead();
    else this.lookahead ??= await Lookahead.of(gram, { rows, oldest, staleness }, task.silent());
    return this.lookahead;
  }

  private dropLookahead(): void {
    this.lookahead?.dispose();
    this.lookahead = undefined;
  }

  private discard({ next }: ExactSolution): void {
    if (next.updated !== this.solver.updated) next.updated?.dispose();
  }

  private projectFirst(kernel: RowKernel, row: Float64Array): ProjectedRow {
    const squaredNorm = firstSquaredNorm(kernel, row, this.setup.settings.center);
    const none = new Float64Array();
    const spectrum = { values: none, participants: 0, trace: 0, largestNorm: 0, noise: 0, unit: 1 };
    return { spectrum, coordinates: none, squaredNorm, learn: () => this.hold(0, row) };
  }

  private hold(slot: number, row: Float64Array): void {
    if (slot === this.store.rows) {
      this.store = resize(this.store, Math.min(this.setup.limit, 2 * slot + 1), row.length);
    }
    this.store.row(slot).set(row);
    if (slot === this.count) this.count++;
    else this.oldest = (slot + 1) % this.setup.limit;
  }

  private update(
    gram: GramMatrix,
    slot: number,
    kernelRow: KernelRow,
    solution: ExactSolution,
  ): void {
    if (!kernelRow.fitsFrame || slot === gram.capacity) return this.release();
    try {
      const { leaving } = kernelRow;
      const row = gram.store(slot, kernelRow);
      const { subspace, updated, active } = this.solver;
      if (updated?.room === 1) {
        updated.dispose();
        this.solver = { active };
      } else if (updated) solution.replace(kernelRow);
      else this.solver = { active, subspace: subspace && replaceRow(subspace, slot, row, leaving) };
    } catch {
      // The row is safe on the host. Whatever failed will fail again, visibly, in the rebuild.
      this.release();
    }
  }

  /** Whether the kernel matrix as it stands can serve a trial of `next`. */
  private isCurrent(engine: Engine, kernel: RowKernel, next: Float64Array): boolean {
    const { gram } = this;
    if (gram?.engine !== engine || gram.frame.kernel !== kernel) return false;
    return frameSuits(gram.frame, gram.extents, next) && !isStale(this.staleness, gram.summarize());
  }

  private async gramFor(
    engine: Engine,
    kernel: RowKernel,
    next: Float64Array,
    task: Task,
  ): Promise<GramMatrix> {
    const { rows, cache } = this;
    const { center } = this.setup.settings;
    if (cache && engine.isReproducible) {
      const frame = new Frame(kernel, center, cache.origin, cache.reach);
      this.gram = await GramMatrix.build(engine, frame, rows, task, cache);
      const updated =
        cache.replacements && UpdatedSpectrum.replay(cache.replacements, signReference(rows.rows));
      this.solver = { ...this.solver, subspace: cache.subspace, updated };
      this.staleness = cache.wear;
      this.cache = undefined;
    }
    if (this.isCurrent(engine, kernel, next)) return this.gram!;

    const capacity = this.capacityOn(engine);
    let frame = Frame.around(kernel, center, rows);
    if (frame.reach === 0) {
      frame = Frame.around(kernel, center, stackRows(rows, asRow(next)), frame.origin);
    }
    this.release();
    this.staleness = FRESH;
    return (this.gram = await GramMatrix.build(engine, frame, rows, task, { capacity }));
  }

  private capacityOn(engine: Engine): number {
    const solver = this.setup.settings.solver === 'full' ? 'full' : 'leading';
    const least = Math.min(this.setup.limit, this.count + 1);
    const advice = 'Start a learner with a budget or window, which bound its memory.';
    requireMemory(engine, symmetricBytes(least, solver), `Holding ${least} rows`, advice);
    const most = Math.floor(Math.sqrt(engine.memoryLimit / symmetricBytes(1, solver)));
    return Math.min(this.setup.limit, most, Math.max(FIRST_CAPACITY, 2 * this.count));
  }
}
