import type { Engine } from '../../backend/engine.js';
import { type Fields, knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import {
  type Kernel,
  type KernelFunction,
  kernelType,
  readKernel,
  type RowKernel,
  settleKernel,
  wantsMedian,
} from '../../core/kernel.js';
import { asRow, Matrix, stackRows } from '../../core/matrix.js';
import type { Task } from '../../core/task.js';
import { countPossible } from '../../entropic/threshold.js';
import { requireMemory } from '../../spectrum/operator.js';
import { eigenWork, gainsFromGpu } from '../cost.js';
import { allRowsEqual, gammaWarning } from '../kernel/diagnostics.js';
import { KernelPCA } from '../offline/kernel-pca.js';
import {
  LEARNER_OPTIONS,
  type LearnerSettings,
  type LoadOptions,
  type OnlineKernelPCAOptions,
  readLearnerSettings,
  readRowLimit,
} from '../options.js';
import { openRuntime, reportUnresolved, type Runtime } from '../runtime.js';
import { loadKernel, saveKernel } from '../saving/kernel.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import { BudgetedMemory } from './budgeted.js';
import { ExactMemory } from './exact.js';
import { Learner } from './learner.js';
import type { Outlook } from './outlook.js';
import { type Landmarks, steadySigns } from './signs.js';

const DEFAULT_BUDGET = 1024;
/** Rows after which gamma 'median' is fixed, and after which gamma is judged. */
const MEDIAN_ROWS = 32;
const JUDGED_ROWS = 16;
/** Eigenvalues with no chance that a draw still lists, to show where the threshold fell. */
const LISTED_BELOW = 2;

/** How a trial chose its subspace. */
export interface Draw {
  /** From the largest down: all that had a chance, and up to two that had none. */
  readonly eigenvalues: Float64Array;
  /** Each one's chance of being kept. */
  readonly chances: Float64Array;
  /** The positions of those drawn, in the order of the trial's coordinates. */
  readonly kept: readonly number[];
  /** The learning rate that the trial used. */
  readonly learningRate: number;
}

type Retention = { budget: number; window?: undefined } | { window: number; budget?: undefined };

function readRetention({ budget, window }: Fields, { components }: LearnerSettings): Retention {
  if (window === undefined)
    return { budget: readRowLimit('budget', budget ?? DEFAULT_BUDGET, components) };
  if (budget === undefined) return { window: readRowLimit('window', window, components) };
  throw new OptionError('window takes the place of budget. Pass only one of them.');
}

/**
 * Kernel PCA of a stream, with Kuzmin and Warmuth's entropic updates: Algorithm 6.
 *
 * @example
 * ```ts
 * const learner = await OnlineKernelPCA.create({ components: 6, budget: 256 });
 * for await (const { index, expectedError } of learner.run(rows)) console.log(index, expectedError);
 * const model = await learner.snapshot();
 * ```
 */
export class OnlineKernelPCA extends Learner<KernelPCA> {
  private readonly retention: Retention;
  /** As given until its defaults are fixed, and then the settled one. */
  private chosenKernel: Kernel;
  private rowKernel?: RowKernel;
  private memory?: ExactMemory | BudgetedMemory;
  private landmarks?: Landmarks;
  private draw?: Draw;

  private constructor(fields: Fields, kernel: Kernel, runtime: Runtime, saved?: SavedRecord) {
    const settings = readLearnerSettings(fields);
    super(settings, runtime, saved);
    this.retention = readRetention(fields, settings);
    this.chosenKernel = kernel;
    if (kernelType(kernel) === 'precomputed') {
      throw new OptionError("A stream cannot have a 'precomputed' kernel. Pass a kernel function.");
    }
    const { limit } = this;
    if (limit === Infinity) return;
    const { engine } = runtime.placement.backend;
    const solver = settings.solver === 'full' ? 'full' : 'leading';
    // A dictionary has two factors while it renews one, and its kernel matrix twice over.
    const bytes = engine.bytesFor(limit, solver) + (this.retention.budget ? 32 * limit * limit : 0);
    const name = this.retention.budget ? 'budget' : 'window';
    const advice = `Lower ${name}; budget Infinity stays exact for as long as memory lasts.`;
    requireMemory(engine, bytes, `A ${name} of ${limit} rows`, advice);
  }

  /** Makes a learner that has seen no rows. */
  static async create<Name extends string = never>(
    options?: OnlineKernelPCAOptions<Name>,
  ): Promise<OnlineKernelPCA> {
    const known = ['kernel', 'budget', 'window', ...LEARNER_OPTIONS];
    const fields = knownFields(options, known, 'OnlineKernelPCA.create');
    return new OnlineKernelPCA(fields, readKernel(fields.kernel), await openRuntime(fields));
  }

  /** Opens the bytes of a saved `OnlineKernelPCA`. Any other kind of model is a `FormatError`. */
  static async load(
    bytes: Uint8Array | ArrayBuffer,
    options?: LoadOptions,
  ): Promise<OnlineKernelPCA> {
    const { saved, runtime, kernel } = await openSaved(bytes, options, 'OnlineKernelPCA');
    return OnlineKernelPCA.restore(saved, runtime, kernel);
  }

  /** @internal */
  static restore(saved: SavedRecord, runtime: Runtime, given?: KernelFunction): OnlineKernelPCA {
    saved.options((fields) => readRetention(fields, readLearnerSettings(fields)));
    const part = ['exact', 'budgeted'].find((name) => saved.has(name));
    const rows = part ? saved.record(part).matrix('rows') : new Matrix(0, 0);
    const kernel = loadKernel(saved.record('kernel'), rows, given);
    const learner = new OnlineKernelPCA(saved.fields, kernel, runtime, saved);
    if (!part) return learner;
    const Memory = part === 'exact' ? ExactMemory : BudgetedMemory;
    learner.memory = Memory.restore(saved.record(part), learner.settings, learner.limit);
    learner.rowKernel = settleKernel(kernel, rows) as RowKernel;
    if (saved.has('landmarks')) {
      const marks = saved.record('landmarks');
      const probes = marks.matrix('rows', undefined, rows.columns);
      learner.landmarks = {
        rows: probes,
        coordinates: marks.matrix('coordinates', undefined, probes.rows),
      };
    }
    return learner;
  }

  /** The number of values in a row, once one has been learned. */
  get columns(): number | undefined {
    return this.memory?.rows.columns;
  }

  /** From the first row on, with every default filled in and 'median' resolved. */
  get kernel(): Kernel {
    const kernel = this.rowKernel ?? this.chosenKernel;
    return typeof kernel === 'function' ? kernel : { ...kernel };
  }

  /** False once more rows have come than the budget holds: later trials are approximate. */
  get exact(): boolean {
    return !(this.memory instanceof BudgetedMemory);
  }

  /** How the last trial chose its subspace. It is not saved. */
  get lastDraw(): Draw | undefined {
    return this.draw;
  }

  /** @internal */
  protected get gainsFromGpu(): boolean {
    const held = this.memory?.rows.rows ?? 0;
    // The cost of starting a device is spread over many trials.
    return this.exact && gainsFromGpu(3 * eigenWork(held, 10, this.settings.solver));
  }

  /** @internal */
  protected async observe(engine: Engine, row: Float64Array, task: Task): Promise<Outlook> {
    const memory = this.memory ?? new ExactMemory(this.settings, this.limit, row.length);
    const { kernel, isFinal } = this.kernelFor(memory.rows, row);
    const outlook = await memory.observe(engine, kernel, row, task);
    this.checkResolution(engine, outlook);
    let [successor, lesson] = [memory, outlook];
    if (memory instanceof ExactMemory && memory.rows.rows === this.retention.budget) {
      // This trial is still exact; the row is the first that the sketch learns.
      const past = { kernel, held: memory.rows, largestNorm: memory.largestNorm };
      successor = await BudgetedMemory.from(engine, past, this.settings, { ...this.runtime, task });
      lesson = await successor.observe(engine, kernel, row, task);
    }
    const learn = (): void => {
      lesson.learn();
      if (successor !== memory || !isFinal) memory.release();
      if (isFinal) this.chosenKernel = kernel;
      this.rowKernel = kernel;
      this.memory = successor;
    };
    return { ...outlook, learn, discard: lesson.discard };
  }

  /** @internal */
  protected override afterTrial(
    { eigenvalues, chances, learningRate }: Outlook,
    kept: number[],
  ): void {
    const listed = eigenvalues.slice(0, countPossible(chances) + LISTED_BELOW);
    this.draw = {
      eigenvalues: listed,
      chances: chances.slice(0, listed.length),
      kept,
      learningRate,
    };
    if (this.trials !== Math.min(JUDGED_ROWS, this.limit) || !this.memory || !this.rowKernel)
      return;
    const warning = gammaWarning(this.rowKernel, this.memory.rows);
    if (warning) this.runtime.warn(warning);
  }

  /** @internal */
  protected async fitNow(runtime: Runtime): Promise<KernelPCA> {
    const [memory, kernel] = [this.memory!, this.rowKernel!];
    const { model, landmarks } = await runtime.placement.run(this.gainsFromGpu, async (engine) =>
      steadySigns(engine, await memory.fit(engine, kernel, runtime), this.landmarks, runtime.task),
    );
    this.landmarks = landmarks;
    return new KernelPCA(model, this.components, runtime);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    const { memory, landmarks, retention } = this;
    const kernel = saveKernel(this.chosenKernel, memory?.rows ?? new Matrix(0, 0));
    const held = { [this.exact ? 'exact' : 'budgeted']: memory?.toRecord() };
    return { kind: 'OnlineKernelPCA', state: { ...retention, kernel, landmarks, ...held } };
  }

  /** @internal */
  protected override release(): void {
    this.memory?.release();
  }

  private get limit(): number {
    return this.retention.budget ?? this.retention.window;
  }

  /** Single precision counts a component as 0 once it is far enough below the first. */
  private checkResolution(engine: Engine, { eigenvalues, discard }: Outlook): void {
    const isLost = eigenvalues[0] > 0 && eigenvalues.subarray(0, this.components).includes(0);
    if (!isLost || !engine.finer || this.trials < JUDGED_ROWS) return;
    if (this.runtime.placement.hasFallback) discard?.();
    reportUnresolved(this.runtime);
  }

  /** A median is taken anew, the new row included, until enough rows have come and two differ. */
  private kernelFor(held: Matrix, row: Float64Array): { kernel: RowKernel; isFinal: boolean } {
    const { chosenKernel, rowKernel } = this;
    const isMedian = wantsMedian(chosenKernel);
    if (rowKernel && !isMedian) return { kernel: rowKernel, isFinal: true };
    const rows = stackRows(held, asRow(row));
    const isUniform = isMedian && allRowsEqual(rows);
    const isEnough = rows.rows >= Math.min(MEDIAN_ROWS, this.limit) && !isUniform;
    return {
      kernel: settleKernel(chosenKernel, isUniform ? asRow(row) : rows) as RowKernel,
      isFinal: !isMedian || isEnough || held.rows === this.retention.budget,
    };
  }
}
