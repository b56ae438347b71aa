import { OnlineKernelPCA, OnlinePCA, type Trial } from '../../index.js';
import type { RowInput } from '../input.js';
import { componentNames } from '../../table/write.js';
import { adviseOn } from '../advice.js';
import type { Like } from '../like.js';
import { type AnyModel, wrongModel } from '../model-file.js';
import { EmbeddingPlot } from '../plots/embedding.js';
import { ErrorPlot } from '../plots/errors.js';
import { drawCharts } from '../plots/draw.js';
import { describeMethod, kernelOf, sharedOptions, usesKernel } from '../settings.js';
import type { Report, StreamFlags } from '../streaming/job.js';
import { settleMedian } from '../streaming/median.js';
import { runStream } from '../streaming/run.js';
import { notice, plural, rounded, say, secondsSinceStart } from '../terminal.js';

type AnyLearner = OnlineKernelPCA | OnlinePCA;

const DEFAULT_BUDGET = 1024;
const MODEL_FLAGS = [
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
  'batch',
  'budget',
  'window',
  'mixing',
  'like',
];

async function createLearner(path: string, given: StreamFlags, like?: Like): Promise<AnyLearner> {
  const flags = { ...given, ...like?.flags };
  const { learningRate, batch, seed, budget, window, mixing } = flags;
  const shared = { ...(await sharedOptions(flags)), learningRate, batch, seed, like: like?.model };
  if (!usesKernel(flags)) return OnlinePCA.create({ ...shared, mixing });
  const kernel = like ? undefined : await settleMedian(kernelOf(flags), path, flags);
  return OnlineKernelPCA.create({ ...shared, kernel, budget, window });
}

function adoptLearner(model: AnyModel, path: string): AnyLearner {
  if (model instanceof OnlineKernelPCA || model instanceof OnlinePCA) return model;
  throw wrongModel(model, path);
}

function reportTrials(
  learner: AnyLearner,
  table: RowInput,
  flags: StreamFlags,
  plotState?: unknown,
): Report<Trial> {
  const embedding = EmbeddingPlot.ifAsked(flags, table.keptNames);
  const errors = embedding && new ErrorPlot(plotState);
  const isExact = (): boolean => !('exact' in learner) || learner.exact;
  let wasExact = isExact();
  let count = 0;
  let loss = 0;
  return {
    resultNames: [...componentNames(learner.components), 'error', 'expected_error'],
    plotState: errors?.timeline.state,
    recall: (row) => embedding?.add(row),
    add(row, trial) {
      embedding?.add(row);
      errors?.add(trial);
      count++;
      loss += trial.expectedError;
      if (wasExact && !isExact()) {
        wasExact = false;
        const size = flags.resume ? '' : ` of ${plural(flags.budget ?? DEFAULT_BUDGET, 'row')}`;
        notice(`The budget${size} is full, so later results are approximate. --budget sets it.`);
      }
      return [[...row.kept, ...trial.coordinates, trial.error, trial.expectedError]];
    },
    async drawPlot(scaler) {
      const chart = await embedding!.chart(await learner.snapshot(), scaler);
      return drawCharts(chart, ...errors!.charts());
    },
    summarize() {
      const columns = plural(table.featureNames.length, 'column');
      say(
        `Streamed ${plural(count, 'row')} of ${columns} with ${describeMethod(learner)} on ${String(learner.backend)} in ${secondsSinceStart()}.`,
      );
      if (count === 0) return;
      say(
        `The expected error was ${rounded(loss / count)} a row, with ${plural(learner.components, 'component')}.`,
      );
    },
  };
}

export async function stream(path: string, flags: StreamFlags): Promise<void> {
  await runStream<AnyLearner, Trial>(path, flags, {
    modelFlags: MODEL_FLAGS,
    advise: (names, rows) => adviseOn(names, rows, flags, true),
    create: (like) => createLearner(path, flags, like),
    adopt: adoptLearner,
    report: (learner, table, plotState) => reportTrials(learner, table, flags, plotState),
  });
}
