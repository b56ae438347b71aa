// What a learner past its budget adds in order to learn row by row. Its dictionary, sketch and merge are those of
// a learner in batches. But between two merges it keeps the rows, as a block, and each updates the leading
// eigenpairs at once. The rows alone decide where a block ends.
import type { Engine } from '../../../../backend/engine.js';
import { BackendError } from '../../../../core/errors.js';
import { withFields } from '../../../../core/fields.js';
import type { RowKernel } from '../../../../core/kernel.js';
import { fromRows, type Matrix } from '../../../../core/matrix.js';
import type { Task } from '../../../../core/task.js';
import { sum } from '../../../../core/vector.js';
import { withScratch } from '../../../../linalg/heap.js';
import { squaredLength } from '../../../../linalg/products.js';
import { completeProjection, type KernelProjection } from '../../../kernel/projection.js';
import type { LearnerSettings } from '../../../options.js';
import type { Runtime } from '../../../runtime.js';
import { Dictionary } from '../../budgeted/dictionary.js';
import { mergeBlock } from '../../budgeted/merge.js';
import { coordinatesOf, measureSketch } from '../../budgeted/sketch.js';
import { sketchRows } from '../../budgeted/start.js';
import {
  blockRows,
  type BudgetedState,
  REFACTOR_PERIOD,
  type SavedBudgetedState,
  writeBudgetedState,
} from '../../budgeted/state.js';
import type { HeldPast } from '../../kernel-past.js';
import type { TrialInput } from '../../trial.js';
import type { ProjectedRow, ProjectedRows } from '../kernel-trial.js';
import { axesOf } from './axes.js';
import { type BlockInstance, RowBlock } from './block.js';

/** A sketch that is longer than it says, by this share of the trace, is past mending. */
const TOLERANCE = 0.2;

type Learning = Pick<ProjectedRow, 'learn' | 'discard'>;

function projectionOf(block: RowBlock, instance: BlockInstance): ProjectedRow {
  const { coordinates, squaredNorm } = instance.centred;
  return { spectrum: block.spectrum, coordinates, squaredNorm, learn: () => block.add(instance) };
}

/** Format 2 could save such a sketch. */
function isDamaged(state: BudgetedState, dictionary: Dictionary): boolean {
  const { sketch, trace, trials, ridge } = state;
  const lengths = withScratch((scratch) => {
    const all = coordinatesOf(scratch, state, dictionary);
    return sketch.meanProducts.map((_, i) => squaredLength(all, i));
  });
  const meanNorm = sketch.meanProducts.at(-1)!;
  const ofMean = meanNorm > 0 ? (lengths.at(-1)! - 1.01 * meanNorm) * trials : 0;
  const ofDirections = sum(lengths.subarray(0, -1)) - Math.min(trace, sum(sketch.values));
  return ridge > 0 && Math.max(ofMean, ofDirections) > TOLERANCE * trace + 10 * trials * ridge;
}

function close(block?: RowBlock): void {
  block?.dispose();
  block?.dictionary.dispose();
}

export class BudgetedRows implements HeldPast {
  readonly part = 'budgeted';
  /** It is rebuilt from `saved`, on any engine, and then has the pending rows. */
  private block?: RowBlock;

  constructor(
    private readonly kernel: RowKernel,
    private readonly settings: LearnerSettings,
    private readonly runtime: Runtime,
    private saved: SavedBudgetedState,
  ) {}

  get rows(): Matrix {
    return this.saved.state.rows;
  }

  get dictionary(): Dictionary | undefined {
    return this.block?.dictionary;
  }

  async project(engine: Engine, input: TrialInput): Promise<ProjectedRow> {
    try {
      const block = await this.blockOn(engine, input.task);
      const instance = await block.projectNext(input);
      const projected = projectionOf(block, instance);
      if (!instance.row.fitsFrame) return { ...projected, ...(await this.reframing(block, input)) };
      return block.isEnding
        ? { ...projected, ...(await this.merging(block, instance, input.task)) }
        : projected;
    } catch (error) {
      if (error instanceof BackendError) this.release();
      throw error;
    }
  }

  /** The same at once, if all the work was done ahead on this engine. */
  projectExpected(engine: Engine, row: Float64Array): ProjectedRow | undefined {
    const instance =
      this.dictionary?.engine === engine ? this.block!.projectExpected(row) : undefined;
    return instance && projectionOf(this.block!, instance);
  }

  async projectMany(engine: Engine, rows: Matrix, task: Task): Promise<ProjectedRows> {
    const block = await this.blockOn(engine, task);
    const instances = (await block.projectEach(rows)).map(({ centred }) => centred);
    return { spectrum: block.spectrum, instances };
  }

  /** The top components of the sketch and the block together. */
  async fit(engine: Engine, task: Task): Promise<KernelProjection<RowKernel>> {
    const block = this.block ?? (await this.blockOn(engine, task));
    const axes = await axesOf(engine.host, this.kernel, block, this.settings, task.silent());
    return completeProjection(engine, axes, task);
  }

  toRecord(): object {
    const { block, saved } = this;
    // A sketch that was measured anew is saved as it was: loading measures it in the same way.
    const isCached = block?.dictionary.engine.isReproducible && block.state === saved.state;
    const cache = isCached ? block.dictionary.toCache() : saved.cache;
    return writeBudgetedState({ state: saved.state, pending: this.pending, cache });
  }

  release(): void {
    this.saved = { state: this.saved.state, pending: this.pending };
    close(this.block);
    this.block = undefined;
  }

  private get pending(): Matrix | undefined {
    const rows = this.block?.rows;
    if (!rows) return this.saved.pending;
    return rows.length > 0 ? fromRows(rows.map(({ row }) => row)) : undefined;
  }

  private async blockOn(engine: Engine, task: Task): Promise<RowBlock> {
    const { kernel, settings, runtime } = this;
    if (this.dictionary?.engine === engine) return this.block!;
    if (this.block) this.release();
    const { state, pending } = this.saved;
    const cache = engine.isReproducible ? this.saved.cache : undefined;
    const dictionary = await Dictionary.of(
      engine,
      { ...settings, kernel },
      { state, pending, cache },
      task.silent(),
    );
    if (cache || !isDamaged(state, dictionary)) {
      this.block = await this.replay(
        dictionary,
        cache ? state : measureSketch(state, dictionary),
        pending,
      );
      this.saved = { state };
      return this.block;
    }
    // Only the rows of a damaged state can be trusted.
    dictionary.dispose();
    const silent = { ...runtime, task: task.silent() };
    this.saved = { state: await sketchRows(engine, kernel, state.rows, settings, silent), pending };
    runtime.warn(
      'The saved learner had lost its accuracy, so it goes on from the rows that it still holds.',
    );
    return this.blockOn(engine, task);
  }

  /** It takes over the dictionary, also if it fails. */
  private async replay(
    dictionary: Dictionary,
    state: BudgetedState,
    rows?: Matrix,
  ): Promise<RowBlock> {
    let block: RowBlock | undefined;
    try {
      block = new RowBlock(dictionary, state, this.settings);
      if (rows) await block.replay(rows);
      return block;
    } catch (error) {
      block?.dispose();
      dictionary.dispose();
      throw error;
    }
  }

  private async merging(block: RowBlock, last: BlockInstance, task: Task): Promise<Learning> {
    const merged = await mergeBlock(
      block.dictionary,
      block.state,
      { block: block.endingWith(last) },
      task,
    );
    const { dictionary } = merged;
    const state = withFields(merged.state, block.totalsWith(last.centred));
    const learn = (): void => {
      close(this.block);
      [this.saved, this.block] = [{ state }, undefined];
      // Blocks may end early and cost little, so here it is the rows that count towards a fresh factor.
      const period = REFACTOR_PERIOD * Math.max(blockRows(state.rows.rows), state.rows.rows);
      try {
        if (state.trials < state.factoredAt + period)
          this.block = new RowBlock(dictionary, state, this.settings);
      } catch {
        // The state is safe on the host. Whatever failed will fail again, visibly, in the rebuild.
      }
      if (!this.block) dictionary.dispose();
    };
    return { learn, discard: () => dictionary.dispose() };
  }

  /** Runs the block again, under a frame and a ridge that suit a row from far outside the present ones. */
  private async reframing(earlier: RowBlock, input: TrialInput): Promise<Learning> {
    const { kernel, settings, pending } = this;
    const served = { rows: this.rows, pending: fromRows([...(pending ?? []), input.row]) };
    const { engine } = earlier.dictionary;
    const dictionary = await Dictionary.factorize(
      engine,
      { ...settings, kernel },
      served,
      input.task.silent(),
    );
    const block = await this.replay(dictionary, measureSketch(earlier.state, dictionary), pending);
    try {
      const instance = await block.projectNext(input);
      const next: Learning = block.isEnding
        ? await this.merging(block, instance, input.task)
        : projectionOf(block, instance);
      const learn = (): void => {
        close(this.block);
        [this.block, this.saved] = [block, { state: block.state }];
        next.learn();
      };
      const discard = (): void => {
        next.discard?.();
        close(block);
      };
      return { learn, discard };
    } catch (error) {
      close(block);
      throw error;
    }
  }
}
