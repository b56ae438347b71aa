import type { Engine } from '../../../backend/engine.js';
import { BackendError } from '../../../core/errors.js';
import type { RowKernel } from '../../../core/kernel.js';
import { fromRows, type Matrix } from '../../../core/matrix.js';
import type { Task } from '../../../core/task.js';
import { Frame } from '../../kernel/frame.js';
import { completeProjection, type KernelProjection } from '../../kernel/projection.js';
import type { LearnerSettings } from '../../options.js';
import type { ProjectedRow, ProjectedRows } from '../kernel-trial.js';
import type { TrialInput } from '../trial.js';
import { axesOf } from './axes.js';
import { type BlockEnd, endBlock } from './block-end.js';
import { RowBlock } from './block.js';
import { Dictionary } from './dictionary.js';
import { remeasure } from './sketch.js';
import {
  blockRows,
  type BudgetedCache,
  type BudgetedState,
  type SavedBudgetedState,
  writeBudgetedState,
} from './state.js';

/** Budgets' worth of trials between two fresh factorisations, which also renew the frame. */
const REFACTOR_PERIOD = 16;

/** What can be rebuilt from the state, on any engine. */
interface Live {
  readonly dictionary: Dictionary;
  readonly block: RowBlock;
}

/**
 * The past of a kernel learner beyond its budget: a dictionary of rows, a sketch of the scatter in
 * their span, and the block of rows that came since. The rows alone decide where a block ends, so
 * the answers do not depend on how they were handed over.
 */
export class BudgetedPast {
  private state: BudgetedState;
  private live?: Live;
  /** The block's rows and the cache, while nothing is live. */
  private pending?: Matrix;
  private cache?: BudgetedCache;

  constructor(
    private readonly kernel: RowKernel,
    private readonly settings: LearnerSettings,
    { state, pending, cache }: SavedBudgetedState,
  ) {
    this.state = state;
    this.pending = pending;
    this.cache = cache;
  }

  get rows(): Matrix {
    return this.state.rows;
  }

  get columns(): number {
    return this.state.rows.columns;
  }

  async project(engine: Engine, input: TrialInput): Promise<ProjectedRow> {
    try {
      const { dictionary, block } = this.liveOn(engine) ?? (await this.open(engine, input.task));
      const instance = await block.projectNext(input);
      const { coordinates, squaredNorm } = instance.centred;
      const { spectrum } = block;
      if (!block.endsWith(instance.row)) {
        return { spectrum, coordinates, squaredNorm, learn: () => block.add(instance) };
      }
      const end = await endBlock(dictionary, block, instance, input.task);
      const learn = (): void => this.takeUp(end, instance.row.fitsFrame);
      return {
        spectrum,
        coordinates,
        squaredNorm,
        learn,
        discard: () => end.renewed?.factor.dispose(),
      };
    } catch (error) {
      if (error instanceof BackendError) this.release();
      throw error;
    }
  }

  async projectMany(engine: Engine, rows: Matrix, task: Task): Promise<ProjectedRows> {
    const { block } = this.liveOn(engine) ?? (await this.open(engine, task));
    const instances = (await block.projectEach(rows)).map(({ centred }) => centred);
    return { spectrum: block.spectrum, instances };
  }

  /** The top components of the sketch and the block together. */
  async fit(engine: Engine, task: Task): Promise<KernelProjection<RowKernel>> {
    const { block } = this.live ?? (await this.open(engine, task));
    const axes = await axesOf(this.kernel, block, this.settings, task.silent());
    return completeProjection(engine, axes, task);
  }

  toRecord(): object {
    const { state, live } = this;
    let { cache } = this;
    // A sketch that was measured anew is saved as it was: loading measures it in the same way.
    if (live?.dictionary.engine.isReproducible && live.block.state === state) {
      const { frame, held } = live.dictionary;
      cache = { origin: frame.origin, reach: frame.reach, factor: held.factor.pack() };
    }
    return writeBudgetedState({ state, pending: this.pendingRows(), cache });
  }

  /** Drops all that can be rebuilt from the rows. */
  release(): void {
    this.pending = this.pendingRows();
    this.live?.block.dispose();
    this.live?.dictionary.dispose();
    this.live = this.cache = undefined;
  }

  private pendingRows(): Matrix | undefined {
    const rows = this.live?.block.rows;
    if (!rows) return this.pending;
    return rows.length > 0 ? fromRows(rows.map(({ row }) => row)) : undefined;
  }

  private liveOn(engine: Engine): Live | undefined {
    return this.live?.dictionary.engine === engine ? this.live : undefined;
  }

  /** Puts the dictionary on an engine, and takes the block's rows in again. */
  private async open(engine: Engine, given: Task): Promise<Live> {
    if (this.live) this.release();
    const { kernel, settings, pending } = this;
    const [{ center }, task] = [settings, given.silent()];
    let { state } = this;
    const cache = engine.isReproducible ? this.cache : undefined;
    const dictionary = await (cache
      ? Dictionary.unpack(
          engine,
          new Frame(kernel, center, cache.origin, cache.reach),
          { ...state, triangle: cache.factor },
          task,
        )
      : Dictionary.factorize(engine, { kernel, center }, { rows: state.rows, pending }, task));
    let block: RowBlock | undefined;
    try {
      if (!cache) {
        const { ridge, held } = dictionary;
        state = {
          ...state,
          sketch: remeasure(state, held.factor, ridge),
          ridge,
          factoredAt: state.trials,
        };
      }
      block = new RowBlock(dictionary, state, settings);
      const rows = [...(pending ?? [])];
      for (const [i, row] of rows.entries()) {
        const upcoming = (count: number): Float64Array[] => rows.slice(i + 1, i + 1 + count);
        block.add(await block.projectNext({ row, upcoming }));
      }
    } catch (error) {
      block?.dispose();
      dictionary.dispose();
      throw error;
    }
    this.pending = this.cache = undefined;
    return (this.live = { dictionary, block });
  }

  private takeUp({ state, renewed }: BlockEnd, keepsFrame: boolean): void {
    const { dictionary, block } = this.live!;
    this.state = state;
    const period = REFACTOR_PERIOD * Math.max(blockRows(state.rows.rows), state.rows.rows);
    try {
      if (keepsFrame && state.trials < state.factoredAt + period) {
        if (renewed) dictionary.renew(renewed);
        block.dispose();
        this.live = { dictionary, block: new RowBlock(dictionary, state, this.settings) };
        return;
      }
    } catch {
      // The state is safe on the host. Whatever failed will fail again, visibly, in the rebuild.
    }
    // The next trial then takes a new frame and a new factor.
    renewed?.factor.dispose();
    this.release();
    this.pending = undefined;
  }
}
