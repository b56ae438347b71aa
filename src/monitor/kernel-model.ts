// How a monitor makes, saves and reopens the kernel models inside it.
import { KpcaError } from '../core/errors.js';
import type { Kernel, KernelFunction } from '../core/kernel.js';
import { copyOf, type Matrix, sliceRows } from '../core/matrix.js';
import { Task } from '../core/task.js';
import { largestMagnitude } from '../core/vector.js';
import { KernelPCA } from '../models/offline/kernel-pca.js';
import { fitKernelModel as fitModel } from '../models/offline/kernel-setup.js';
import { OnlineKernelPCA } from '../models/online/online-kernel-pca.js';
import { roundSilence } from '../models/online/silence.js';
import type { KernelPCAOptions } from '../models/options.js';
import type { Runtime } from '../models/runtime.js';
import { unpack } from '../models/saving/container.js';
import type { SavedRecord } from '../models/saving/record.js';
import type { MonitorSettings } from './options.js';

/** In standard deviations of the warm-up. */
const QUIET_SIZE = 0.01;

/** What every part of a monitor is made with. */
export interface Setup {
  readonly settings: MonitorSettings;
  readonly kernel: Kernel;
  readonly runtime: Runtime;
}

/** The models inside do not know that their rows are scaled, so only the kernel is left to change. */
function withoutScalingAdvice(message: string): string {
  return message.replace(/(?<=\. )[^.]*\b(standardise|rescale)\b[^.]*\./i, (advice) => {
    const gamma = advice.includes("'median'") ? "gamma 'median'" : 'another gamma';
    const orCpu = advice.includes("'cpu'") ? ", or use backend 'cpu'" : '';
    return `Try ${gamma} or another kernel${orCpu}.`;
  });
}

/** Throws an error of a model inside, with advice that a monitor's user can follow. */
export function rethrowFromInside(error: unknown): never {
  if (error instanceof KpcaError) {
    const { message, stack } = error;
    error.message = withoutScalingAdvice(message);
    error.stack = stack?.replace(message, () => error.message);
  }
  throw error;
}

/** A monitor uses only the error that all components leave, so one that is 0 does it no harm. */
function innerWarn({ runtime }: Setup): Runtime['warn'] {
  return (message) => {
    if (!message.startsWith('Some components are given as 0'))
      runtime.warn(withoutScalingAdvice(message));
  };
}

function sharedOptions(setup: Setup): Omit<KernelPCAOptions, 'whiten' | 'standardize'> {
  const { components, seed, budget } = setup.settings;
  const { backend } = setup.runtime.placement;
  return { kernel: setup.kernel, components, seed, budget, backend, onWarning: innerWarn(setup) };
}

/** As a learner would, it takes rows that have fallen silent or settled. */
export async function fitKernelModel(rows: Matrix, setup: Setup): Promise<KernelPCA> {
  const { window = rows.rows } = setup.settings;
  const last = copyOf(sliceRows(rows, Math.max(0, rows.rows - window)));
  roundSilence(last, setup.kernel);
  // On rows of their usual size, a kernel that is nearly constant is the fault of its gamma.
  const isQuiet = largestMagnitude(last.data) < QUIET_SIZE;
  // A few distant rows in the warm-up should not become normal.
  const use = { isOfStream: isQuiet, resamples: false };
  const { state, components, runtime } = await fitModel(last, sharedOptions(setup), use);
  return new KernelPCA(state, components, runtime);
}

/** Only its snapshots are used, so it need not hedge between subspaces. */
export function createLearner(setup: Setup): Promise<OnlineKernelPCA> {
  const { window } = setup.settings;
  return OnlineKernelPCA.create({ ...sharedOptions(setup), window, learningRate: Infinity });
}

/** The model's own saved tree, to stand inside the monitor's. */
export async function nestedRecord(model: KernelPCA | OnlineKernelPCA): Promise<unknown> {
  return unpack(await model.save());
}

type Restore<Model> = (saved: SavedRecord, runtime: Runtime, kernel?: KernelFunction) => Model;

/** The monitor cancels between blocks, so a model inside it has no signal of its own. */
export function restoreNested<Model>(
  kind: { restore: Restore<Model> },
  saved: SavedRecord,
  setup: Setup,
): Model {
  const { kernel, runtime } = setup;
  const inner = { placement: runtime.placement.fork(), warn: innerWarn(setup), task: new Task() };
  return kind.restore(saved, inner, typeof kernel === 'function' ? kernel : undefined);
}
