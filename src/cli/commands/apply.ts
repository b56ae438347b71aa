import { OptionError } from '../../index.js';
import { Lookahead } from '../../table/lookahead.js';
import type { TableRow } from '../../table/rows.js';
import { requireWritable, writeAtomically } from '../files.js';
import type { Flags } from '../flags.js';
import { openInput, requireColumnsFit } from '../input.js';
import { loadModel } from '../model-file.js';
import { Output } from '../output.js';
import { RunPlot } from '../plots/run-plot.js';
import { resultNames, score } from '../scoring.js';
import { describeMethod } from '../settings.js';
import { plural, say, secondsSinceStart, showProgress } from '../terminal.js';

const BATCH = { rows: 2048, patienceMs: 20 };

/** Large batches from a file; from a pipe, whatever has come. */
async function* batches(source: AsyncIterable<TableRow>): AsyncGenerator<TableRow[]> {
  const rows = new Lookahead(source);
  for await (const first of rows) {
    const batch = [first];
    const deadline = performance.now() + 10 * BATCH.patienceMs;
    while (batch.length < BATCH.rows && performance.now() < deadline) {
      const row = await rows.next(BATCH.patienceMs);
      if (!row) break;
      batch.push(row);
    }
    yield batch;
  }
}

export async function apply(modelPath: string, path: string, flags: Flags): Promise<void> {
  requireWritable([modelPath, path], [flags.output, flags.plot]);
  const { model: saved, scaler } = await loadModel(modelPath, flags);
  if (flags.missing === 'mean' && !scaler) {
    throw new OptionError(
      'This model holds no column means. Use --missing skip, or save it with kpca.',
    );
  }
  const model = 'snapshot' in saved ? await saved.snapshot() : saved;
  const table = await openInput(path, { ...flags, modelColumns: scaler?.state.columns }, true);
  requireColumnsFit(table, model.columns);
  const plot = RunPlot.ifAsked(flags, table.keptNames);

  const output = new Output(flags, table.keptNames, resultNames(model));
  let done = 0;
  await output.during(async () => {
    for await (const batch of batches(table.rows)) {
      const rows = batch.map(({ values }) => scaler?.apply(values) ?? values);
      const kept = batch.map((row) => row.kept);
      await output.write(await score(model, rows, kept));
      if (output.isClosed) return;
      rows.forEach((row, i) => plot?.add(row, kept[i]));
      done += rows.length;
      if (!output.isOnTerminal) showProgress({ stage: 'trials', done });
    }
  });
  if (plot && done > 0) writeAtomically(plot.path, await plot.draw(model));
  if (output.isClosed) return;
  say(
    `Applied ${describeMethod(model)} to ${plural(done, 'row')} on ${String(model.backend)} in ${secondsSinceStart()}.`,
  );
}
