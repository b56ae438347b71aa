import { type Fields, knownFields } from '../../core/checks.js';
import { OptionError } from '../../core/errors.js';
import { type Kernel, type KernelFunction, kernelType, readKernel } from '../../core/kernel.js';
import { Matrix } from '../../core/matrix.js';
import { recycle } from '../../core/recycling.js';
import type { Task } from '../../core/task.js';
import { countPossible } from '../../entropic/threshold.js';
import { KernelPCA } from '../offline/kernel-pca.js';
import type { LoadOptions, OnlineKernelPCAOptions } from '../option-types.js';
import { LEARNER_OPTIONS, readLearnerSettings, readRetention } from '../options.js';
import { openRuntime, type Runtime } from '../runtime.js';
import { loadKernel } from '../saving/kernel.js';
import { openSaved } from '../saving/open.js';
import type { ModelKind, SavedRecord } from '../saving/record.js';
import { KernelPast } from './kernel-past.js';
import { type DrawnTrial, type ProjectedRow, runKernelTrial } from './kernel-trial.js';
import { Learner, withSampleOnHost } from './learner.js';
import { type Landmarks, steadySigns } from './signs.js';
import { cappedSoftmin } from './softmin.js';
import { expectedErrorOf, type Trial, type TrialInput } from './trial.js';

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
  private readonly past: KernelPast;
  private landmarks?: Landmarks;
  private lastTrial?: DrawnTrial;

  private constructor(fields: Fields, kernel: Kernel, runtime: Runtime, saved?: SavedRecord) {
    const settings = readLearnerSettings(fields);
    super(settings, runtime, saved);
    this.past = new KernelPast(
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
    const [kernel, runtime] = [readKernel(fields.kernel), await openRuntime(fields)];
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
    return this.past.columns;
  }

  /** The kernel in use. From the first row on, every default is filled in and 'median' resolved. */
  get kernel(): Kernel {
    const { kernel } = this.past;
    return typeof kernel === 'function' ? kernel : { ...kernel };
  }

  /** False once more rows have come than the budget holds: later trials are approximate. */
  get exact(): boolean {
    return this.past.isExact;
  }

  /** How the last trial chose its subspace. It is not saved. */
  get lastDraw(): Draw | undefined {
    if (!this.lastTrial) return undefined;
    const { softmin, kept } = this.lastTrial;
    const listed = Math.min(softmin.known, countPossible(softmin.chances) + LISTED_BELOW);
    return {
      eigenvalues: softmin.eigenvalues.slice(0, listed),
      chances: softmin.chances.slice(0, listed),
      kept,
      learningRate: softmin.learningRate,
    };
  }

  /** @internal */
  protected async runTrial(input: TrialInput): Promise<Trial> {
    return this.conclude(await this.past.project(input), input.index);
  }

  /** @internal */
  protected override runExpectedTrial(index: number, row: Float64Array): Trial | undefined {
    const instance = this.past.projectExpected(row);
    return instance && this.conclude(instance, index);
  }

  /** @internal */
  protected async expectedErrors(rows: Matrix, task: Task): Promise<Float64Array> {
    const groups = await this.past.projectMany(rows, task);
    return Float64Array.from(
      groups.flatMap(({ spectrum, instances }) => {
        const { chances } = cappedSoftmin(spectrum, this.settings);
        return instances.map((instance) => expectedErrorOf(instance, chances));
      }),
    );
  }

  /** @internal */
  protected requireInRange(rows: Matrix): void {
    this.past.requireInRange(rows);
  }

  /** @internal */
  protected async fitNow(runtime: Runtime): Promise<KernelPCA> {
    const { past } = this;
    const { model, landmarks } = await runtime.placement.run(past.workload, async (engine) =>
      steadySigns(engine, await past.fit(engine, runtime), this.landmarks, runtime.task),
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

  private conclude(instance: ProjectedRow, index: number): Trial {
    const last = this.lastTrial;
    this.lastTrial = runKernelTrial(instance, index, this.settings);
    if (last) recycle(last.softmin.eigenvalues, last.softmin.chances);
    return this.lastTrial.trial;
  }
}
