import {
  checkCallback,
  checkChoice,
  checkCount,
  checkNumber,
  type Fields,
  invalidOption,
} from '../core/checks.js';
import { OptionError } from '../core/errors.js';
import { withFields } from '../core/fields.js';
import { TASK_OPTIONS } from '../core/task.js';
import { readLike, type Template } from './like.js';
import { readSampleScaling, type Scaling } from './scaling.js';

export type * from './option-types.js';

export const RUNTIME_OPTIONS = ['backend', 'onWarning', ...TASK_OPTIONS];
export const MODEL_OPTIONS = ['components', 'center', 'solver', ...RUNTIME_OPTIONS];
export const FIT_OPTIONS = ['standardize', 'like', 'whiten', 'weights', ...MODEL_OPTIONS];
export const LEARNER_OPTIONS = [
  'learningRate',
  'batch',
  'seed',
  'standardize',
  'like',
  ...MODEL_OPTIONS,
];

/** Every result has this many columns, so a typo here would otherwise exhaust memory. */
export const MAX_COMPONENTS = 2 ** 16;

/** A batch's rows are held until it ends, and so are their kernel values. */
const MAX_BATCH = 2 ** 16;

export type Warn = (message: string) => void;

export interface ModelSettings {
  readonly components: number;
  readonly center: boolean;
  readonly solver: 'auto' | 'full' | 'leading';
}

export interface FitSettings extends ModelSettings {
  /** Set when `components` was a share of the variance; `components` is then 1. */
  readonly share?: number;
  readonly standardize: boolean;
  readonly whiten: boolean;
  readonly like?: Template;
}

export interface LearnerSettings extends ModelSettings {
  readonly learningRate: number | 'auto';
  readonly batch: number;
  readonly seed: number;
  readonly scaling?: Scaling;
  /** The length of a row, if `like` has fixed it. */
  readonly columns?: number;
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

function isShare(value: unknown): value is number {
  return typeof value === 'number' && value > 0 && value < 1;
}

export function readFitSettings(fields: Fields): FitSettings {
  const { components = 2, standardize = false, whiten = false } = fields;
  const share = isShare(components) ? components : undefined;
  if (!share && !(Number.isInteger(components) && Number(components) > 0)) {
    const expected = 'a positive whole number, or a share of the variance between 0 and 1';
    throw invalidOption('components', components, expected);
  }
  return {
    ...readModelSettings(share ? { ...fields, components: 1 } : fields),
    share,
    standardize: checkChoice('standardize', standardize, [true, false]),
    whiten: checkChoice('whiten', whiten, [true, false]),
    like: readLike(fields),
  };
}

export function readSeed({ seed = 0 }: Fields): number {
  return checkNumber('seed', seed, 'a whole number', Number.isSafeInteger);
}

export function readLearnerSettings(fields: Fields): LearnerSettings {
  const { learningRate: rate = 'auto' } = fields;
  const expected = "a number above 0, Infinity or 'auto'";
  if (isShare(fields.components)) {
    const count = 'a whole number for a learner; only a fit takes a share of the variance';
    throw invalidOption('components', fields.components, count);
  }
  const batch = checkCount('batch', fields.batch === undefined ? 1 : fields.batch);
  if (batch > MAX_BATCH) throw invalidOption('batch', batch, `at most ${MAX_BATCH}`);
  const like = readLike(fields);
  return withFields(readModelSettings(fields), {
    batch,
    learningRate:
      rate === 'auto' ? rate : checkNumber('learningRate', rate, expected, (x) => x > 0),
    seed: readSeed(fields),
    scaling: like?.scaling ?? readSampleScaling(fields),
    columns: fields.columns === undefined ? like?.columns : checkCount('columns', fields.columns),
  });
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

export type Retention =
  { budget: number; window?: undefined } | { window: number; budget?: undefined };

export function readRetention(
  { budget, window }: Fields,
  components: number,
  defaultBudget: number,
): Retention {
  if (window === undefined)
    return { budget: readRowLimit('budget', budget ?? defaultBudget, components) };
  if (budget === undefined) return { window: readRowLimit('window', window, components) };
  throw new OptionError('window takes the place of budget. Pass only one of them.');
}
