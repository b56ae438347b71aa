import { type Fields, knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import { type Kernel, type KernelFunction, kernelType, readKernel } from '../../core/kernel.js';
import { Matrix } from '../../core/matrix.js';
import type { HostTable } from '../../core/table.js';
import type { Task } from '../../core/task.js';
import { countPossible } from '../../entropic/capping.js';
import { drawCorner } from '../../entropic/draws.js';
import { kernelOption, readLike } from '../like.js';
import { KernelPCA } from '../offline/kernel-pca.js';
import type { LoadOptions, OnlineKernelPCAOptions } from '../option-types.js';
import { LEARNER_OPTIONS, readLearnerSettings, readRetention } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { loadKernel } from '../saving/kernel.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import type { ProjectedBatch } from './batches.js';
import { KernelBatches } from './kernel-batches.js';
import { Learner, withSampleOnHost } from './learner.js';
import { outermostOf } from './reader.js';
import { KernelRowByRow } from './row-by-row/kernel-row-by-row.js';
import { type Landmarks, steadySigns } from './signs.js';
import type { Trial, TrialInput } from './trial.js';

const DEFAULT_BUDGET = 1024;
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
  /** The rate η that the softmin used. */
  readonly learningRate: number;
}

/**
 * Kernel PCA of a stream, with Kuzmin and Warmuth's entropic updates: their Algorithm 6. It answers
 * each row before it learns it, and runs without end in constant memory.
 *
 * @example
 * ```ts
 * const learner = await OnlineKernelPCA.create({ components: 10, budget: 256 });
 * for await (const { index, expectedError } of learner.run(rows)) console.log(index, expectedError);
 * const embedding = await (await learner.snapshot()).transform(rows);
 * ```
 */
export class OnlineKernelPCA extends Learner<KernelPCA> {
  /** `Learner` asks only for the methods of the one that `batch` chooses. */
  private readonly past: KernelBatches | KernelRowByRow;
  private landmarks?: Landmarks;

  private constructor(fields: Fields, kernel: Kernel, runtime: Runtime, saved?: SavedRecord) {
    const settings = readLearnerSettings(fields);
    super(settings, runtime, saved);
    this.past = new (settings.batch > 1 ? KernelBatches : KernelRowByRow)(
      kernel,
      readRetention(fields, settings.components, DEFAULT_BUDGET),
      settings,
      runtime,
    );
    if (kernelType(kernel) === 'precomputed') {
      throw new OptionError("A stream cannot have a 'precomputed' kernel. Pass a kernel function.");
    }
  }

  /** Makes a learner that has seen no rows. */
  static async create<Name extends string = never>(
    options?: OnlineKernelPCAOptions<Name>,
  ): Promise<OnlineKernelPCA> {
    const known = ['kernel', 'budget', 'window', ...LEARNER_OPTIONS];
    const fields = knownFields(options, known, 'OnlineKernelPCA.create');
    const kernel = readKernel(kernelOption(fields, readLike(fields)));
    const runtime = await openRuntime(fields);
    return new OnlineKernelPCA(await withSampleOnHost(fields, runtime), kernel, runtime);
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
    saved.options((fields) =>
      readRetention(fields, readLearnerSettings(fields).components, DEFAULT_BUDGET),
    );
    const part = (['exact', 'budgeted'] as const).find((name) => saved.has(name));
    const rows = part ? saved.record(part).matrix('rows') : new Matrix(0, 0);
    const kernel = loadKernel(saved.record('kernel'), rows, given);
    const learner = new OnlineKernelPCA(saved.fields, kernel, runtime, saved);
    if (!part) return learner;
    learner.past.restore(part, saved.record(part));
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

  /** The length of a row, once one has been learned. */
  get columns(): number | undefined {
    return this.past.columns ?? this.batches?.pending?.columns;
  }

  /** The kernel in use. From the first row on, every default is filled in and 'median' resolved. */
  get kernel(): Kernel {
    const [{ past }, pending] = [this, this.batches?.pending];
    const { kernel } = pending && !past.columns ? past.kernelFor(() => pending) : past;
    return typeof kernel === 'function' ? kernel : { ...kernel };
  }

  /** False once more rows have come than the budget holds: later trials are approximate. */
  get exact(): boolean {
    return this.trials <= (this.past.retention.budget ?? Infinity);
  }

  /** How the last trial chose its subspace. It is not saved. */
  get lastDraw(): Draw | undefined {
    const { softmin } = this.batches ?? (this.past as KernelRowByRow);
    if (!softmin) return undefined;
    const listed = Math.min(softmin.known, countPossible(softmin.chances) + LISTED_BELOW);
    return {
      eigenvalues: softmin.eigenvalues.slice(0, listed),
      chances: softmin.chances.slice(0, listed),
      kept: drawCorner(softmin.chances, this.settings, this.trials - 1),
      learningRate: softmin.learningRate,
    };
  }

  /** @internal */
  protected override get rememberedRows(): number {
    return Math.min(this.trials, this.past.retention.window ?? Infinity);
  }

  /** @internal */
  protected get silentKernel(): Kernel {
    return this.past.kernel;
  }

  /** @internal */
  protected projectBatch(rows: HostTable, task: Task, learns: boolean): Promise<ProjectedBatch> {
    // With no past yet, a row must suit the first of its batch, or that batch could never be fitted.
    if (!this.past.columns) this.past.requireBeside(outermostOf(rows), this.batches!.pending);
    return (this.past as KernelBatches).project(rows, task, learns);
  }

  /** @internal */
  protected runTrial(input: TrialInput): Promise<Trial> {
    return (this.past as KernelRowByRow).runTrial(input);
  }

  /** @internal */
  protected override runExpectedTrial(index: number, row: Float64Array): Trial | undefined {
    return (this.past as KernelRowByRow).runExpectedTrial(index, row);
  }

  /** @internal */
  protected expectedErrors(rows: Matrix, task: Task): Promise<Float64Array> {
    return (this.past as KernelRowByRow).expectedErrors(rows, task);
  }

  /** @internal */
  protected requireInRange(rows: Matrix): void {
    this.past.requireInRange(rows);
  }

  /** @internal */
  protected async fitNow(runtime: Runtime): Promise<KernelPCA> {
    const [{ past }, pending] = [this, this.batches?.pending];
    const { model, landmarks } = await runtime.placement.run(
      past.workloadOf(pending),
      async (engine) =>
        steadySigns(engine, await past.fit(engine, runtime, pending), this.landmarks, runtime.task),
    );
    this.landmarks = landmarks;
    return new KernelPCA(model, this.components, runtime);
  }

  /** @internal */
  protected describeState(): { kind: ModelKind; state: object } {
    return {
      kind: 'OnlineKernelPCA',
      state: { ...this.past.toRecord(), landmarks: this.landmarks },
    };
  }

  /** @internal */
  protected release(): void {
    this.past.release();
  }
}
