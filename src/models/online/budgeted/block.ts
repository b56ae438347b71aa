import { featureDimension } from '../../../core/kernel.js';
import { type Matrix, sliceRows } from '../../../core/matrix.js';
import { type Resident, using } from '../../../core/resident.js';
import { dot } from '../../../core/vector.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import type { LearnerSettings } from '../../options.js';
import type { KernelSpectrum } from '../softmin.js';
import { type Instance, type NextRows, upcomingAfter } from '../trial.js';
import type { Dictionary } from './dictionary.js';
import { ExpectedRows } from './expected.js';
import { Following } from './following.js';
import { LeadingPairs } from './leading.js';
import { ProductTable } from './product-table.js';
import { BlockProducts, type BlockRow } from './products.js';
import { blockRows, type BudgetedState } from './state.js';

export interface BlockInstance {
  readonly row: BlockRow;
  readonly centred: Instance;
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
  readonly following: Following;
  /** The rows' products, and those of any that are expected after them. */
  readonly table: ProductTable;
  private readonly novelties: Float64Array;
  private readonly capacity: number;
  private readonly participants: number;
  private readonly products: BlockProducts;
  private readonly leading: LeadingPairs;
  private readonly expected: ExpectedRows;
  /** The weight in the mean of the row at a position. */
  private readonly shareOf: (position: number) => number;
  private trace: number;
  private largestNorm: number;

  /** The sketch of `state` must be measured under the dictionary's ridge. */
  constructor(
    private readonly dictionary: Dictionary,
    readonly state: BudgetedState,
    settings: LearnerSettings,
  ) {
    const { frame, size, ridge } = dictionary;
    const { rows, sketch, trials } = state;
    const { center } = frame;
    this.shareOf = (position) => (center ? 1 / (trials + position + 1) : 0);
    this.trace = state.trace;
    this.largestNorm = state.largestNorm;
    this.capacity = blockRows(rows.rows);
    this.participants = Math.min(size, featureDimension(frame.kernel, rows.columns));
    this.following = new Following(state, this.spectrumOf(sketch.values), settings);
    this.leading = new LeadingPairs(sketch, this.following, {
      blockRows: this.capacity,
      margin: ridge + roundingOf(sketch.values),
      shareOf: this.shareOf,
    });
    this.novelties = new Float64Array(this.capacity);
    this.table = new ProductTable(
      dictionary,
      this.capacity,
      this.capacity,
      this.following.followed,
    );
    this.products = new BlockProducts(dictionary, this.table, this.capacity);
    this.expected = new ExpectedRows(dictionary, this.products, this.leading, this.capacity);
  }

  get spectrum(): KernelSpectrum {
    return this.spectrumOf(this.leading.values);
  }

  /** Whether the next row is the last. */
  get isEnding(): boolean {
    if (this.rows.length + 1 === this.capacity) return true;
    if (this.leading.room > 1) return false;
    return !this.following.mayFold(this.spectrum, this.novelties.subarray(0, this.rows.length));
  }

  /** The running totals, with a row that has not been added yet. */
  totalsWith(next: Instance): Pick<BudgetedState, 'trials' | 'trace' | 'largestNorm'> {
    return {
      trials: this.state.trials + this.rows.length + 1,
      trace: this.traceWith(next),
      largestNorm: Math.max(this.largestNorm, next.squaredNorm),
    };
  }

  /** Each row's squared distance from the leading directions of its trial. */
  noveltiesWith(next: Instance): Float64Array {
    return this.novelties.slice(0, this.rows.length + 1).fill(noveltyOf(next), -1);
  }

  /** Projects the next row. The result is the same whether or not work was done ahead for it. */
  async projectNext(input: NextRows): Promise<BlockInstance> {
    const row = this.expected.find(input.row) ?? (await this.expected.expect(input, this.rows));
    return this.checked(row, this.leading.projectNext());
  }

  /** The same at once, if the row was expected, and adding it is all that it needs. */
  projectExpected(row: Float64Array): BlockInstance | undefined {
    const found = this.expected.find(row);
    if (!found?.fitsFrame || this.isEnding) return undefined;
    return this.checked(found, this.leading.projectNext());
  }

  /** Projects rows that are each taken to be the next. */
  projectEach(rows: Matrix): Promise<BlockInstance[]> {
    const { dictionary, products, rows: earlier } = this;
    const own = new ProductTable(
      dictionary,
      rows.rows,
      earlier.length + 1,
      this.following.followed,
    );
    return using(own, async (table) => {
      const evaluated: BlockRow[] = [];
      while (evaluated.length < rows.rows) {
        const place = { table, slot: evaluated.length };
        const rest = sliceRows(rows, place.slot);
        const tile = await dictionary.lookahead.evaluate(rest);
        if (tile) evaluated.push(...products.relate(tile, earlier.length, place));
        else evaluated.push(await products.relateOutlier(rest.row(0), earlier, place));
      }
      return this.leading
        .projectEach(evaluated)
        .map((centred, i) => this.checked(evaluated[i], centred));
    });
  }

  /** Adds the row that `projectNext` last gave. */
  add({ row, centred }: BlockInstance): void {
    this.expected.addNext();
    this.novelties[this.rows.length] = noveltyOf(centred);
    this.trace = this.traceWith(centred);
    this.largestNorm = Math.max(this.largestNorm, centred.squaredNorm);
    this.rows.push(row);
    if (this.leading.room === this.leading.chainLength) this.following.shed(this.spectrum);
  }

  /** Adds rows that were in the block before. */
  async replay(rows: readonly Float64Array[]): Promise<void> {
    for (const [i, row] of rows.entries()) {
      this.add(await this.projectNext({ row, upcoming: upcomingAfter(rows, i) }));
    }
  }

  dispose(): void {
    this.expected.dispose();
    this.products.dispose();
    this.table.dispose();
    this.leading.dispose();
  }

  private traceWith({ squaredNorm }: Instance): number {
    return this.trace + (1 - this.shareOf(this.rows.length)) * Math.max(0, squaredNorm);
  }

  private checked(row: BlockRow, centred: Instance): BlockInstance {
    const allowed = 2 * Math.abs(centred.squaredNorm) + Math.abs(row.self) + 100 * row.ridge;
    if (-noveltyOf(centred) <= allowed) return { row, centred };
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
