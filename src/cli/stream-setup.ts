// The learner and the scaling that `kpca stream` starts with.
import { OnlineKernelPCA, OnlinePCA, OptionError } from '../index.js';
import { FeatureScaler } from '../table/scaler.js';
import type { TableRow } from '../table/rows.js';
import type { Flags } from './flags.js';
import { loadModel } from './model-file.js';
import { kernelOf, refuseFlags, sharedOptions, usesKernel } from './settings.js';

const DEFAULT_WARMUP = 100;

export interface StreamFlags extends Flags {
  readonly resume?: string;
  readonly warmup?: number;
  readonly checkpoint: number;
}

export type AnyLearner = OnlineKernelPCA | OnlinePCA;

export async function startLearner(
  flags: StreamFlags,
): Promise<{ learner: AnyLearner; scaler?: FeatureScaler }> {
  if (flags.resume === undefined) {
    const { learningRate, seed, budget, window, mixing } = flags;
    const shared = { ...sharedOptions(flags), learningRate, seed };
    const learner = usesKernel(flags)
      ? await OnlineKernelPCA.create({ ...shared, kernel: kernelOf(flags), budget, window })
      : await OnlinePCA.create({ ...shared, mixing });
    return { learner };
  }
  refuseFlags(
    flags,
    [
      'components',
      'kernel',
      'gamma',
      'degree',
      'coef0',
      'center',
      'solver',
      'seed',
      'standardize',
      'warmup',
      'learningRate',
      'budget',
      'window',
      'mixing',
    ],
    'is fixed by the model that --resume opens',
  );
  const { model, scaler } = await loadModel(flags.resume, flags);
  if ('step' in model) return { learner: model, scaler };
  throw new OptionError(
    `${flags.resume} was fitted to a whole table, and cannot learn more. Use kpca apply.`,
  );
}

/** Gives each row with the scaler for it. Rows wait only until the scale, or each mean, is known. */
export async function* withScaler(
  rows: AsyncIterable<TableRow>,
  names: string[],
  { standardize, warmup = DEFAULT_WARMUP }: StreamFlags,
  saved?: FeatureScaler,
): AsyncGenerator<[TableRow, FeatureScaler]> {
  let scaler = saved;
  const waiting: TableRow[] = [];
  const lacking = new Set(names.keys());
  function* release(): Generator<[TableRow, FeatureScaler]> {
    scaler = FeatureScaler.fit(
      names,
      waiting.map((row) => row.values),
      standardize,
    );
    for (const row of waiting.splice(0)) yield [row, scaler];
  }

  for await (const row of rows) {
    if (scaler) {
      yield [row, scaler];
      // Only now: a row that the learner refuses must not count.
      scaler.observe(row.values);
      continue;
    }
    waiting.push(row);
    for (const column of lacking) if (!Number.isNaN(row.values[column])) lacking.delete(column);
    if (waiting.length === warmup || (!standardize && lacking.size === 0)) yield* release();
  }
  if (waiting.length > 0) yield* release();
}
