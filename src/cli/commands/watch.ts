import { Monitor, type Verdict } from '../../index.js';
import { adviseOn } from '../advice.js';
import { type AnyModel, wrongModel } from '../model-file.js';
import { kernelOf, runtimeOptions } from '../settings.js';
import type { StreamFlags } from '../streaming/job.js';
import { runStream } from '../streaming/run.js';
import { notice } from '../terminal.js';
import { reportVerdicts } from '../verdicts.js';

interface WatchFlags extends StreamFlags {
  readonly falseAlarmRate?: number;
  readonly adapt: boolean;
  readonly patience?: number;
  readonly lags?: number;
  readonly smoothing?: number;
}

const MODEL_FLAGS = [
  'falseAlarmRate',
  'warmup',
  'adapt',
  'patience',
  'lags',
  'smoothing',
  'components',
  'kernel',
  'gamma',
  'degree',
  'coef0',
  'seed',
  'budget',
  'window',
];

async function createMonitor(flags: WatchFlags): Promise<Monitor> {
  const { falseAlarmRate, warmup, adapt, patience, lags, smoothing } = flags;
  const { components, seed, budget, window } = flags;
  const hasKernel = [flags.kernel, flags.gamma, flags.degree, flags.coef0].some(
    (value) => value !== undefined,
  );
  return Monitor.create({
    falseAlarmRate,
    warmup,
    adapt,
    patience,
    lags,
    smoothing,
    components,
    seed,
    budget,
    window,
    kernel: hasKernel ? kernelOf(flags) : undefined,
    ...(await runtimeOptions(flags)),
  });
}

function adoptMonitor(model: AnyModel, path: string): Monitor {
  if (model instanceof Monitor) return model;
  throw wrongModel(model, path, 'is no monitor');
}

export async function watch(path: string, given: WatchFlags): Promise<void> {
  if (given.standardize) notice('--standardize is not needed, as a monitor always standardises.');
  const flags = { ...given, standardize: undefined };
  await runStream<Monitor, Verdict>(path, flags, {
    modelFlags: MODEL_FLAGS,
    advise: (names, rows) => adviseOn(names, rows, flags, false),
    create: () => createMonitor(flags),
    adopt: adoptMonitor,
    report: (monitor, table, plotState) => reportVerdicts(monitor, table, flags, plotState),
  });
}
