import { setImmediate } from 'node:timers/promises';
import { readRows } from '../../core/input.js';
import { KernelPCA, OptionError, PCA, type RowsLike } from '../../index.js';
import type { TableRow } from '../../table/rows.js';
import { FeatureScaler } from '../../table/scaler.js';
import { adviseOn } from '../advice.js';
import { requireWritable, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { openInput } from '../input.js';
import { Interruption } from '../interruption.js';
import { writeLoadings } from '../loadings.js';
import { saveModel } from '../model-file.js';
import { openResults, Output, outputPath } from '../output.js';
import { EmbeddingPlot } from '../plots/embedding.js';
import { drawCharts } from '../plots/draw.js';
import { type Fitted, modelRows, resultNames, score } from '../scoring.js';
import { describeMethod, kernelOf, refuseFlags, sharedOptions, usesKernel } from '../settings.js';
import {
  endProgress,
  notice,
  plural,
  say,
  secondsSinceStart,
  showProgress,
  warn,
} from '../terminal.js';

const ROWS_PER_WRITE = 1024;

async function chooseFit(flags: Flags): Promise<(rows: RowsLike) => Promise<Fitted>> {
  if (flags.learningRate !== undefined) notice('--learning-rate has no effect on fit.');
  const { budget, seed, whiten, indefinite } = flags;
  const shared = { ...(await sharedOptions(flags)), whiten, onProgress: showProgress };
  if (!usesKernel(flags)) return (rows) => PCA.fit(rows, shared);
  if (flags.kernel === 'precomputed') {
    refuseFlags(flags, ['standardize'], 'would spoil a kernel matrix');
    refuseFlags(flags, ['loadings'], 'needs features, which a kernel matrix does not have');
  }
  const options = { ...shared, kernel: kernelOf(flags), budget, seed, indefinite };
  return (rows) => KernelPCA.fit(rows, options);
}

export async function fit(path: string, flags: Flags): Promise<void> {
  const fitRows = await chooseFit(flags);
  requireWritable([path], [flags.output, flags.save, flags.plot, flags.loadings]);
  if (flags.loadings === '-' && !outputPath(flags)) {
    throw new OptionError(
      'The results go to standard output already. Give --loadings a file, or use --output.',
    );
  }
  const takesSparse = usesKernel(flags) && flags.kernel !== 'precomputed' && !flags.standardize;
  const input = await openInput(path, { ...flags, takesSparse }, 'whole');
  const names = input.featureNames;
  const plot = EmbeddingPlot.ifAsked(flags, input.keptNames);
  const rows: TableRow[] = [];
  for await (const batch of input.batches) for (const row of batch) rows.push(row);
  endProgress();
  const values = rows.map((row) => row.values);
  if (rows.length === 1) {
    warn(
      `The input was read as one row of ${plural(names.length, 'column')}, and one row has no variance to explain. Put each observation on a line of its own.`,
    );
  }
  if (!input.isSparse) adviseOn(names, values, flags, true);
  const scaler = input.isSparse
    ? FeatureScaler.fitSparse(names, rows)
    : FeatureScaler.fit(names, values, flags.standardize);
  for (const row of rows) row.values.set(scaler.apply(row.values, row.indices));

  const data = modelRows(rows, names.length);
  const model = await fitRows(data);
  const backend = String(model.backend);
  const scores = await score(model, data, showProgress);
  endProgress();
  for (const row of rows) plot?.add(row);
  const picture = plot && (await drawCharts(await plot.chart(model)));

  // From here on a signal would leave half a file behind.
  const interruption = new Interruption();
  if (flags.save) await saveModel(flags.save, model, scaler, input);
  if (flags.loadings) {
    const coordinates = readRows(scores.map((row) => row.slice(0, model.components)));
    writeLoadings(flags.loadings, model, names, rows, coordinates);
  }
  if (flags.plot && picture) writeAtomically(flags.plot, picture);
  const output = new Output(flags, input.keptNames, resultNames(model), openResults(flags, false));
  await output.during(async () => {
    for (let at = 0; at < rows.length && !output.isClosed; at += ROWS_PER_WRITE) {
      await setImmediate();
      if (interruption.isRequested) return false;
      const part = rows.slice(at, at + ROWS_PER_WRITE);
      await output.write(part.map(({ kept }, i) => [...kept, ...scores[at + i]]));
    }
    return true;
  });
  if (output.isClosed || interruption.isRequested) return;

  const explained = 100 * model.explainedVarianceRatio.reduce((a, b) => a + b);
  say(
    `Fitted ${plural(rows.length, 'row')} of ${plural(model.columns, 'column')} with ${describeMethod(model)} on ${backend} in ${secondsSinceStart()}.`,
  );
  say(`${explained.toFixed(1)}% of the variance lies in ${plural(model.components, 'component')}.`);
}
