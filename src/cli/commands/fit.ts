import { setImmediate } from 'node:timers/promises';
import { InputError, OptionError } from '../../index.js';
import { readFitSettings, readRowLimit } from '../../models/options.js';
import type { TableRow } from '../../table/rows.js';
import { adviseOn } from '../advice.js';
import { chunkRowsOf, Chunks } from '../chunks.js';
import { requireWritable, writeAtomically } from '../files.js';
import { fitChunks } from '../fitting.js';
import type { Flags } from '../flags.js';
import { requireColumnsFit } from '../input.js';
import { Interruption } from '../interruption.js';
import { openLike } from '../like.js';
import { writeLoadings } from '../loadings.js';
import { saveModel } from '../model-file.js';
import { openResults, Output, outputFormat, outputPath } from '../output.js';
import { listFiles, openParts } from '../parts.js';
import { EmbeddingPlot } from '../plots/embedding.js';
import { drawCharts } from '../plots/draw.js';
import { describeVariance, modelRows, resultNames, score } from '../scoring.js';
import { describeMethod, refuseFlags, usesKernel } from '../settings.js';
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

function checkFlags(flags: Flags): void {
  if (flags.learningRate !== undefined) notice('--learning-rate has no effect on fit.');
  const { components } = readFitSettings({ components: flags.components });
  if (usesKernel(flags)) readRowLimit('budget', flags.budget ?? Infinity, components);
  if (flags.kernel === 'precomputed') {
    refuseFlags(flags, ['standardize'], 'would spoil a kernel matrix');
    refuseFlags(flags, ['loadings'], 'needs features, which a kernel matrix does not have');
  }
  // A name that cannot be written is refused before the work.
  for (const target of [flags, { output: flags.loadings }]) outputFormat(target);
  if (flags.loadings === '-' && !outputPath(flags)) {
    throw new OptionError(
      'The results go to standard output already. Give --loadings a file, or use --output.',
    );
  }
}

function checkRows({ rows, tally }: Chunks, names: string[]): void {
  if (tally.weight === 0)
    throw new InputError('All weights are 0, so there is nothing to fit. Check --weights.');
  if (rows > 1) return;
  warn(
    `The input was read as one row of ${plural(names.length, 'column')}, and one row has no variance to explain. Put each observation on a line of its own.`,
  );
}

export async function fit(paths: string[], given: Flags): Promise<void> {
  const like = await openLike(given);
  const flags = { ...given, ...like?.flags };
  checkFlags(flags);
  const files = listFiles(paths);
  const outputs = [flags.output, flags.save, flags.plot, flags.loadings];
  requireWritable([...files, ...(flags.like ? [flags.like] : [])], outputs);
  const hasRowKernel = usesKernel(flags) && flags.kernel !== 'precomputed';
  const takesSparse = hasRowKernel && !flags.standardize && !like?.scaler?.state.scales;
  const parts = await openParts(files, { ...flags, takesSparse });
  requireColumnsFit(parts, like?.model.columns);
  const names = parts.featureNames;
  const plot = EmbeddingPlot.ifAsked(flags, parts.keptNames);

  const isOneFile = paths.length === 1 && files[0] === paths[0];
  const mayMerge = !usesKernel(flags) || (hasRowKernel && flags.budget! < Infinity);
  const size = mayMerge && !isOneFile ? chunkRowsOf(parts, flags.budget) : Infinity;
  const chunks = await Chunks.survey(parts, size);
  const { sample } = chunks;
  endProgress();
  checkRows(chunks, names);
  if (!parts.isSparse && !like)
    adviseOn(
      names,
      sample.map((row) => row.values),
      flags,
      true,
    );
  const scaler = like?.scaler ?? chunks.tally.scaler(flags.standardize);
  chunks.scaleBy(scaler);

  const model = await fitChunks(chunks, names.length, flags, like?.model);
  const backend = String(model.backend);
  const scoreAll = (rows: TableRow[]): Promise<number[][]> =>
    score(model, modelRows(rows, names.length), showProgress).finally(endProgress);
  const ofSample = await scoreAll(sample);
  for (const row of sample) plot?.add(row);
  const picture = plot && (await drawCharts(await plot.chart(model, undefined, chunks.rows)));

  // From here on a signal would leave half a file behind.
  const interruption = new Interruption();
  if (flags.save) await saveModel(flags.save, model, scaler, parts);
  if (flags.loadings) await writeLoadings(flags.loadings, model, names, sample, ofSample);
  if (flags.plot && picture) writeAtomically(flags.plot, picture);
  const output = new Output(flags, parts.keptNames, resultNames(model), openResults(flags, false));
  await output.during(async () => {
    for await (const rows of chunks.read()) {
      const scores = rows === sample ? ofSample : await scoreAll(rows);
      for (let at = 0; at < rows.length; at += ROWS_PER_WRITE) {
        await setImmediate();
        if (interruption.isRequested || output.isClosed) return false;
        const part = rows.slice(at, at + ROWS_PER_WRITE);
        await output.write(part.map(({ kept }, i) => [...kept, ...scores[at + i]]));
      }
    }
    return true;
  });
  if (output.isClosed || interruption.isRequested) return;

  const source = files.length > 1 ? ` from ${plural(files.length, 'file')}` : '';
  say(
    `Fitted ${plural(chunks.rows, 'row')} of ${plural(model.columns, 'column')}${source} with ${describeMethod(model)} on ${backend} in ${secondsSinceStart()}.`,
  );
  say(describeVariance(model));
}
