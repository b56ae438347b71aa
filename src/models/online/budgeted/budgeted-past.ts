import type { Engine } from '../../../backend/engine.js';
import { BackendError } from '../../../core/errors.js';
import type { RowKernel } from '../../../core/kernel.js';
import { fromRows, type Matrix } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import type { Task } from '../../../core/task.js';
import { TriangularInverse } from '../../../linalg/inverse-factor.js';
import { Frame } from '../../kernel/frame.js';
import { completeProjection, type KernelProjection } from '../../kernel/projection.js';
import type { LearnerSettings } from '../../options.js';
import type { ProjectedRow, ProjectedRows } from '../kernel-trial.js';
import type { TrialInput } from '../trial.js';
import { axesOf } from './axes.js';
import { type BlockEnd, endBlock } from './block-end.js';
import { BLOCK_ROWS, type BlockInstance, RowBlock } from './block.js';
import { Dictionary, type Inverse } from './dictionary.js';
import { gramOfSketch } from './sketch.js';
import {
  type BudgetedCache,
  type BudgetedState,
  type SavedBudgetedState,
  writeBudgetedState,
} from './state.js';

/** Budgets' worth of trials between two fresh factorisations, which clear all rounding. */
const REFACTOR_PERIOD = 16;

/**
 * The past of a kernel learner beyond its budget: a dictionary of rows, a sketch of the scatter in
 * their span, and the block of rows that came since. A block ends at a fixed trial, so the answers
 * do not depend on how the rows were handed over.
 */
export class BudgetedPast {
  private state: BudgetedState;
  /** What can be rebuilt from the state, on any engine. */
  private live?: { dictionary: Dictionary; block: RowBlock };
  private inverse?: Inverse;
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
      const { dictionary, block } = this.liveOn(engine) ?? (await this.open(engine));
      const instance = await block.projectNext(input);
      const { coordinates, squaredNorm } = instance.centred;
      const { spectrum } = block;
      if (block.rows.length + 1 < BLOCK_ROWS) {
        return { spectrum, coordinates, squaredNorm, learn: () => block.add(instance) };
      }
      const end = await this.endBlock(dictionary, block, instance, input.task);
      const learn = (): void => this.takeUp(end, dictionary);
      return {
        spectrum,
        coordinates,
        squaredNorm,
        learn,
        discard: () => this.discard(end.inverse),
      };
    } catch (error) {
      if (error instanceof BackendError) this.release();
      throw error;
    }
  }

  async projectMany(engine: Engine, rows: Matrix): Promise<ProjectedRows> {
    const { block } = this.liveOn(engine) ?? (await this.open(engine));
    const instances = (await block.projectEach(rows)).map(({ centred }) => centred);
    return { spectrum: block.spectrum, instances };
  }

  /** The top components of the sketch and the block together. */
  async fit(engine: Engine, task: Task): Promise<KernelProjection<RowKernel>> {
    const { block } = this.live ?? (await this.open(engine));
    return completeProjection(engine, axesOf(this.kernel, this.state, block, this.settings), task);
  }

  toRecord(): object {
    const { state, live, inverse } = this;
    let { cache } = this;
    if (live?.dictionary.engine.isReproducible) {
      const { origin, reach } = live.dictionary.frame;
      const packed = inverse?.factor.pack && {
        ...inverse.factor.pack(),
        diagonal: inverse.diagonal,
      };
      cache = { origin, reach, inverse: packed };
    }
    return writeBudgetedState({ state, pending: this.pendingRows(), cache });
  }

  /** Drops all that can be rebuilt from the rows. */
  release(): void {
    this.pending = this.pendingRows();
    this.live?.block.dispose();
    this.live?.dictionary.dispose();
    this.inverse?.factor.dispose();
    this.live = this.inverse = this.cache = undefined;
  }

  private pendingRows(): Matrix | undefined {
    const rows = this.live?.block.rows;
    if (!rows) return this.pending;
    return rows.length > 0 ? fromRows(rows.map(({ row }) => row)) : undefined;
  }

  private liveOn(engine: Engine): BudgetedPast['live'] {
    return this.live?.dictionary.engine === engine ? this.live : undefined;
  }

  /** Puts the dictionary on an engine, and takes the block's rows in again. */
  private async open(engine: Engine): Promise<{ dictionary: Dictionary; block: RowBlock }> {
    if (this.live) this.release();
    const { kernel, settings, state } = this;
    const cache = engine.isReproducible ? this.cache : undefined;
    const frame = cache
      ? new Frame(kernel, settings.center, cache.origin, cache.reach)
      : Frame.around(kernel, settings.center, state.rows);
    const dictionary = await Dictionary.open(engine, frame, state.rows);
    const block = new RowBlock(dictionary, state, settings);
    try {
      dictionary.setSketch(state.sketch);
      const pending = [...(this.pending ?? [])];
      for (const [i, next] of pending.entries()) {
        const upcoming = (count: number): Float64Array[] => pending.slice(i + 1, i + 1 + count);
        block.add(await block.projectNext({ row: next, upcoming }));
      }
    } catch (error) {
      block.dispose();
      dictionary.dispose();
      throw error;
    }
    if (cache?.inverse) {
      const factor = engine.adoptFactor(TriangularInverse.unpack(cache.inverse));
      this.inverse = { factor, diagonal: cache.inverse.diagonal, ridge: state.ridge };
    }
    this.pending = this.cache = undefined;
    return (this.live = { dictionary, block });
  }

  private async endBlock(
    dictionary: Dictionary,
    block: RowBlock,
    last: BlockInstance,
    task: Task,
  ): Promise<BlockEnd> {
    const { state, inverse } = this;
    const factored = inverse
      ? { inverse, sketchGram: gramOfSketch(state.sketch) }
      : await dictionary.factorize(state.sketch, task);
    const factoredAt = inverse ? state.factoredAt : state.trials;
    try {
      return await endBlock({ ...state, factoredAt }, block, last, factored, this.settings.center);
    } catch (error) {
      this.discard(factored.inverse);
      throw error;
    }
  }

  private discard({ factor }: Inverse): void {
    if (factor !== this.inverse?.factor) factor.dispose();
  }

  private takeUp({ state, inverse, exchanges }: BlockEnd, dictionary: Dictionary): void {
    const skipped = Number(this.settings.center);
    for (const { position, row } of exchanges) state.rows.row(skipped + position).set(row.row);
    recycle(this.state.sketch.vectors.data);
    this.state = state;
    this.inverse = inverse;
    const { block: ended } = this.live!;
    const isDue =
      state.trials >= state.factoredAt + REFACTOR_PERIOD * Math.max(BLOCK_ROWS, state.rows.rows);
    try {
      if (!isDue && exchanges.every(({ row }) => row.fitsFrame)) {
        for (const { position, row, leaving, entering } of exchanges) {
          dictionary.replace(position, row);
          inverse.factor.exchange(position, leaving, entering);
          recycle(leaving, entering);
        }
        dictionary.setSketch(state.sketch);
        ended.dispose();
        this.live = { dictionary, block: new RowBlock(dictionary, state, this.settings) };
        return;
      }
    } catch {
      // The state is safe on the host. Whatever failed will fail again, visibly, in the rebuild.
    }
    // The next trial then takes a new frame, and the end of its block a new factor.
    this.release();
    this.pending = undefined;
  }
}
