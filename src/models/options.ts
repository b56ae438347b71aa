import type { BackendOption } from '../backend/types.js';
import {
  checkCallback,
  checkChoice,
  checkCount,
  checkNumber,
  type Fields,
  invalidOption,
} from '../core/checks.js';
import { OptionError } from '../core/errors.js';
import type { Kernel } from '../core/kernel.js';
import { TASK_OPTIONS, type TaskOptions } from '../core/task.js';

export interface RuntimeOptions extends TaskOptions {
  /** Default 'auto': a hardware GPU where the job is big enough to gain, else the CPU. */
  backend?: BackendOption;
  /** Receives each warning. Default `console.warn`. */
  onWarning?: (message: string) => void;
}

export interface PCAOptions extends RuntimeOptions {
  /** Default 2. */
  components?: number;
  /** Centre in feature space. Default true; the paper does not. */
  center?: boolean;
  /** Every eigenpair, or only those that matter. The results are the same. Default 'auto'. */
  solver?: 'auto' | 'full' | 'leading';
}

export interface KernelPCAOptions extends PCAOptions {
  /** Default `{ type: 'rbf' }`. */
  kernel?: Kernel;
  /** Approximate the model on this many of the rows, if there are more. Default Infinity. */
  budget?: number;
  /** Seeds the choice of those rows. Default 0. */
  seed?: number;
}

interface LearnerOptions extends PCAOptions {
  /** A positive number, or Infinity to always keep the top components. Default 'auto'. */
  learningRate?: number | 'auto';
  /** Seeds the draws. Default 0. */
  seed?: number;
}

export interface OnlinePCAOptions extends LearnerOptions {
  /** The share of the uniform matrix mixed in on each trial, to follow a drift. Default 0. */
  mixing?: number;
}

export interface OnlineKernelPCAOptions extends LearnerOptions {
  /** Default `{ type: 'rbf' }`. */
  kernel?: Kernel;
  /** The most rows held; exact up to there. Infinity stays exact. Default 1024. */
  budget?: number;
  /** Learn, exactly, from the last so many rows only. Takes the place of `budget`. */
  window?: number;
}

export interface SaveOptions {
  /** Any JSON value. `load` gives it back as `metadata`. Default: the one loaded, if any. */
  metadata?: unknown;
}

export const RUNTIME_OPTIONS = ['backend', 'onWarning', ...TASK_OPTIONS];
export const MODEL_OPTIONS = ['components', 'center', 'solver', ...RUNTIME_OPTIONS];
export const LEARNER_OPTIONS = ['learningRate', 'seed', ...MODEL_OPTIONS];

/** Every result has this many columns, so a typo here would otherwise exhaust memory. */
const MAX_COMPONENTS = 2 ** 16;

export type Warn = (message: string) => void;

export type ModelSettings = Required<Pick<PCAOptions, 'components' | 'center' | 'solver'>>;

export interface LearnerSettings extends ModelSettings {
  readonly learningRate: number | 'auto';
  readonly seed: number;
}

/** Gives each message once, however many trials or snapshots run into it. */
export function readWarn({ onWarning }: Fields): Warn {
  const toConsole: Warn = (message) => console.warn(`online-kpca: ${message}`);
  const warn = checkCallback<Warn>('onWarning', onWarning) ?? toConsole;
  const given = new Set<string>();
  return (message) => {
    if (given.has(message)) return;
    given.add(message);
    warn(message);
  };
}

export function readSolver({ solver = 'auto' }: Fields): ModelSettings['solver'] {
  return checkChoice('solver', solver, ['auto', 'full', 'leading'] as const);
}

export function readModelSettings(fields: Fields): ModelSettings {
  const { components: wanted = 2, center = true } = fields;
  const components = checkCount('components', wanted);
  if (components > MAX_COMPONENTS) {
    throw invalidOption('components', components, `at most ${MAX_COMPONENTS}`);
  }
  return {
    components,
    center: checkChoice('center', center, [true, false]),
    solver: readSolver(fields),
  };
}

export function readSeed({ seed = 0 }: Fields): number {
  return checkNumber('seed', seed, 'a whole number', Number.isSafeInteger);
}

export function readLearnerSettings(fields: Fields): LearnerSettings {
  const { learningRate: rate = 'auto' } = fields;
  const expected = "a number above 0, Infinity or 'auto'";
  return {
    ...readModelSettings(fields),
    learningRate:
      rate === 'auto' ? rate : checkNumber('learningRate', rate, expected, (x) => x > 0),
    seed: readSeed(fields),
  };
}

export function readRowLimit(
  name: 'budget' | 'window',
  value: unknown,
  components: number,
): number {
  if (name === 'budget' && value === Infinity) return value;
  const limit = checkCount(name, value);
  if (limit > components) return limit;
  throw new OptionError(
    `A ${name} of ${limit} rows cannot hold ${components} components. Raise ${name} above ${components}, or lower components.`,
  );
}
