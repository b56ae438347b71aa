import { checkChoice, checkCount, checkNumber, type Fields } from '../core/checks.js';
import { OptionError } from '../core/errors.js';
import { type Kernel, type KernelOption, kernelType } from '../core/kernel.js';
import type { RuntimeOptions } from '../models/option-types.js';
import { readModelSettings, readRetention, readSeed, RUNTIME_OPTIONS } from '../models/options.js';

/** The options of `Monitor.create`. `Name` is inferred, and need not be written. */
export interface MonitorOptions<Name extends string = never> extends RuntimeOptions {
  /** The share of normal rows that may raise an alarm. Default 0.01. */
  falseAlarmRate?: number;
  /** The first so many rows are taken as normal, and give scale, model and limit. Default 200. */
  warmup?: number;
  /** Go on learning from rows that look normal. False freezes all after the warm-up. Default true. */
  adapt?: boolean;
  /** After so many alarms in a row, take the change as the new normal. Default Infinity. */
  patience?: number;
  /** Earlier rows joined to each row, so that a column's shape in time is judged. Default 0. */
  lags?: number;
  /** Rows over which scores are averaged, to find small lasting faults. Default 1. */
  smoothing?: number;
  /** It sees standardised rows, joined with their lags. Default `{ type: 'rbf' }`. */
  kernel?: KernelOption<Name>;
  /** Of the kernel model. Default 8. */
  components?: number;
  /** The most rows that the kernel model holds. Default 256. */
  budget?: number;
  /** The kernel model learns from the last so many normal rows only. Takes the place of `budget`. */
  window?: number;
  /** Seeds the sample that a warm-up longer than `budget` is fitted on. Default 0. */
  seed?: number;
}

export interface MonitorSettings {
  readonly falseAlarmRate: number;
  readonly warmup: number;
  readonly adapt: boolean;
  readonly patience: number;
  readonly lags: number;
  readonly smoothing: number;
  readonly components: number;
  readonly seed: number;
  /** Exactly one of these two is set. */
  readonly budget?: number;
  readonly window?: number;
}

export const MONITOR_OPTIONS = [
  'falseAlarmRate',
  'warmup',
  'adapt',
  'patience',
  'lags',
  'smoothing',
  'kernel',
  'components',
  'budget',
  'window',
  'seed',
  ...RUNTIME_OPTIONS,
];

const DEFAULT_COMPONENTS = 8;
const DEFAULT_BUDGET = 256;
/** Joined rows below which no fold of the warm-up has anything to learn from. */
const FEWEST_ROWS = 10;

export function readMonitorSettings(fields: Fields): MonitorSettings {
  const { falseAlarmRate = 0.01, warmup = 200, adapt = true, patience = Infinity } = fields;
  const { lags = 0, smoothing = 1, components = DEFAULT_COMPONENTS } = fields;
  const isShare = (rate: number): boolean => rate > 0 && rate < 1;
  const isWhole = (count: number): boolean => Number.isSafeInteger(count) && count >= 0;
  const isPatience = (count: number): boolean =>
    count === Infinity || (isWhole(count) && count > 0);
  const settings = {
    falseAlarmRate: checkNumber('falseAlarmRate', falseAlarmRate, 'between 0 and 1', isShare),
    warmup: checkCount('warmup', warmup),
    adapt: checkChoice('adapt', adapt, [true, false]),
    patience: checkNumber('patience', patience, 'a positive whole number or Infinity', isPatience),
    lags: checkNumber('lags', lags, 'a whole number, 0 or more', isWhole),
    smoothing: checkCount('smoothing', smoothing),
    components: readModelSettings({ components }).components,
    seed: readSeed(fields),
  };
  const shortest = settings.lags + Math.max(FEWEST_ROWS, 2 * settings.smoothing);
  if (settings.warmup < shortest) {
    throw new OptionError(
      `A warmup of ${settings.warmup} rows is too short to learn from, with lags ${settings.lags} and smoothing ${settings.smoothing}. Raise warmup to at least ${shortest}.`,
    );
  }
  return { ...settings, ...readRetention(fields, settings.components, DEFAULT_BUDGET) };
}

export function requireRowKernel(kernel: Kernel): Kernel {
  if (kernelType(kernel) !== 'precomputed') return kernel;
  throw new OptionError("A monitor cannot have a 'precomputed' kernel. Pass a kernel function.");
}

/** A warning, if the warm-up is not expected to hold even one score above the limit. */
export function shortWarmupWarning(settings: MonitorSettings): string | undefined {
  const { warmup, falseAlarmRate, adapt } = settings;
  const wanted = Math.ceil(1 / falseAlarmRate);
  if (warmup >= wanted) return undefined;
  const until = adapt ? ' until more rows have come' : '';
  return `A warm-up of ${warmup} rows is too short for a false alarm rate of ${falseAlarmRate}: the limit is extrapolated, and may be off${until}. Raise warmup to ${wanted} or more.`;
}
