import { featureDimension } from '../../../core/kernel.js';
import { type Matrix, sliceRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { type Resident, using } from '../../../core/resident.js';
import { dot, rowsAreEqual } from '../../../core/vector.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import type { LearnerSettings } from '../../options.js';
import { cappedSoftmin, countActive, type KernelSpectrum } from '../softmin.js';
import type { Instance, TrialInput } from '../trial.js';
import type { Dictionary } from './dictionary.js';
import { type CarriedRows, type CentredRow, LeadingPairs } from './leading.js';
import { BlockProducts, type BlockRow } from './products.js';
import { blockRows, type BudgetedState } from './state.js';
import { type SplitRow, TrailingPairs } from './trailing.js';

/** Directions beyond the active ones that trials follow, and the fewest that they turn. */
const SPARE_DIRECTIONS = 8;
const FEWEST_DIRECTIONS = 24;
/** The most directions beyond the top r that they turn. */
const TURNED_BEYOND = 14;
/** Trailing directions that have grown by this share are stale, and end the block early. */
const STALE_GROWTH = 0.2;
/** A sketch of no higher rank is updated whole, so a small feature space loses nothing. */
const WHOLE_RANK = 40;

/** A row along all the directions that trials follow. */
export interface BlockInstance extends Instance {
  readonly row: BlockRow;
  readonly split: SplitRow;
  /** Its part outside the trailing directions. */
  readonly centred: CentredRow;
}

interface Batch {
  readonly rows: readonly BlockRow[];
  readonly splits: readonly SplitRow[];
  readonly carried: CarriedRows;
}

/** The rounding of a scatter's eigenvalues, over the updates of a block. */
function roundingOf(values: Float64Array): number {
  return 16 * Number.EPSILON * (values[0] ?? 0);
}

function noveltyOf({ coordinates, squaredNorm }: Instance): number {
  return squaredNorm - dot(coordinates, coordinates);
}

/** The rows that have come since the dictionary and the sketch last changed. */
export class RowBlock implements Resident {
  readonly rows: BlockRow[] = [];
  /** Evaluated already, in case they come next. */
  private ahead?: Batch;
  /** An array from each buffer that the rows' numbers lie in. */
  private readonly buffers: Float64Array[] = [];
  private readonly novelties: number[] = [];
  /** The sketch's directions that trials follow. */
  readonly followed: number;
  private readonly length: number;
  private readonly participants: number;
  private readonly products: BlockProducts;
  private readonly leading: LeadingPairs;
  private readonly trailing: TrailingPairs;
  private trace: number;
  private largestNorm: number;

  /** The sketch of `state` must be measured under the dictionary's ridge. */
  constructor(
    private readonly dictionary: Dictionary,
    readonly state: BudgetedState,
    settings: LearnerSettings,
  ) {
    const { frame, size, ridge } = dictionary;
    const { rows, sketch } = state;
    this.trace = state.trace;
    this.largestNorm = state.largestNorm;
    const capacity = blockRows(rows.rows);
    this.participants = Math.min(size, featureDimension(frame.kernel, rows.columns));
    const spectrum = this.spectrumOf(sketch.values);
    const rank = sketch.values.filter((value) => value > spectrum.noise).length;
    const active = countActive(cappedSoftmin(spectrum, settings));
    const countFor = (wanted: number): number =>
      rank <= WHOLE_RANK ? rank : Math.min(rank, Math.max(FEWEST_DIRECTIONS, wanted));
    const followed = countFor(active + SPARE_DIRECTIONS);
    const turned = Math.min(followed, countFor(settings.components + TURNED_BEYOND));
    const shape = { blockRows: capacity, margin: ridge + roundingOf(sketch.values) };
    this.trailing = new TrailingPairs(sketch, [turned, followed], shape);
    const meanNorm = sketch.meanProducts.at(-1)! - this.trailing.meanNorm;
    this.leading = new LeadingPairs(sketch, turned, { ...shape, meanNorm });
    this.products = new BlockProducts(dictionary, capacity);
    [this.length, this.followed] = [capacity, followed];
  }

  get spectrum(): KernelSpectrum {
    const { leading, trailing } = this;
    return this.spectrumOf(
      trailing.size > 0 ? trailing.interleave(leading.values).values : leading.values,
    );
  }

  /** Whether the next row is the last. */
  get isEnding(): boolean {
    const { rows, leading, trailing } = this;
    if (rows.length + 1 === this.length) return true;
    return leading.room === 1 && trailing.size > 0 && trailing.growth > STALE_GROWTH;
  }

  /** The running totals, with a row that has not been added yet. */
  totalsWith(next: Instance): Pick<BudgetedState, 'trials' | 'trace' | 'largestNorm'> {
    const squaredNorm = Math.max(0, next.squaredNorm);
    return {
      trials: this.state.trials + this.rows.length + 1,
      trace: this.trace + (1 - this.share) * squaredNorm,
      largestNorm: Math.max(this.largestNorm, squaredNorm),
    };
  }

  /** Each row's squared distance from the leading directions of its trial. */
  noveltiesWith(next: Instance): Float64Array {
    return Float64Array.of(...this.novelties, noveltyOf(next));
  }

  /** Projects the next row. The result is the same whether or not work was done ahead for it. */
  async projectNext(input: Pick<TrialInput, 'row' | 'upcoming'>): Promise<BlockInstance> {
    const { products, rows } = this;
    const expected = this.ahead?.rows[this.ahead.carried.first];
    if (!expected || !rowsAreEqual(expected.row, input.row)) {
      // Rows that were prepared but did not come would pile up, so the collector gets them.
      if (expected) this.buffers.length = 0;
      this.ahead?.carried.dispose();
      this.ahead = undefined;
      const tile = await this.dictionary.lookahead.take(input, this.leading.room);
      const related = tile
        ? await products.relate(tile, rows, true)
        : [await products.relateOutlier(input.row.slice(), rows)];
      this.ahead = this.batchOf(related, true);
      if (tile) this.buffers.push(tile.rows.data, tile.values.data, related[0].withRows);
    }
    return this.project(this.ahead!, this.ahead!.carried.first);
  }

  /** Projects rows that are each taken to be the next. */
  async projectEach(rows: Matrix): Promise<BlockInstance[]> {
    const evaluated: BlockRow[] = [];
    while (evaluated.length < rows.rows) {
      const rest = sliceRows(rows, evaluated.length);
      const tile = await this.dictionary.lookahead.evaluate(rest);
      if (tile) evaluated.push(...(await this.products.relate(tile, this.rows, false)));
      else evaluated.push(await this.products.relateOutlier(rest.row(0), this.rows));
    }
    const batch = this.batchOf(evaluated, false);
    return using(batch.carried, async () => evaluated.map((_, i) => this.project(batch, i)));
  }

  /** Adds the row that `projectNext` last gave. */
  add(instance: BlockInstance): void {
    const { row, split, centred } = instance;
    const { carried } = this.ahead!;
    const { trace, largestNorm } = this.totalsWith(instance);
    this.novelties.push(noveltyOf(instance));
    if (this.trailing.size > 0) recycle(instance.coordinates);
    this.trailing.add(split, this.share);
    this.leading.add(centred, this.share, row.ridge + roundingOf(this.leading.values));
    this.trace = trace;
    this.largestNorm = largestNorm;
    this.rows.push(row);
    carried.first++;
    this.leading.advance(carried);
  }

  /** Adds rows that were in the block before. */
  async replay(rows: readonly Float64Array[]): Promise<void> {
    for (const [i, row] of rows.entries()) {
      const upcoming = (count: number): Float64Array[] => rows.slice(i + 1, i + 1 + count);
      this.add(await this.projectNext({ row, upcoming }));
    }
  }

  dispose(): void {
    recycle(...this.buffers.splice(0));
    this.ahead?.carried.dispose();
    this.products.dispose();
    this.leading.dispose();
  }

  /** The next row's weight in the mean. */
  private get share(): number {
    return this.dictionary.frame.center ? 1 / (this.state.trials + this.rows.length + 1) : 0;
  }

  private batchOf(rows: readonly BlockRow[], inTurn: boolean): Batch {
    const splits = this.trailing.split(rows, inTurn);
    return { rows, splits, carried: this.leading.carry(splits) };
  }

  private project({ rows, splits, carried }: Batch, index: number): BlockInstance {
    const { leading, trailing } = this;
    const [row, split, centred] = [rows[index], splits[index], leading.project(carried, index)];
    const { coordinates } =
      trailing.size > 0
        ? trailing.interleave(leading.values, {
            along: split.along,
            coordinates: centred.coordinates,
          })
        : centred;
    const squaredNorm = centred.squaredNorm + trailing.squaredNormOf(split);
    const allowed = 2 * Math.abs(squaredNorm) + Math.abs(row.self) + 100 * row.ridge;
    if (dot(coordinates, coordinates) - squaredNorm <= allowed)
      return { row, split, centred, coordinates, squaredNorm };
    const { kernel } = this.dictionary.frame;
    throw indefiniteKernel(kernel, "this row's projection is longer than the row");
  }

  private spectrumOf(values: Float64Array): KernelSpectrum {
    const { trace, largestNorm, participants } = this;
    // The ridge itself shows up as eigenvalues of about its size.
    const noise = 10 * this.dictionary.ridge + 4 * roundingOf(values);
    return { values, participants, trace, largestNorm, noise, unit: 1 };
  }
}
