import type { Engine } from '../../../backend/engine.js';
import { BackendError } from '../../../core/errors.js';
import type { RowKernel } from '../../../core/kernel.js';
import { fromRows, type Matrix } from '../../../core/matrix.js';
import type { Task } from '../../../core/task.js';
import { completeProjection, type KernelProjection } from '../../kernel/projection.js';
import type { LearnerSettings } from '../../options.js';
import type { Runtime } from '../../runtime.js';
import type { ProjectedRow, ProjectedRows } from '../kernel-trial.js';
import type { TrialInput } from '../trial.js';
import { axesOf } from './axes.js';
import { type BlockEnd, endBlock } from './block-end.js';
import { type BlockInstance, RowBlock } from './block.js';
import { disposeLive, type Live, openLive } from './live.js';
import { sketchRows } from './start.js';
import {
  blockRows,
  type BudgetedCache,
  type BudgetedState,
  type SavedBudgetedState,
  writeBudgetedState,
} from './state.js';

/** Blocks' or budgets' worth of trials between two fresh factorisations, which also renew the frame. */
const REFACTOR_PERIOD = 16;

type Learning = Pick<ProjectedRow, 'learn' | 'discard'>;

function projectionOf(block: RowBlock, instance: BlockInstance): ProjectedRow {
  const { coordinates, squaredNorm } = instance.centred;
  return { spectrum: block.spectrum, coordinates, squaredNorm, learn: () => block.add(instance) };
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
    private readonly runtime: Runtime,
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
      const live = this.liveOn(engine) ?? (await this.open(engine, input.task));
      const instance = await live.block.projectNext(input);
      const projected = projectionOf(live.block, instance);
      if (instance.row.fitsFrame && !live.block.isEnding) return projected;
      const learning = await (instance.row.fitsFrame
        ? this.prepareEnd(live, instance, input.task)
        : this.prepareFrame(live, input));
      return { ...projected, ...learning };
    } catch (error) {
      if (error instanceof BackendError) this.release();
      throw error;
    }
  }

  /** The same at once, if all the work was done ahead on this engine. */
  projectExpected(engine: Engine, row: Float64Array): ProjectedRow | undefined {
    const block = this.liveOn(engine)?.block;
    const instance = block?.projectExpected(row);
    return instance && projectionOf(block!, instance);
  }

  async projectMany(engine: Engine, rows: Matrix, task: Task): Promise<ProjectedRows> {
    const { block } = this.liveOn(engine) ?? (await this.open(engine, task));
    const instances = (await block.projectEach(rows)).map(({ centred }) => centred);
    return { spectrum: block.spectrum, instances };
  }

  /** The top components of the sketch and the block together. */
  async fit(engine: Engine, task: Task): Promise<KernelProjection<RowKernel>> {
    const { block } = this.live ?? (await this.open(engine, task));
    const axes = await axesOf(engine.host, this.kernel, block, this.settings, task.silent());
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
    disposeLive(this.live);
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

  private async open(engine: Engine, task: Task): Promise<Live> {
    if (this.live) this.release();
    const { state, pending, kernel, settings } = this;
    const cache = engine.isReproducible ? this.cache : undefined;
    const live = await openLive(engine, kernel, settings, { state, pending, cache }, task);
    if (!live) return this.startOver(engine, task);
    this.pending = this.cache = undefined;
    return (this.live = live);
  }

  private async prepareEnd(live: Live, last: BlockInstance, task: Task): Promise<Learning> {
    const end = await endBlock(live.dictionary, live.block, last, task);
    return { learn: () => this.takeUp(end), discard: () => end.renewed?.factor.dispose() };
  }

  /** Runs the block again, under a frame and a ridge that suit a row from far outside the present ones. */
  private async prepareFrame({ dictionary, block }: Live, input: TrialInput): Promise<Learning> {
    const { kernel, settings } = this;
    const saved = { state: block.state, pending: this.pendingRows() };
    const live = (await openLive(
      dictionary.engine,
      kernel,
      settings,
      saved,
      input.task,
      input.row,
    ))!;
    try {
      const instance = await live.block.projectNext(input);
      const next = live.block.isEnding
        ? await this.prepareEnd(live, instance, input.task)
        : { learn: () => live.block.add(instance) };
      const learn = (): void => {
        disposeLive(this.live);
        [this.live, this.state] = [live, live.block.state];
        next.learn();
      };
      const discard = (): void => {
        next.discard?.();
        disposeLive(live);
      };
      return { learn, discard };
    } catch (error) {
      disposeLive(live);
      throw error;
    }
  }

  /** Only the rows of a damaged state can be trusted. */
  private async startOver(engine: Engine, task: Task): Promise<Live> {
    const { kernel, settings, runtime } = this;
    const held = { rows: this.state.rows, largestNorm: 0 };
    this.state = await sketchRows(engine, kernel, held, settings, {
      ...runtime,
      task: task.silent(),
    });
    runtime.warn(
      'The saved learner had lost its accuracy, so it goes on from the rows that it still holds.',
    );
    return this.open(engine, task);
  }

  private takeUp({ state, renewed }: BlockEnd): void {
    const { dictionary, block } = this.live!;
    this.state = state;
    const period = REFACTOR_PERIOD * Math.max(blockRows(state.rows.rows), state.rows.rows);
    try {
      if (state.trials < state.factoredAt + period) {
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
