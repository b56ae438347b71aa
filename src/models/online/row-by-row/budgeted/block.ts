import { fromRows, type Matrix, sliceRows } from '../../../../core/matrix.js';
import { type Resident, using } from '../../../../core/resident.js';
import { addScaled, dot, rowsAreEqual } from '../../../../core/vector.js';
import {
  copyIn,
  copyOut,
  copyRows,
  copySymmetricRow,
  productOf,
  transposeOf,
} from '../../../../linalg/dense.js';
import { type Scratch, withScratch } from '../../../../linalg/heap.js';
import { type HeapRows, rowAt, rowsIn } from '../../../../linalg/products.js';
import { indefiniteKernel } from '../../../kernel/diagnostics.js';
import type { LearnerSettings } from '../../../options.js';
import type { Dictionary } from '../../budgeted/dictionary.js';
import type { Block } from '../../budgeted/merge.js';
import { roundingOf, spectrumOf } from '../../budgeted/sketch.js';
import { blockRows, type BudgetedState } from '../../budgeted/state.js';
import type { KernelSpectrum } from '../../softmin.js';
import { type Instance, type NextRows, nextRowsOf } from '../../trial.js';
import { Following } from './following.js';
import { IncrementalSvd } from './incremental-svd.js';
import { BlockProducts, type BlockRow, ProductTable } from './products.js';

/** A row's novelty counts by so much beside what was learned of it, so that a lone spike is never passed over. */
const NOVELTY_SHARE = 1 / 16;

export interface BlockInstance {
  readonly row: BlockRow;
  readonly centred: Instance;
}

function noveltyOf({ coordinates, squaredNorm }: Instance): number {
  return squaredNorm - dot(coordinates, coordinates);
}

/** A matrix whose rows `fill` writes in the WebAssembly memory. */
function gathered(rows: number, columns: number, fill: (row: HeapRows, i: number) => void): Matrix {
  return withScratch((scratch: Scratch) => {
    const out = rowsIn(scratch.take(rows * columns), rows, columns);
    for (let i = 0; i < rows; i++) fill(rowAt(out, i), i);
    return copyOut(out);
  });
}

/** The rows that have come since the last merge. Each has counted from the next trial on. */
export class RowBlock implements Resident {
  readonly rows: BlockRow[] = [];
  readonly products: BlockProducts;
  private readonly following: Following;
  private readonly leading: IncrementalSvd;
  private readonly novelties: Float64Array;
  private readonly capacity: number;
  /** Rows that were evaluated before their turn, in case they come next. The first of them stands last. */
  private expected: BlockRow[] = [];
  /** The weight in the mean of the row at a position. */
  private readonly shareOf: (position: number) => number;
  private totals: Pick<BudgetedState, 'trace' | 'largestNorm'>;

  /** The sketch of `state` must be measured under the dictionary's ridge. */
  constructor(
    readonly dictionary: Dictionary,
    readonly state: BudgetedState,
    settings: LearnerSettings,
  ) {
    const { rows, sketch, trials, trace, largestNorm } = state;
    const capacity = (this.capacity = blockRows(rows.rows));
    this.shareOf = (position) => (settings.center ? 1 / (trials + position + 1) : 0);
    this.totals = { trace, largestNorm };
    this.following = new Following(state, spectrumOf(dictionary, state, sketch.values), settings);
    this.leading = new IncrementalSvd(sketch, this.following, {
      blockRows: capacity,
      margin: dictionary.ridge + roundingOf(sketch.values),
      shareOf: this.shareOf,
    });
    this.novelties = new Float64Array(capacity);
    const table = new ProductTable(dictionary, capacity, capacity, this.following.followed);
    this.products = new BlockProducts(dictionary, table, capacity);
  }

  get spectrum(): KernelSpectrum {
    return spectrumOf(this.dictionary, this.totals, this.leading.values);
  }

  /** Whether the next row is the last. */
  get isEnding(): boolean {
    if (this.rows.length + 1 === this.capacity) return true;
    if (this.leading.room > 1) return false;
    return !this.following.mayTruncate(this.spectrum, this.novelties.subarray(0, this.rows.length));
  }

  /** The running totals, with a row that has not been added yet. */
  totalsWith({ squaredNorm }: Instance): Pick<BudgetedState, 'trace' | 'largestNorm'> {
    const { trace, largestNorm } = this.totals;
    return {
      trace: trace + (1 - this.shareOf(this.rows.length)) * Math.max(0, squaredNorm),
      largestNorm: Math.max(largestNorm, squaredNorm),
    };
  }

  /** Projects the next row. The result is the same whether or not work was done ahead for it. */
  async projectNext({ row, upcoming }: NextRows): Promise<BlockInstance> {
    const { products, leading, rows, capacity } = this;
    if (!this.isExpected(row)) {
      this.expected = [];
      leading.forgetExpected();
      const count = Math.min(products.tileRows(leading.room), capacity - rows.length);
      const related = await products.relate(fromRows([row, ...upcoming(count - 1)]), rows.length);
      this.expected =
        related.length > 0 ? related.reverse() : [await products.relateOutlier(row.slice(), rows)];
    }
    if (!leading.isExpecting) {
      const next = this.expected.slice(-leading.room).reverse();
      const end = rows.length + next.length;
      const isFull = next.length === leading.room && end < capacity;
      // While another thread makes this segment's rotations, this one evaluates the next segment.
      const isShared =
        leading.expect(next, isFull) && isFull && next.length === this.expected.length;
      const later = isShared
        ? upcoming(products.tileRows(leading.segmentLength), next.length - 1)
        : [];
      if (later.length > 0)
        this.expected.unshift(
          ...(await products.relate(fromRows(later.slice(0, capacity - end)), end)).reverse(),
        );
    }
    return this.checked(this.expected.at(-1)!, leading.projectNext());
  }

  /** The same at once, if the row was expected, and adding it is all that it needs. */
  projectExpected(row: Float64Array): BlockInstance | undefined {
    const next = this.expected.at(-1);
    const isReady =
      next?.fitsFrame && this.leading.isExpecting && this.isExpected(row) && !this.isEnding;
    return isReady ? this.checked(next, this.leading.projectNext()) : undefined;
  }

  /** Projects rows that are each taken to be the next. */
  projectEach(rows: Matrix): Promise<BlockInstance[]> {
    const { dictionary, products, following, rows: earlier } = this;
    const own = new ProductTable(dictionary, rows.rows, earlier.length + 1, following.followed);
    return using(own, async (table) => {
      const related: BlockRow[] = [];
      for (let slot = 0; slot < rows.rows; slot = related.length) {
        related.push(
          ...(await products.relate(sliceRows(rows, slot), earlier.length, { table, slot })),
        );
        if (related.length === slot)
          related.push(await products.relateOutlier(rows.row(slot), earlier, { table, slot }));
      }
      return this.leading
        .projectEach(related)
        .map((centred, i) => this.checked(related[i], centred));
    });
  }

  /** Adds the row that `projectNext` last gave. If a thread has died on it, it is evaluated anew. */
  add({ row, centred }: BlockInstance): void {
    const { expected, leading } = this;
    this.expected = [];
    leading.addNext();
    expected.pop();
    this.expected = expected;
    this.novelties[this.rows.length] = noveltyOf(centred);
    this.totals = this.totalsWith(centred);
    this.rows.push(row);
    if (leading.room === leading.segmentLength) this.following.narrow(this.spectrum);
  }

  /** Adds rows that were in the block before. */
  async replay(rows: Matrix): Promise<void> {
    for (let i = 0; i < rows.rows; i++) this.add(await this.projectNext(nextRowsOf(rows, i)));
  }

  /** The block as a merge takes it, with a last row that has not been added. */
  endingWith(last: BlockInstance): Block {
    const rows = [...this.rows, last.row];
    const [{ table }, { followed, isWhole }, count] = [this.products, this.following, rows.length];
    const sketched = withScratch((scratch) =>
      copyOut(transposeOf(scratch, table.sketched(0, count))),
    );
    const novelties = this.novelties.slice(0, count).fill(noveltyOf(last.centred), -1);
    const learned = sketched.row(followed);
    addScaled(learned, novelties, NOVELTY_SHARE - 1);
    const withDictionary = (positions: readonly number[]): Matrix =>
      gathered(positions.length, this.dictionary.size, (out, i) =>
        copyRows(out, table.withDictionary(positions[i], 1)),
      );
    return {
      coordinates: sliceRows(sketched, 0, followed),
      isWhole,
      novelties,
      learned,
      ridges: Float64Array.from(rows, ({ ridge }) => ridge),
      squaredLengths: rows.reduce(
        (total, { self, ridge }) => total + Math.max(0, self) + 100 * ridge,
        0,
      ),
      relate: async (positions) => ({
        rows: fromRows(positions.map((at) => rows[at].row)),
        anchorValues: Float64Array.from(positions, (at) => rows[at].rawAnchor),
        withDictionary: withDictionary(positions),
        withBlock: gathered(positions.length, count, (out, i) =>
          copySymmetricRow(out.address, table.withBlock(0, count, count), positions[i]),
        ),
      }),
      combine: async (weights) =>
        weights
          ? withScratch((scratch) =>
              copyOut(productOf(scratch, copyIn(scratch, weights), table.withDictionary(0, count))),
            )
          : withDictionary(rows.map(({ position }) => position)),
    };
  }

  dispose(): void {
    this.leading.dispose();
    this.products.dispose();
  }

  private isExpected(row: Float64Array): boolean {
    return this.expected.length > 0 && rowsAreEqual(this.expected.at(-1)!.row, row);
  }

  private checked(row: BlockRow, centred: Instance): BlockInstance {
    const allowed = 2 * Math.abs(centred.squaredNorm) + Math.abs(row.self) + 100 * row.ridge;
    if (-noveltyOf(centred) <= allowed) return { row, centred };
    const { kernel } = this.dictionary.frame;
    throw indefiniteKernel(kernel, "this row's projection is longer than the row");
  }
}
