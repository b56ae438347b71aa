import { KernelPCA, PCA } from '../../index.js';
import { FeatureScaler } from '../../table/scaler.js';
import { requireWritable, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { openInput } from '../input.js';
import { saveModel } from '../model-file.js';
import { Output } from '../output.js';
import { RunPlot } from '../plots/run-plot.js';
import { type Fitted, resultNames, score } from '../scoring.js';
import { describeMethod, kernelOf, refuseFlags, sharedOptions, usesKernel } from '../settings.js';
import { endProgress, notice, plural, say, secondsSinceStart, showProgress } from '../terminal.js';

const ROWS_PER_WRITE = 1024;

function chooseFit(flags: Flags): (rows: Float64Array[]) => Promise<Fitted> {
  if (flags.learningRate !== undefined) notice('--learning-rate has no effect on fit.');
  const shared = { ...sharedOptions(flags), onProgress: showProgress };
  if (!usesKernel(flags)) return (rows) => PCA.fit(rows, shared);
  if (flags.kernel === 'precomputed')
    refuseFlags(flags, ['standardize'], 'would spoil a kernel matrix');
  const { budget, seed } = flags;
  return (rows) => KernelPCA.fit(rows, { ...shared, kernel: kernelOf(flags), budget, seed });
}

export async function fit(path: string, flags: Flags): Promise<void> {
  const fitRows = chooseFit(flags);
  requireWritable([path], [flags.output, flags.save, flags.plot]);
  const table = await openInput(path, flags, false);
  const plot = RunPlot.ifAsked(flags, table.keptNames);
  const [raw, kept]: [Float64Array[], string[][]] = [[], []];
  for await (const row of table.rows) {
    raw.push(row.values);
    kept.push(row.kept);
  }
  const scaler = FeatureScaler.fit(table.featureNames, raw, flags.standardize);
  for (const row of raw) row.set(scaler.apply(row));

  const model = await fitRows(raw);
  const backend = String(model.backend);
  const results = await score(model, raw, kept, showProgress);
  endProgress();
  if (flags.save) await saveModel(flags.save, model, scaler);
  if (plot) {
    raw.forEach((row, i) => plot.add(row, kept[i]));
    writeAtomically(plot.path, await plot.draw(model));
  }
  const output = new Output(flags, table.keptNames, resultNames(model));
  await output.during(async () => {
    for (let at = 0; at < results.length && !output.isClosed; at += ROWS_PER_WRITE) {
      await output.write(results.slice(at, at + ROWS_PER_WRITE));
    }
  });
  if (output.isClosed) return;

  const explained = 100 * model.explainedVarianceRatio.reduce((a, b) => a + b);
  say(
    `Fitted ${plural(raw.length, 'row')} of ${plural(model.columns, 'column')} with ${describeMethod(model)} on ${backend} in ${secondsSinceStart()}.`,
  );
  say(`${explained.toFixed(1)}% of the variance lies in ${plural(model.components, 'component')}.`);
}
