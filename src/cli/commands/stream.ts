import { messageOf } from '../../core/errors.js';
import type { FeatureScaler } from '../../table/scaler.js';
import { componentNames } from '../../table/write.js';
import { requireWritable, writeAtomically } from '../files.js';
import { atLine, openInput, requireColumnsFit } from '../input.js';
import { Interruption } from '../interruption.js';
import { saveModel } from '../model-file.js';
import { Output } from '../output.js';
import { RunPlot } from '../plots/run-plot.js';
import { describeMethod } from '../settings.js';
import { type AnyLearner, startLearner, type StreamFlags, withScaler } from '../stream-setup.js';
import {
  notice,
  plural,
  rounded,
  say,
  secondsSinceStart,
  showProgress,
  warn,
} from '../terminal.js';

/** Saves the learner at intervals, if it has learned since the last time. */
class Checkpoints {
  scaler?: FeatureScaler;
  private savedTrials = -1;
  private readonly timer: NodeJS.Timeout;

  constructor(
    private readonly learner: AnyLearner,
    private readonly flags: StreamFlags,
  ) {
    const period = Math.min(2 ** 31 - 1, Math.max(10, 1000 * flags.checkpoint));
    // A failed checkpoint is no reason to stop learning; the last one is reported as an error.
    const tick = (): void => void this.save().catch((error: unknown) => warn(messageOf(error)));
    this.timer = setInterval(tick, period).unref();
  }

  async finish(): Promise<void> {
    clearInterval(this.timer);
    await this.save();
  }

  private async save(): Promise<void> {
    const { learner, scaler, flags } = this;
    const { trials } = learner;
    if (!flags.save || !scaler || trials === 0 || trials === this.savedTrials) return;
    await saveModel(flags.save, learner, scaler);
    this.savedTrials = trials;
  }
}

const isExact = (learner: AnyLearner): boolean => !('exact' in learner) || learner.exact;

export async function stream(path: string, flags: StreamFlags): Promise<void> {
  requireWritable([path], [flags.output, flags.save, flags.plot]);
  if (flags.resume) requireWritable([flags.resume], [flags.output, flags.plot]);
  const { learner, scaler: saved } = await startLearner(flags);
  const table = await openInput(path, { ...flags, modelColumns: saved?.state.columns }, true);
  requireColumnsFit(table, learner.columns);
  const plot = RunPlot.ifAsked(flags, table.keptNames);
  const results = [...componentNames(learner.components), 'error', 'expected_error'];
  const output = new Output(flags, table.keptNames, results);
  const rows = withScaler(new Interruption().until(table.rows), table.featureNames, flags, saved);
  const checkpoints = new Checkpoints(learner, flags);

  let [done, loss] = [0, 0];
  const learnAll = async (): Promise<void> => {
    for await (const [{ line, values, kept }, scaler] of rows) {
      const [row, wasExact] = [scaler.apply(values), isExact(learner)];
      checkpoints.scaler = scaler;
      const trial = await learner
        .step(row)
        .catch((error: unknown) => Promise.reject(atLine(line, error)));
      await output.write([[...kept, ...trial.coordinates, trial.error, trial.expectedError]]);
      plot?.add(row, kept, trial);
      [done, loss] = [done + 1, loss + trial.expectedError];
      if (output.isClosed) return;
      if (wasExact && !isExact(learner)) {
        notice(
          `The budget of ${plural(trial.index, 'row')} is full, so later results are approximate. --budget sets it.`,
        );
      }
      if (!output.isOnTerminal) showProgress({ stage: 'trials', done, total: flags.rows });
    }
  };
  try {
    await output.during(learnAll);
  } catch (error) {
    if (flags.save && done > 0)
      notice(`Saving the ${plural(done, 'row')} learned before the error.`);
    throw error;
  } finally {
    await checkpoints.finish();
  }
  if (plot && done > 0) writeAtomically(plot.path, await plot.draw(await learner.snapshot()));
  if (output.isClosed || done === 0) return;

  const columns = plural(table.featureNames.length, 'column');
  say(
    `Streamed ${plural(done, 'row')} of ${columns} with ${describeMethod(learner)} on ${String(learner.backend)} in ${secondsSinceStart()}.`,
  );
  say(
    `The expected error was ${rounded(loss / done)} a row, with ${plural(learner.components, 'component')}.`,
  );
}
