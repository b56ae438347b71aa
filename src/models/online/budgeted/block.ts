import { featureDimension } from '../../../core/kernel.js';
import { fromRows, Matrix, resize, sliceRows } from '../../../core/matrix.js';
import { recycle } from '../../../core/recycling.js';
import { using } from '../../../core/resident.js';
import { dot, rowsAreEqual } from '../../../core/vector.js';
import { countPossible } from '../../../entropic/threshold.js';
import { indefiniteKernel } from '../../kernel/diagnostics.js';
import { createKernelRows, type KernelRows } from '../../kernel/kernel-rows.js';
import type { LearnerSettings } from '../../options.js';
import { cappedSoftmin, countActive, type KernelSpectrum } from '../softmin.js';
import type { Instance, TrialInput } from '../trial.js';
import { type Dictionary, type EvaluatedRow, ridgeShare } from './dictionary.js';
import { type CarriedRows, type CentredRow, LeadingPairs } from './leading.js';
import type { BudgetedState } from './state.js';

/** Rows between two updates of the dictionary and the sketch. A device is read twice in as many. */
export const BLOCK_ROWS = 64;
/** Directions beyond the active ones that each trial updates, and the fewest that it does. */
const SPARE_DIRECTIONS = 8;
const FEWEST_DIRECTIONS = 24;
/** A sketch of no higher rank is updated whole, so a small feature space loses nothing. */
const WHOLE_RANK = 40;

/** A row with all of the kernel values that its trial needs. */
export interface BlockRow extends EvaluatedRow {
  /** Its product with each earlier row of the block. */
  readonly withRows: Float64Array;
}

export interface BlockInstance {
  readonly row: BlockRow;
  readonly centred: CentredRow;
}

/** The rows that have come since the dictionary and the sketch last changed. */
export class RowBlock {
  readonly rows: BlockRow[] = [];
  /** Evaluated already, in case they come next. */
  private ahead?: CarriedRows;
  /** An array from each buffer that the rows' numbers lie in. */
  private readonly buffers: Float64Array[] = [];
  private readonly points: KernelRows;
  private readonly leading: LeadingPairs;
  private trace: number;
  private largestNorm: number;
  /** The size of the rounding in a product of two rows. */
  private readonly rounding: number;

  constructor(
    private readonly dictionary: Dictionary,
    private readonly state: BudgetedState,
    settings: LearnerSettings,
  ) {
    const { engine, frame, size, magnitude } = dictionary;
    this.trace = state.trace;
    this.largestNorm = state.largestNorm;
    this.rounding = state.ridge || ridgeShare(engine, size) * magnitude;
    const spectrum = this.spectrumOf(state.sketch.values);
    const rank = countPossible(spectrum.values.map((value) => Number(value > spectrum.noise)));
    const active = countActive(cappedSoftmin(spectrum, settings));
    const wanted =
      rank <= WHOLE_RANK ? rank : Math.max(FEWEST_DIRECTIONS, active + SPARE_DIRECTIONS);
    this.leading = new LeadingPairs(state.sketch, Math.min(rank, wanted), BLOCK_ROWS);
    // So few values are not worth a trip to a device.
    this.points = createKernelRows(engine.finer ?? engine, frame, BLOCK_ROWS);
  }

  get spectrum(): KernelSpectrum {
    return this.spectrumOf(this.leading.values);
  }

  /** The running totals, with a row that has not been added yet if one is given. */
  totals(next?: Instance): Pick<BudgetedState, 'trials' | 'trace' | 'largestNorm'> {
    const squaredNorm = Math.max(0, next?.squaredNorm ?? 0);
    return {
      trials: this.state.trials + this.rows.length + (next ? 1 : 0),
      trace: this.trace + (1 - this.share) * squaredNorm,
      largestNorm: Math.max(this.largestNorm, squaredNorm),
    };
  }

  /** Projects the next row. The result is the same whether or not work was done ahead for it. */
  async projectNext({
    row,
    upcoming,
  }: Pick<TrialInput, 'row' | 'upcoming'>): Promise<BlockInstance> {
    const expected = this.ahead?.rows[this.ahead.first];
    if (!expected || !rowsAreEqual(expected.row, row)) {
      const known = this.rows.length;
      // A function gains nothing from a batch, and might fail on a row before its turn.
      const room = typeof this.dictionary.frame.kernel === 'function' ? 0 : BLOCK_ROWS - known - 1;
      // Rows that were prepared but did not come would pile up, so the collector gets them.
      if (expected) this.buffers.length = 0;
      this.ahead?.dispose();
      this.ahead = undefined;
      const evaluated = await this.dictionary.evaluate(fromRows([row, ...upcoming(room)]));
      const prepared = fromRows(evaluated.map((each) => each.prepared));
      this.points.write(known, prepared);
      const related = await this.relate(evaluated, prepared, [
        ...this.rows,
        ...evaluated.slice(0, -1),
      ]);
      this.ahead = this.leading.carry(related);
      recycle(prepared.data);
      const [first] = related;
      this.buffers.push(first.row, first.prepared, first.values, first.products, first.withRows);
    }
    return this.project(this.ahead!, this.ahead!.first);
  }

  /** Projects rows that are each taken to be the next. */
  async projectEach(rows: Matrix): Promise<BlockInstance[]> {
    const evaluated: EvaluatedRow[] = [];
    while (evaluated.length < rows.rows) {
      evaluated.push(...(await this.dictionary.evaluate(sliceRows(rows, evaluated.length))));
    }
    const prepared = fromRows(evaluated.map((each) => each.prepared));
    const carried = this.leading.carry(await this.relate(evaluated, prepared, this.rows));
    return using(carried, async () => evaluated.map((_, i) => this.project(carried, i)));
  }

  /** Adds the row that `projectNext` last gave. */
  add({ row, centred }: BlockInstance): void {
    const { trace, largestNorm } = this.totals(centred);
    this.leading.add(centred, this.share, this.roundingOf(row));
    this.trace = trace;
    this.largestNorm = largestNorm;
    this.rows.push(row);
    this.ahead!.first++;
    this.leading.advance(this.ahead!);
  }

  /** The ridge that a row needs, which is more than the dictionary's if the row is larger. */
  roundingOf({ rawSelf, self }: EvaluatedRow): number {
    const { engine, size } = this.dictionary;
    return Math.max(this.rounding, ridgeShare(engine, size) * Math.max(Math.abs(rawSelf), self));
  }

  dispose(): void {
    recycle(...this.buffers.splice(0));
    this.ahead?.dispose();
    this.points.dispose();
    this.leading.dispose();
  }

  /** The next row's weight in the mean. */
  private get share(): number {
    return this.dictionary.frame.center ? 1 / (this.state.trials + this.rows.length + 1) : 0;
  }

  private project(carried: CarriedRows, index: number): BlockInstance {
    const [row, centred] = [carried.rows[index], this.leading.project(carried, index)];
    const { coordinates, squaredNorm } = centred;
    const allowed = 2 * Math.abs(squaredNorm) + Math.abs(row.self) + 100 * this.roundingOf(row);
    if (dot(coordinates, coordinates) - squaredNorm <= allowed) return { row, centred };
    const { kernel } = this.dictionary.frame;
    throw indefiniteKernel(kernel, "this row's projection is longer than the row");
  }

  private spectrumOf(values: Float64Array): KernelSpectrum {
    const { frame, size, rows } = this.dictionary;
    const { trace, largestNorm } = this;
    const participants = Math.min(size, featureDimension(frame.kernel, rows.columns));
    // The ridge itself shows up as eigenvalues of about its size.
    const noise = 10 * this.rounding + 64 * Number.EPSILON * (values[0] ?? 0);
    return { values, participants, trace, largestNorm, noise, unit: 1 };
  }

  /** Adds each row's products with `others`, which are the first of the block's points. */
  private async relate(
    rows: readonly EvaluatedRow[],
    prepared: Matrix,
    others: readonly EvaluatedRow[],
  ): Promise<BlockRow[]> {
    const { frame, anchorSelf } = this.dictionary;
    const count = others.length;
    const tile =
      count > 0 ? await this.points.evaluate(prepared, count) : new Matrix(rows.length, 0);
    return rows.map((row, i) => {
      const withRows = tile.row(i);
      const shift = row.rawAnchor - anchorSelf;
      for (let j = 0; j < count; j++)
        withRows[j] = withRows[j] * frame.unit - others[j].rawAnchor - shift;
      return Object.assign(row, { withRows });
    });
  }
}

/** The products of a sketch's vectors and a block's rows, all with all. */
export function gramWithRows(sketchGram: Matrix, rows: readonly BlockRow[]): Matrix {
  const first = sketchGram.rows;
  const size = first + rows.length;
  const gram = resize(sketchGram, size, size);
  const { data } = gram;
  rows.forEach(({ products, withRows, self }, index) => {
    const i = first + index;
    data.set(products, i * size);
    data.set(withRows.subarray(0, index), i * size + first);
    data[i * size + i] = self;
    for (let j = 0; j < i; j++) data[j * size + i] = data[i * size + j];
  });
  return gram;
}
