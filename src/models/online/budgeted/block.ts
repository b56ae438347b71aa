import { featureDimension } from '../../../core/kernel.js';
import { type Matrix, sliceRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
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
  private readonly novelties: number[] = [];
  readonly following: Following;
  private readonly capacity: number;
  private readonly participants: number;
  private readonly products: BlockProducts;
  private readonly leading: LeadingPairs;
  private readonly expected: ExpectedRows;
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
    this.capacity = blockRows(rows.rows);
    this.participants = Math.min(size, featureDimension(frame.kernel, rows.columns));
    this.following = new Following(state, this.spectrumOf(sketch.values), settings);
    this.leading = new LeadingPairs(sketch, this.following, {
      blockRows: this.capacity,
      margin: ridge + roundingOf(sketch.values),
      shareOf: (row) => this.shareOf(row),
    });
    this.products = new BlockProducts(dictionary, this.capacity);
    this.expected = new ExpectedRows(dictionary, this.products, this.leading, this.capacity);
  }

  get spectrum(): KernelSpectrum {
    return this.spectrumOf(this.leading.values);
  }

  /** Whether the next row is the last. */
  get isEnding(): boolean {
    if (this.rows.length + 1 === this.capacity) return true;
    return this.leading.room === 1 && !this.following.mayFold(this.spectrum, this.novelties);
  }

  /** The running totals, with a row that has not been added yet. */
  totalsWith(next: Instance): Pick<BudgetedState, 'trials' | 'trace' | 'largestNorm'> {
    const squaredNorm = Math.max(0, next.squaredNorm);
    return {
      trials: this.state.trials + this.rows.length + 1,
      trace: this.trace + (1 - this.shareOf(this.rows.length)) * squaredNorm,
      largestNorm: Math.max(this.largestNorm, squaredNorm),
    };
  }

  /** Each row's squared distance from the leading directions of its trial. */
  noveltiesWith(next: Instance): Float64Array {
    return Float64Array.of(...this.novelties, noveltyOf(next));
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
    return using(new ProductTable(dictionary, rows.rows, earlier.length), async (table) => {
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
    const { trace, largestNorm } = this.totalsWith(centred);
    this.expected.addNext();
    this.novelties.push(noveltyOf(centred));
    recycle(centred.coordinates);
    this.trace = trace;
    this.largestNorm = largestNorm;
    this.rows.push(row);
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
    this.leading.dispose();
  }

  /** The weight in the mean of the block's row number `row`. */
  private shareOf(row: number): number {
    return this.dictionary.frame.center ? 1 / (this.state.trials + row + 1) : 0;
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
