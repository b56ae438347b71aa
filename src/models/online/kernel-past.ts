import type { Workload } from '../../backend/decision.js';
import { type Engine, isCoarse, symmetricBytes } from '../../backend/engine.js';
import { type Kernel, type RowKernel, settleKernel, wantsMedian } from '../../core/kernel.js';
import { asRow, Matrix, sliceRows, stackRows } from '../../core/matrix.js';
import type { HostTable } from '../../core/table.js';
import { indexOfLargest, largestMagnitude, rowsAreEqual } from '../../core/vector.js';
import { requireMemory } from '../../spectrum/operator.js';
import { gammaWarning } from '../kernel/diagnostics.js';
import { requireFrameFor } from '../kernel/gram-matrix.js';
import type { KernelProjection } from '../kernel/projection.js';
import type { LearnerSettings, Retention } from '../options.js';
import { reportUnresolved, type Runtime } from '../runtime.js';
import { saveKernel } from '../saving/kernel.js';
import type { SavedRecord } from '../saving/record.js';
import type { Dictionary } from './budgeted/dictionary.js';
import type { KernelSpectrum } from './softmin.js';

/** Rows after which gamma 'median' is fixed, and after which gamma, the precision or a spike is judged. */
export const MEDIAN_ROWS = 32;
const JUDGED_ROWS = 16;
/** A row with this share of all rows' scatter is a spike, and not the start of a louder signal. */
const SPIKE_SHARE = 1 / 4;

/** The rows of the past, or past the budget a dictionary and a sketch. */
export interface HeldPast {
  readonly part: 'exact' | 'budgeted';
  readonly rows: Matrix;
  readonly dictionary?: Dictionary;
  toRecord(): object;
  /** Drops all that can be rebuilt from the rows. */
  release(): void;
}

/** What a kernel learner knows of the rows so far, whether it learns them in batches or one by one. */
export abstract class KernelPast<Held extends HeldPast = HeldPast> {
  protected held?: Held;
  /** The last trial's, with every default filled in. */
  protected rowKernel?: RowKernel;
  /** The largest entry that `requireInRange` has let pass. */
  private largestInRange = 0;
  /** The row with the largest squared norm since the learner was made or loaded. */
  private readonly outermost = { index: 0, squaredNorm: 0, isNamed: false };

  /** `chosenKernel` is as given until its defaults are fixed, and then the settled one. */
  constructor(
    protected chosenKernel: Kernel,
    readonly retention: Retention,
    protected readonly settings: LearnerSettings,
    protected readonly runtime: Runtime,
  ) {
    const { limit } = this;
    if (limit === Infinity) return;
    const { engine } = runtime.placement.backend;
    const { solver, batch } = settings;
    // A dictionary has two factors while it renews one, and its kernel matrix twice over.
    const bytes =
      symmetricBytes(limit, solver === 'full' ? 'full' : 'leading') +
      (retention.budget ? 32 * limit * limit : 0);
    const name = retention.budget ? 'budget' : 'window';
    const advice = `Lower ${name}; budget Infinity stays exact for as long as memory lasts.`;
    requireMemory(engine, bytes, `A ${name} of ${limit} rows`, advice);
    const job = `A batch of ${batch} rows with a ${name} of ${limit}`;
    requireMemory(engine, bytes + engine.entryBytes * batch * limit, job, 'Lower batch.');
  }

  get columns(): number | undefined {
    return this.held?.rows.columns;
  }

  get kernel(): Kernel {
    return this.rowKernel ?? this.chosenKernel;
  }

  /** The next job, or that of the batch so far, as 'auto' needs to know it. */
  abstract workloadOf(rows?: HostTable): Workload;

  /** The top components of the past and of the batch so far. */
  abstract fit(
    engine: Engine,
    runtime: Runtime,
    pending?: Matrix,
  ): Promise<KernelProjection<RowKernel>>;

  restore(part: HeldPast['part'], saved: SavedRecord): void {
    this.rowKernel = settleKernel(this.chosenKernel, saved.matrix('rows')) as RowKernel;
    this.held = this.restoreHeld(part, saved, this.rowKernel);
  }

  /** Rows are tried only if they have a larger entry than any before. */
  requireInRange(rows: Matrix): void {
    const largest = largestMagnitude(rows.data);
    if (largest > this.largestInRange) this.requireBeside(rows);
    this.largestInRange = Math.max(this.largestInRange, largest);
  }

  /** Tries the row with the largest entry beside the rows held, or else the first ones. */
  requireBeside(rows: Matrix, first = rows): void {
    const outermost = rows.row(indexOfLargest(Float64Array.from(rows, largestMagnitude)));
    const all = stackRows(this.held?.rows ?? sliceRows(first, 0, MEDIAN_ROWS), asRow(outermost));
    const kernel = this.rowKernel ?? (settleKernel(this.chosenKernel, all) as RowKernel);
    const { backend, hasFallback } = this.runtime.placement;
    const engine = hasFallback ? backend.engine.host : backend.engine;
    requireFrameFor(engine, kernel, this.settings.center, all);
  }

  /** The kernel for these rows, if they were all so far. A median is taken anew until enough have come and two differ. */
  kernelFor(all: () => Matrix): { kernel: RowKernel; isFinal: boolean } {
    const { chosenKernel, rowKernel } = this;
    const isMedian = wantsMedian(chosenKernel);
    if (rowKernel && !isMedian) return { kernel: rowKernel, isFinal: true };
    const [rows, enough] = [all(), Math.min(MEDIAN_ROWS, this.limit)];
    let equal = 1;
    while (equal < rows.rows && rowsAreEqual(rows.row(0), rows.row(equal))) equal++;
    const isUniform = equal === rows.rows;
    const sample = sliceRows(rows, 0, isUniform ? 1 : Math.max(enough, equal + 1));
    const isFull = rows.rows > (this.retention.budget ?? Infinity);
    return {
      kernel: settleKernel(chosenKernel, sample) as RowKernel,
      isFinal: !isMedian || isFull || (rows.rows >= enough && !isUniform),
    };
  }

  toRecord(): object {
    const { held, retention, chosenKernel } = this;
    const kernel = saveKernel(chosenKernel, held?.rows ?? new Matrix(0, 0));
    return { ...retention, kernel, ...(held && { [held.part]: held.toRecord() }) };
  }

  release(): void {
    this.held?.release();
  }

  protected abstract restoreHeld(part: Held['part'], saved: SavedRecord, kernel: RowKernel): Held;

  protected get limit(): number {
    return this.retention.budget ?? this.retention.window;
  }

  /** Takes up the past as it is with the trials from `first` up to `end`. */
  protected advance(
    next: Held,
    { kernel, isFinal }: { kernel: RowKernel; isFinal: boolean },
    [first, end]: [number, number],
  ): void {
    if (next !== this.held) this.held?.release();
    if (isFinal) this.chosenKernel = kernel;
    [this.rowKernel, this.held] = [kernel, next];
    const judged = Math.min(JUDGED_ROWS, this.limit);
    const warning = first < judged && end >= judged && gammaWarning(kernel, next.rows);
    if (warning) this.runtime.warn(warning);
  }

  /** Single precision counts a component as 0 once it is far enough below the first. It may throw, to go on on the CPU. */
  protected checkResolution(engine: Engine, spectrum: KernelSpectrum, index: number): void {
    const { values, noise, participants } = spectrum;
    const last = Math.min(this.settings.components, participants) - 1;
    if (isCoarse(engine) && index >= JUDGED_ROWS && values[0] > noise && !(values[last] > noise))
      reportUnresolved(this.runtime);
  }

  /** The ridge follows the largest row. Says so if that is a spike, beside which the others are blurred. */
  protected watchForSpike(spectrum: KernelSpectrum, index: number, squaredNorm: number): void {
    const { outermost } = this;
    if (squaredNorm > outermost.squaredNorm)
      Object.assign(outermost, { index, squaredNorm, isNamed: false });
    const [{ largestNorm, trace, unit }, dictionary] = [spectrum, this.held?.dictionary];
    if (!(largestNorm > SPIKE_SHARE * trace) || index < outermost.index + JUDGED_ROWS) return;
    if (outermost.isNamed || !dictionary?.isBlurred) return;
    outermost.isNamed = true;
    const isKnown = outermost.squaredNorm > (largestNorm * unit) / 2;
    this.runtime.warn(
      `${isKnown ? `Row ${outermost.index}, counted from 0,` : 'An earlier row'} lies so far out that, past the budget, errors below about ${dictionary.ridge.toPrecision(1)} are lost in rounding. Remove or clip that row, or use a window or budget Infinity.`,
    );
  }
}
